"""CPU time of `greensplit compare` on one core against the `sumo` program, and the start of the command."""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from results_page import publish

from greensplit.network.catalog import load_scenario
from greensplit.simulation.outputs import QUIET, output_options
from greensplit.sumo_install import binary, sumo_environment

GREENSPLIT = [sys.executable, "-m", "greensplit"]


def cpu_s(command: list, workspace: Path) -> float:
    """Of the command and every process that it starts."""
    environment = os.environ | sumo_environment() | {"GREENSPLIT_WORKSPACE": str(workspace)}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(list(map(str, command)), env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def sumo_s(config: Path, options: dict[str, str], episodes: int, folder: Path) -> float:
    command = [binary("sumo"), "-c", config, *(f"--{name}={value}" for name, value in options.items())]
    return sum(cpu_s([*command, "--seed", seed], folder) for seed in range(1, episodes + 1))


def against_sumo(name: str, episodes: int) -> list[str]:
    scenario = load_scenario(name)
    compare = [*GREENSPLIT, "compare", name, "-c", "lookahead", "--rules", "resco", "--workers", 1, "--json"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cpu_s([*compare, "--seeds", 101, "--duration", 60], folder)  # The first run ever compiles.
        plain_s = sumo_s(scenario.config_file, QUIET, episodes, folder)
        ours_s = cpu_s([*compare, "--seeds", f"1-{episodes}"], folder)
        logging_s = sumo_s(scenario.config_file, output_options(folder), episodes, folder)
    timed = (f"{spent_s / episodes:.2f} ({spent_s / plain_s:.2f})" for spent_s in (logging_s, ours_s))
    return [scenario.name, f"{plain_s / episodes:.2f}", *timed]


def start_s(command: list[str]) -> float:
    times_s = []
    for _ in range(15):
        began_s = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - began_s)
    return statistics.median(times_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="without any, only the start is timed")
    parser.add_argument("--episodes", type=int, default=20)
    arguments = parser.parse_args()
    bare_s, help_s = start_s([sys.executable, "-c", ""]), start_s([*GREENSPLIT, "--help"])
    publish(
        "start",
        ["Python alone (s)", "`greensplit --help` (s)", "ratio"],
        [[f"{bare_s:.3f}", f"{help_s:.3f}", f"{help_s / bare_s:.1f}"]],
    )
    if arguments.scenarios:
        header = ["scenario", "plain `sumo`", "`sumo` with trip and emission logs", "`compare -c lookahead`"]
        publish("speed", header, [against_sumo(name, arguments.episodes) for name in arguments.scenarios])


if __name__ == "__main__":
    main()
