"""The output files that we ask SUMO for."""

from pathlib import Path

from lxml import etree

from greensplit.network.signals import SignalNetwork
from greensplit.roads.sumo_options import format_time
from greensplit.roads.sumo_output import repair_output
from greensplit.safety.timing import round_up

TRIPS = "tripinfo.xml"
LAMPS = "signals.xml"
SUMMARY = "summary.xml"
ROADS = "roads.xml"
STATISTICS = "statistics.xml"
STOPS = "stops.xml"
ALL_ROADS = "all-roads.xml"

SUMMARY_PERIOD_S = 10
ROAD_PERIOD_S = 300

QUIET = {"no-step-log": "true", "no-warnings": "true", "duration-log.disable": "true"}


def output_options(work_dir: Path, step_s: float = 1.0) -> dict[str, str]:
    return {
        "tripinfo-output": str(work_dir / TRIPS),
        "tripinfo-output.write-unfinished": "true",
        "tripinfo-output.write-undeparted": "true",
        "summary-output": str(work_dir / SUMMARY),
        # SUMO samples only where a step falls on a multiple of the period.
        "summary-output.period": format_time(round_up(SUMMARY_PERIOD_S, step_s)),
        "stop-output": str(work_dir / STOPS),
        "stop-output.write-unfinished": "true",
        "statistic-output": str(work_dir / STATISTICS),
        "device.emissions.probability": "1",
        # Drawing no random numbers leaves the scenario's own devices on the same vehicles.
        "device.emissions.deterministic": "true",
        **QUIET,
    }


def repair_outputs(work_dir: Path) -> None:
    """Those that hold the user's names, once SUMO has closed."""
    for name in (TRIPS, LAMPS, ROADS, STOPS, ALL_ROADS):
        repair_output(work_dir / name)


def output_definitions(network: SignalNetwork, begin_s: float) -> list[etree._Element]:
    """For an additional file in the work folder, to which SUMO takes these names as relative."""
    definitions = [etree.Element("timedEvent", type="SaveTLSSwitchStates", dest=LAMPS)]
    edges = {edge for layout in network.layouts.values() for road in layout.roads for edge in road.edges}
    if edges:
        definitions.append(
            etree.Element(
                "edgeData",
                id="greensplit",
                file=ROADS,
                begin=str(begin_s),
                period=str(ROAD_PERIOD_S),
                edges=" ".join(sorted(edges)),
                writeAttributes="timeLoss waitingTime left sampledSeconds speed",
                excludeEmpty="true",
            )
        )
    return definitions
