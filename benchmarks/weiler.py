"""Weiler's experiment: PPO with four rewards against `plan` and `actuated`, on four demand profiles.

Tabular Q-learning and `lookahead` run beside them. Gives mean delays in seconds; * marks a gridlocked seed.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from results_page import publish

import greensplit
from greensplit.learning.algorithms import ALGORITHMS
from greensplit.learning.api import train

PROFILES = ("morning", "uniform", "heavy", "evening")
TRAINED_PROFILES = PROFILES[:3]
Q_LEARNING_SHARE = 1 / 3
"""Of PPO's time. The tables are small."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--network", default="arterial", help="a bundled one")
    parser.add_argument("--minutes", type=float, default=8.0, help="for each PPO policy, on one core")
    parser.add_argument("--training-seeds", type=int, default=1)
    parser.add_argument("--seeds", default="1-5")
    parser.add_argument("--duration", type=float)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--folder", type=Path, default=Path(".greensplit/weiler"), help="for the policies")
    arguments = parser.parse_args()
    scenarios = [f"{arguments.network}-{profile}" for profile in PROFILES]
    algorithms = [name for start in ("weiler", "q-learning") for name in ALGORITHMS if name.startswith(start)]
    runs = [(algorithm, seed) for algorithm in algorithms for seed in range(arguments.training_seeds)]
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        trained = pool.map(partial(train_one, arguments, scenarios[: len(TRAINED_PROFILES)]), runs)
        controllers = {f"`{name}`": name for name in ("plan", "actuated", "lookahead")} | dict(trained)

    comparison = greensplit.compare(
        scenarios,
        controllers,
        seeds=arguments.seeds,
        duration_s=arguments.duration,
        workers=arguments.workers,
    )
    if comparison.failures:
        raise SystemExit(comparison.verdict)
    episodes = comparison.to_json()["episodes"]
    rows = []
    for label in controllers:
        own = [[e for e in episodes if (e["controller"], e["scenario"]) == (label, s)] for s in scenarios]
        rows.append([label, *map(cell, own)])
    publish("weiler", ["controller", *PROFILES], rows)


def train_one(arguments: argparse.Namespace, scenarios: list[str], run: tuple[str, int]) -> tuple[str, str]:
    """The policy's label and its controller name."""
    algorithm, seed = run
    file = arguments.folder / f"{algorithm}-{seed}.safetensors"
    minutes = arguments.minutes * (Q_LEARNING_SHARE if algorithm.startswith("q-") else 1)
    settings = {"algorithm": algorithm, "seed": seed, "duration_s": arguments.duration}
    done = train(scenarios, file, minutes=minutes, workers=1, **settings)
    return f"`{algorithm}`, seed {seed}, {done.episodes} episodes", f"policy:{file}"


def cell(episodes: list[dict]) -> str:
    delay_s = sum(episode["delay"] for episode in episodes) / len(episodes)
    return f"{delay_s:.1f}{'*' * any(episode['gridlocked'] for episode in episodes)}"


if __name__ == "__main__":
    main()
