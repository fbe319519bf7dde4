"""A short run in SUMO, to see whether it accepts the scenario and where traffic gets stuck."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from scipy.sparse import csgraph, lil_array

from greensplit.errors import GreensplitError, some
from greensplit.files.scratch import work_folder
from greensplit.files.xmlfiles import iter_elements
from greensplit.network.check.findings import ERROR, WARNING, Fault
from greensplit.network.check.program_form import duration_s
from greensplit.network.check.sources import Element, Sources
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.staging import stage_edited, stage_scenario
from greensplit.network.scenario_files.travellers import FLOW_TAGS, Demand, departures_s, open_flow_end_s
from greensplit.pages.numbers import plural
from greensplit.roads.sumo_options import format_time
from greensplit.roads.sumo_output import repair_output
from greensplit.sumo_install import run_sumo

PROBE_S = 900
_SEED = 0
_PATIENCE_S = (120, 300)
_STANDING_MPS = 0.1
_FULL_PERCENT = 30
_TELEPORT = re.compile(
    r"Teleporting vehicle '.*?'; (?:waited too long \((.+?)\)|.*?(collision)).*?lane='(.+?)'"
)
_CAUSES = {
    "jam": ("the road ahead was full", "Lower the demand, or give the road ahead more green."),
    "yield": ("they got no green or no gap", "Give this approach a green, more of it, or priority."),
    "wrong lane": ("their lane does not lead on", "Lengthen the approach, or connect more of its lanes."),
    "collision": ("they collided", "Check the right of way, the greens and the vehicle types here."),
}


def probe_run(sources: Sources, *, has_errors: bool) -> tuple[list[Fault], str]:
    """The faults, and a sentence on what was run."""
    scenario = sources.scenario
    begin_s, end_s = _window_s(sources)
    # Nobody waits longer than a cycle at a signal that works.
    cycle_s = max(
        (sum(map(duration_s, p.iterchildren("phase"))) for p in sources.elements("tlLogic")), default=0
    )
    patience_s = round(min(max(_PATIENCE_S[0], 1.5 * cycle_s), _PATIENCE_S[1]))
    with work_folder() as scratch:
        folder = scratch.resolve()
        (folder / "probe.add.xml").write_text(
            f'<additional><laneData id="greensplit-probe" file="lanes.xml" period="{patience_s // 2}" '
            f'begin="{format_time(begin_s)}" excludeEmpty="true" '
            'writeAttributes="speed occupancy"/></additional>',
            encoding="utf-8",
        )
        shortened = _with_closed_flows(sources, folder / "closed")
        options = stage_scenario(shortened, folder, extra_additional=[folder / "probe.add.xml"])
        options |= {"end": format_time(end_s), "time-to-teleport": str(patience_s), "seed": str(_SEED)}
        options |= {"error-log": "warnings.log", "aggregate-warnings": "-1"}
        try:
            run_sumo(options, folder)
        except GreensplitError as error:
            if not str(error).startswith("sumo failed"):
                raise
            reason = " ".join(str(error).replace("Error: ", "").split()[2:])
            reason = reason.replace(f"{scenario.config_file.parent}{os.sep}", "")
            refusal = sources.fault("sumo-error", ERROR, "scenario", reason, "Correct what SUMO names.")
            return [] if has_errors else [refusal], f"SUMO stopped: {reason}"
        log = (folder / "warnings.log").read_text(encoding="utf-8", errors="replace")
        teleports: dict[str, Counter[str]] = defaultdict(Counter)
        for cause, collision, lane in _TELEPORT.findall(log):
            if lane in sources.graph.lanes:
                teleports[sources.graph.lanes[lane].edge][cause or collision] += 1
        rings = _rings(sources, repair_output(folder / "lanes.xml")) if teleports else []
    total = sum(causes.total() for causes in teleports.values())
    summary = f"The probe simulated {end_s - begin_s:g} s and saw {plural(total, 'teleport')}."
    return list(_faults(sources, teleports, rings)), summary


def _with_closed_flows(sources: Sources, folder: Path) -> Scenario:
    """The scenario with an end on each flow, so that a short run cuts its demand and never squeezes it."""
    scenario = sources.scenario
    if all(open_flow_end_s(flow, scenario) is None for flow in sources.elements(*FLOW_TAGS)):
        return scenario

    def close(element: Element) -> bool:
        if (end_s := open_flow_end_s(element, scenario)) is not None:
            element.set("end", format_time(end_s))
        return True

    routes, additional = (
        tuple(stage_edited(file, close, scenario, folder) for file in files)
        for files in (scenario.route_files, scenario.additional_files)
    )
    return replace(scenario, route_files=routes, additional_files=additional)


def _window_s(sources: Sources) -> tuple[float, float]:
    """From the first departure on."""
    scenario = sources.scenario
    end_s = math.inf if scenario.end_s is None else scenario.end_s
    times_s = filter(None, (departures_s(t, scenario.begin_s) for t in Demand(sources.elements).travellers))
    starts_s = [
        max(first, scenario.begin_s) for first, last in times_s if last >= scenario.begin_s and first < end_s
    ]
    begin_s = min(starts_s, default=scenario.begin_s)
    return begin_s, min(begin_s + PROBE_S, end_s)


def _rings(sources: Sources, lane_data: Path) -> list[set[str]]:
    """Rings of full roads, each leading into the next, on which traffic stood still at the same time."""
    graph = sources.graph
    rings: list[set[str]] = []
    for interval in iter_elements(lane_data, "interval"):
        standing = {
            graph.lanes[lane.get("id")].edge
            for lane in interval.iter("lane")
            if float(lane.get("speed", "inf")) < _STANDING_MPS
            and float(lane.get("occupancy", 0)) > _FULL_PERCENT
        }
        numbers = {edge: number for number, edge in enumerate(sorted(standing))}
        if len(numbers) < 2:
            continue
        leads_into = lil_array((len(numbers),) * 2)
        for edge, number in numbers.items():
            for link in graph.links_from_edge[edge]:
                if link.target.edge in numbers and link.direction not in "tT":
                    leads_into[number, numbers[link.target.edge]] = 1
        _, labels = csgraph.connected_components(leads_into, connection="strong")
        parts = (
            {edge for edge, n in numbers.items() if labels[n] == label} for label in dict.fromkeys(labels)
        )
        for ring in (part for part in parts if len(part) > 1):
            merged = ring.union(*(other for other in rings if other & ring))
            rings = [*(other for other in rings if not other & ring), merged]
    return rings


def _faults(sources: Sources, teleports: dict[str, Counter[str]], rings: list[set[str]]) -> Iterator[Fault]:
    for ring in rings:
        edges = sorted(ring)
        yield sources.fault(
            "deadlock",
            WARNING,
            f"edge '{edges[0]}'",
            f"Queues blocked each other in a ring: {some(edges)}.",
            "Lower the demand, or give traffic in the ring priority over traffic that enters it.",
            at=sources.edge_position(edges[0]),
        )
    for edge, causes in sorted(teleports.items(), key=lambda item: -item[1].total()):
        cause = causes.most_common(1)[0][0]
        why, remedy = _CAUSES.get(cause, ("they were blocked", "Watch this place in sumo-gui."))
        is_locked = edge.startswith(":") and cause == "yield"
        if is_locked:
            why, remedy = (
                "they were locked inside the junction",
                "Join close junctions, or lengthen the all-red.",
            )
        yield sources.fault(
            "deadlock" if is_locked else "teleport",
            WARNING,
            f"edge '{edge}'",
            f"SUMO teleported {plural(causes.total(), 'vehicle')} from here, mostly because {why}.",
            remedy,
            at=sources.edge_position(edge),
        )
