"""How greensplit's own time and memory grow with the network, the duration and the number of episodes."""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from results_page import publish

from greensplit import ControllerSpec
from greensplit.network.catalog import load_scenario
from greensplit.simulation.episode import run_episode
from greensplit.simulation.identity import episode_id
from greensplit.simulation.results import EpisodeResult
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store import EmbeddedStore
from greensplit.sumo_install import import_libsumo

LOOKAHEAD = ControllerSpec("lookahead")


def recorded(spec: EpisodeSpec, workspace: str) -> EpisodeResult:
    with EmbeddedStore(Path(workspace)).write_episode(episode_id(spec), spec) as writer:
        result = run_episode(spec, decisions=writer)
        writer.publish(result)
    return result


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def shares(name: str, duration_s: float) -> list[str]:
    """SUMO's time is that of loading and stepping. All else is ours, the calls of the sensors included."""
    libsumo, sumo_s = import_libsumo(), 0.0

    def timed(call):
        def inner(*arguments):
            nonlocal sumo_s
            began_s = time.process_time()
            call(*arguments)
            sumo_s += time.process_time() - began_s

        return inner

    spec = EpisodeSpec(load_scenario(name), LOOKAHEAD, 1, duration_s=duration_s)
    with tempfile.TemporaryDirectory() as workspace:
        recorded(replace(spec, duration_s=60), workspace)  # A worker reads a network once.
        for step in ("start", "simulationStep", "close"):
            setattr(libsumo, step, timed(getattr(libsumo, step)))
        began_s = time.process_time()
        result = recorded(spec, workspace)
        own_s = time.process_time() - began_s - sumo_s
    vehicles = sum(minute.running for minute in result.network_intervals) / len(result.network_intervals)
    signal_s = len(result.signals) * duration_s
    sizes = [spec.scenario.name, str(len(result.signals)), f"{duration_s:,.0f}", f"{vehicles:.0f}"]
    costs = [f"{sumo_s:.1f}", f"{own_s:.1f}", f"{own_s / (own_s + sumo_s):.0%}"]
    return [*sizes, *costs, f"{1e6 * own_s / signal_s:.0f}", f"{peak_mib():.0f}"]


def peaks(episodes: int) -> list[list[str]]:
    scenario, peaks_mib = load_scenario("arterial"), []
    with tempfile.TemporaryDirectory() as workspace:
        for seed in range(1, episodes + 1):
            recorded(EpisodeSpec(scenario, LOOKAHEAD, seed, duration_s=120), workspace)
            peaks_mib.append(peak_mib())
    first = episodes // 10
    return [
        [str(count), f"{peaks_mib[count - 1]:.1f}", f"{peaks_mib[count - 1] / peaks_mib[first - 1]:.3f}"]
        for count in (first, episodes // 2, episodes)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("district", help="a scenario of an hour, such as ingolstadt21")
    parser.add_argument("city", help="a much larger one")
    parser.add_argument("--episodes", type=int, default=200)
    arguments = parser.parse_args()
    cases = [(arguments.district, 360), (arguments.district, 3600), (arguments.city, 1200)]
    # A process for each case, since a peak of memory cannot be reset.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(shares, *case).result() for case in cases]
        header = ["scenario", "signals", "simulated (s)", "vehicles under way", "SUMO (s)", "ours (s)"]
        publish("growth", [*header, "our share", "ours per signal and second (µs)", "peak (MiB)"], rows)
        publish(
            "memory", ["episodes", "peak (MiB)", "ratio"], pool.submit(peaks, arguments.episodes).result()
        )


if __name__ == "__main__":
    main()
