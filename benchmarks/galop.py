"""`galop` against the best single fixed plan, on demand that swings from morning to evening."""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

from lxml import etree
from results_page import publish

import greensplit
from greensplit.experiments.statistics import paired_difference
from greensplit.network.catalog import load_scenario
from greensplit.simulation.results import Metrics

# For each peak, the factors on the trips that start on the main road, and on the others.
SWINGS = {
    "tidal": {"morning": (1, 1), "evening": (1, 1)},
    "crosswise": {"morning": (1, 0.5), "evening": (0.5, 2)},
}
MAIN_ROAD = ("west-", "east-")
NETWORKS = {"arterial": "tidal", "district": "tidal", "junction": "crosswise"}
GENERATIONS = 1000


def swinging_scenario(network: str, swing: str, folder: Path) -> Path:
    """The network's bundled peaks, one after the other."""
    routes, begin_s = etree.Element("routes"), 0.0
    for peak, (on_main_road, elsewhere) in SWINGS[swing].items():
        scenario = load_scenario(f"{network}-{peak}")
        for element in etree.parse(scenario.route_files[0]).getroot():
            if element.tag == "flow":
                factor = on_main_road if element.get("id").startswith(MAIN_ROAD) else elsewhere
                element.set("period", f"exp({factor * float(element.get('period')[4:-1]):.6f})")
            if element.tag in ("flow", "personFlow"):
                element.set("id", f"{peak}-{element.get('id')}")
                element.attrib.update({"begin": f"{begin_s:g}", "end": f"{begin_s + scenario.end_s:g}"})
                routes.append(element)
            elif not begin_s:
                routes.append(element)
        begin_s += scenario.end_s
    etree.ElementTree(routes).write(folder / f"{network}.rou.xml")
    configuration = etree.Element("configuration")
    options = {"net-file": scenario.net_file, "route-files": f"{network}.rou.xml", "end": begin_s}
    for name, value in options.items():
        etree.SubElement(configuration, name, value=str(value))
    etree.ElementTree(configuration).write(folder / f"{network}.sumocfg")
    return folder / f"{network}.sumocfg"


def measure(
    scenario: Path, controller: str, sensors: str, arguments: argparse.Namespace
) -> dict[int, Metrics]:
    result = greensplit.compare(
        scenario, controller, sensors=sensors, seeds=arguments.seeds, workers=arguments.workers
    )
    if result.failures:
        raise SystemExit(result.verdict)
    return {episode.seed: episode.metrics for episode in result.episodes}


def change(ours: dict[int, Metrics], theirs: dict[int, Metrics]) -> str:
    found = paired_difference(*({seed: it.delay_s for seed, it in own.items()} for own in (ours, theirs)))
    interval = "" if found.low is None else f" ({found.low:+.1f} to {found.high:+.1f})"
    return f"{found.mean:+.1f}{interval}, {found.percent:+.1f}%"


def rows(network: str, folder: Path, arguments: argparse.Namespace) -> list[list[object]]:
    swing = NETWORKS[network]
    scenario, plan = swinging_scenario(network, swing, folder), folder / f"{network}.add.xml"
    # galop is held to none of optimize's default constraints, so its rival is not either.
    free = greensplit.Constraints(drop_stages=True, half_cycles=True, short_greens=True)
    print(
        greensplit.optimize(
            scenario, plan, constraints=free, generations=GENERATIONS, workers=arguments.workers
        )
    )
    own, fixed = (measure(scenario, name, "connected", arguments) for name in ("plan", f"plan:{plan}"))
    runs = {"its own plan": own, "the best fixed plan": fixed}
    runs |= {f"`galop`, `{kind}`": measure(scenario, "galop", kind, arguments) for kind in arguments.sensors}
    return [
        [
            f"`{network}`, {swing}",
            label,
            f"{fmean(it.delay_s for it in run.values()):.1f}",
            "" if run is own else change(run, own),
            "" if run is own or run is fixed else change(run, fixed),
            sum(it.violations for it in run.values()),
        ]
        for label, run in runs.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", nargs="+", choices=NETWORKS, default=list(NETWORKS))
    parser.add_argument("--seeds", default="1-10")
    parser.add_argument("--sensors", nargs="+", default=["loops", "connected"])
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    header = ["demand", "control", "delay (s)", "against its own plan", "against the best fixed plan"]
    with tempfile.TemporaryDirectory() as folder:
        table = [row for name in arguments.networks for row in rows(name, Path(folder), arguments)]
    publish("galop", [*header, "violations"], table)


if __name__ == "__main__":
    main()
