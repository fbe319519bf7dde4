"""The flow model's speed and its agreement with SUMO, and the searches against each other."""

import argparse
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import fmean, stdev
from tempfile import TemporaryDirectory

import numpy as np
from plans import children_cpu_s, plain_delay_s
from results_page import publish
from scipy.stats import spearmanr

from greensplit.control.spec import ControllerSpec
from greensplit.network.catalog import load_scenario
from greensplit.optimization.calibration import calibrate
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.search import search
from greensplit.planning.settings import Constraints
from greensplit.planning.starts import Starts
from greensplit.safety.rules import PRESETS
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import EpisodeSpec

DURATION_S = 900
RANKED_CYCLES_S = (36, 45, 55, 66, 80, 90, 100, 120)


@cache
def calibrated(path: Path) -> tuple:
    """From one run of the scenario's own plan, with no later correction."""
    scenario = load_scenario(path)
    spec = EpisodeSpec(scenario, ControllerSpec("actuated"), 1000, PRESETS["resco"], duration_s=DURATION_S)
    setup = set_up(spec)
    return setup.network, setup.timings, calibrate(spec).traffic


@cache
def posed(path: Path, *cycles_s: int) -> Problem:
    problem = Problem(*calibrated(path), Constraints(cycles_s).under(PRESETS["resco"]))
    problem.model.threads = 1
    return problem


def sumo_delay_s(path: Path, plan: Plan, *options: str) -> float:
    with TemporaryDirectory() as folder:
        (file := Path(folder, "plan.add.xml")).write_bytes(plan.to_xml())
        return plain_delay_s(load_scenario(path).config_file, file, 1, *options)


def speed(paths: list[Path], against: Path) -> None:
    rows = []
    for path in paths:
        problem = posed(path, 90)
        genomes = np.random.default_rng(1).random((256, problem.coding.size))
        problem.costs(genomes[:1])
        started_s = time.process_time()
        for _ in range(3):
            problem.costs(genomes)
        plan_s = (time.process_time() - started_s) / 3 / len(genomes)
        signals, queues, episode = len(problem.layouts), len(problem.model.network.queues), ["", ""]
        if path == against:
            plan, before_s = search(problem, generations=20).plans[0], children_cpu_s()
            sumo_delay_s(path, plan)
            episode_s = children_cpu_s() - before_s
            episode = [f"{episode_s:.1f}", f"**{round(episode_s / plan_s, -3):,.0f}**"]
        times = [f"{1e6 * plan_s:,.0f}", f"{1e6 * plan_s / signals:.1f}", f"{1e6 * plan_s / queues:.2f}"]
        rows.append([path.name, signals, queues, *times, *episode])
    header = ["scenario", "signals", "queues", "one plan (µs)", "per signal", "per queue"]
    publish("plan-speed", [*header, "one episode (s)", "ratio"], rows)


def varied_plans(path: Path) -> Iterator[tuple[float, Plan]]:
    """For each cycle: a searched plan, one with balanced greens and random offsets, and a random one."""
    random = np.random.default_rng(1)
    for cycle_s in RANKED_CYCLES_S:
        problem = posed(path, cycle_s)
        genomes = Starts(problem).balanced(0, 3, random)[-1], random.random(problem.coding.size)
        plans = [search(problem, generations=10).plans[0], *map(problem.coding.plan, genomes)]
        yield from zip(problem.fitness(plans), plans, strict=True)


def ranks(paths: list[Path]) -> None:
    rows = []
    for path in paths:
        end = f"--end={load_scenario(path).begin_s + DURATION_S}"
        pairs = np.array([(fitness, sumo_delay_s(path, plan, end)) for fitness, plan in varied_plans(path)])
        chosen = (pairs, pairs[np.arange(len(pairs)) % 3 < 2], pairs[::3])
        delays = f"{pairs[:, 1].min():.0f} to {pairs[:, 1].max():.0f}"
        rows.append([path.name, delays, *(f"{spearmanr(some).statistic:.2f}" for some in chosen)])
    count = len(RANKED_CYCLES_S)
    header = [f"all {3 * count} plans", f"the {2 * count} that are not random", f"the {count} searched"]
    publish("plan-ranks", ["scenario", "delays in SUMO (s)", *header], rows)


@cache
def best(path: Path, method: str, seconds: float, seed: int) -> float:
    return search(posed(path), method, seconds=seconds, seed=seed, clock=time.process_time).fitness[0]


def searches(budgets: list[tuple[Path, float, int]]) -> None:
    rows = []
    for path, seconds, seeds in budgets:
        chance, climbed, evolved = (
            fmean(best(path, method, seconds, seed) for seed in range(1, seeds + 1))
            for method in ("random", "hill-climb", "ga")
        )
        found = [f"{fitness:.1f}" for fitness in (chance, climbed, evolved)]
        rows.append(
            [path.name, len(posed(path).layouts), seconds, seeds, *found, f"{1 - evolved / climbed:.1%}"]
        )
    header = ["scenario", "signals", "CPU time (s)", "seeds", "`random`", "`hill-climb`", "`ga`"]
    publish("plan-search", [*header, "`ga` better by"], rows)


def spread(budgets: list[tuple[Path, float, int]]) -> None:
    rows = []
    for path, seconds, _ in budgets:
        found = [best(path, "ga", seconds, seed) for seed in range(1, 11)]
        shares = (stdev(found) / fmean(found), max(found) / min(found) - 1)
        rows.append([path.name, seconds, f"{fmean(found):.1f}", *(f"{share:.1%}" for share in shares)])
    header = ["scenario", "CPU time (s)", "mean fitness", "standard deviation", "worst above best"]
    publish("plan-spread", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a folder for each RESCO scenario")
    parser.add_argument("city", type=Path, help="a scenario with some 200 signals")
    parser.add_argument("--tables", nargs="+", default=["speed", "search", "ranks"])
    arguments = parser.parse_args()
    resco = [arguments.folder / name for name in ("cologne8", "ingolstadt7", "ingolstadt21")]
    if "speed" in arguments.tables:
        speed([*resco, arguments.city], against=resco[2])
    if "search" in arguments.tables:
        budgets = [(resco[1], 1, 3), (resco[2], 4, 3), (arguments.city, 20, 1)]
        searches(budgets)
        spread(budgets[:2])
    if "ranks" in arguments.tables:
        ranks(resco)


if __name__ == "__main__":
    main()
