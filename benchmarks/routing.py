"""All routing strategies on one scenario, what they cost, and some of them under other signal controllers."""

import argparse
import json
import time
from dataclasses import asdict, replace
from statistics import fmean, median
from typing import Any

from results_page import publish

from greensplit.cache import cache_dir
from greensplit.control.spec import ControllerSpec
from greensplit.experiments.experiment import parse_seeds
from greensplit.experiments.statistics import Difference, estimate, paired_difference
from greensplit.network.catalog import load_scenario
from greensplit.routing.incidents import parse_incident
from greensplit.routing.strategies import CENTRAL, EQUILIBRIUM, POEM_LLP, STATIC, STRATEGIES, SUMO
from greensplit.simulation.episode import run_episode
from greensplit.simulation.identity import episode_id
from greensplit.simulation.routing_models.cache import is_trained, trained_models
from greensplit.simulation.spec import EpisodeSpec

Runs = dict[int, dict[str, Any]]
"""By seed."""


def measured(spec: EpisodeSpec) -> dict[str, Any]:
    """Runs in this process, to count its CPU time. Results are kept, so an interrupted benchmark resumes."""
    file = cache_dir() / "benchmarks" / f"routing-{episode_id(spec)}.json"
    if not file.exists():
        if not is_trained(spec):
            start_s = time.process_time()
            trained_models(spec)
            print(
                f"Trained for {spec.controller.name} in {time.process_time() - start_s:.0f} CPU-s", flush=True
            )
        start_s = time.process_time()
        result = run_episode(spec)
        row = asdict(result.metrics) | asdict(result.routing.metrics)
        row |= {
            "cpu_s": time.process_time() - start_s,
            "forecasts": list(map(asdict, result.routing.forecasts)),
        }
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(row))
    row = json.loads(file.read_text())
    name = f"{spec.controller.name} + {spec.routing}, seed {spec.seed}"
    print(f"{name}: {row['trip_time_s']:.1f} s, in {row['cpu_s']:.0f} CPU-s", flush=True)
    return row


def run(spec: EpisodeSpec, routings: list[str], seeds: tuple[int, ...]) -> dict[str, Runs]:
    """Seed by seed, so that a change in the machine's load meets all strategies alike."""
    runs: dict[str, Runs] = {routing: {} for routing in routings}
    for seed in seeds:
        for routing in routings:
            runs[routing][seed] = measured(replace(spec, routing=routing, seed=seed))
    return runs


def mean(runs: Runs, key: str = "trip_time_s") -> float:
    return fmean(row[key] for row in runs.values())


def trip_time(runs: Runs) -> str:
    value = estimate([row["trip_time_s"] for row in runs.values()])
    gridlocked = sum(row["gridlocked"] for row in runs.values())
    interval = "" if value.high is None else f" ± {value.high - value.mean:.1f}"
    return f"{value.mean:.1f}{interval}" + (f" ({gridlocked} gridlocked)" if gridlocked else "")


def difference(runs: Runs, static: Runs) -> Difference:
    return paired_difference(*({seed: row["trip_time_s"] for seed, row in r.items()} for r in (runs, static)))


def change(runs: Runs, static: Runs) -> str:
    found = difference(runs, static)
    return f"{found.mean:+.1f}" + ("" if found.low is None else f" [{found.low:+.1f}, {found.high:+.1f}]")


def publish_strategies(name: str, runs: dict[str, Runs]) -> None:
    static = runs[STATIC]
    gains_s = {routing: 0 - difference(own, static).mean for routing, own in runs.items()}
    gap_s = max(gains_s[routing] for routing in (CENTRAL, SUMO, EQUILIBRIUM))
    header = ["routing", "seeds", "trip time (s)", "against `static` (s)", "gap closed", "arrivals an hour"]
    header += ["wait per road (s)", "harmonic speed (m/s)", "extra distance (m)", "CPU against `static`"]
    rows = [
        [
            f"`{routing}`",
            len(own),
            trip_time(own),
            "" if routing == STATIC else change(own, static),
            f"{gains_s[routing] / gap_s:.0%}" if gap_s > 0 else "no gap",
            f"{mean(own, 'throughput_per_h'):,.0f}",
            f"{mean(own, 'road_waiting_s'):,.1f}",
            f"{mean(own, 'harmonic_speed_mps'):.2f}",
            round(mean(own, "extra_distance_m")),
            f"{median(row['cpu_s'] / static[seed]['cpu_s'] for seed, row in own.items()):.2f}",
        ]
        for routing, own in runs.items()
    ]
    publish(f"routing-{name}", header, rows)
    methods = zip(*(row["forecasts"] for row in runs[POEM_LLP].values()), strict=True)
    rows = [
        [f"`{own[0]['method']}`", f"{fmean(f['accuracy'] for f in own):.1%}", f"{own[0]['bytes_sent']:,}"]
        for own in methods
    ]
    publish(f"routing-{name}-forecasts", ["forecast", "right level", "bytes sent"], rows)


def publish_signals(name: str, by_controller: dict[str, dict[str, Runs]], routings: list[str]) -> None:
    others = [routing for routing in routings if routing != STATIC]
    header = ["signals", *(f"`{r}`" for r in routings), *(f"`{r}` against `static`" for r in others)]
    rows = [
        [
            f"`{controller}`",
            *(trip_time(runs[r]) for r in routings),
            *(change(runs[r], runs[STATIC]) for r in others),
        ]
        for controller, runs in by_controller.items()
    ]
    publish(f"routing-{name}-signals", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="of the tables in docs/results.md, such as bologna")
    parser.add_argument("scenario")
    parser.add_argument("--seeds", type=parse_seeds, default="1-10")
    parser.add_argument("--more-seeds", type=parse_seeds, default=(), help="for static and those in --more")
    parser.add_argument("--more", nargs="*", default=[POEM_LLP, CENTRAL, SUMO, EQUILIBRIUM])
    parser.add_argument("--duration", type=float)
    parser.add_argument("--incident", type=parse_incident, action="append", default=[])
    parser.add_argument(
        "--controllers", nargs="*", default=[], help="to cross with some routings, beside plan"
    )
    parser.add_argument("--crossed", nargs="*", default=[POEM_LLP], help="those routings, beside static")
    parser.add_argument("--crossed-seeds", type=parse_seeds)
    arguments = parser.parse_args()
    spec = EpisodeSpec(
        load_scenario(arguments.scenario),
        ControllerSpec("plan"),
        seed=0,
        duration_s=arguments.duration,
        incidents=tuple(arguments.incident),
        road_results=True,
    )
    runs = run(spec, list(STRATEGIES), arguments.seeds)
    for routing, more in run(spec, [STATIC, *arguments.more], arguments.more_seeds).items():
        runs[routing] |= more
    publish_strategies(arguments.name, runs)
    if arguments.controllers:
        routings, seeds = [STATIC, *arguments.crossed], arguments.crossed_seeds or arguments.seeds
        by_controller = {
            controller: run(replace(spec, controller=ControllerSpec(controller)), routings, seeds)
            for controller in ("plan", *arguments.controllers)
        }
        publish_signals(arguments.name, by_controller, routings)


if __name__ == "__main__":
    main()
