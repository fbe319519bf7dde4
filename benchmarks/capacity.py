"""What a simulator costs the shared services, and a check of that model under a synthetic load on loopback.

A synthetic simulator replays a real episode's messages at the real one's pace, without running SUMO.
"""

import argparse
import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from data_path import Kept, own_bus, running, service
from results_page import publish

from greensplit.control.spec import ControllerSpec
from greensplit.deploy.clickhouse_server import ClickHouseServer
from greensplit.deploy.kafka_server import KafkaServer
from greensplit.deploy.process import Process
from greensplit.events.bus import Bus
from greensplit.events.row_stream import RowStream
from greensplit.events.settings import Settings
from greensplit.network.catalog import load_scenario
from greensplit.services.simulation.episode_stream import stream_episode
from greensplit.services.simulation.exchange import KafkaExchange
from greensplit.services.simulation.remote_decider import RemoteDecider
from greensplit.simulation.deciders import LocalDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.batching import Attempt, Batcher
from greensplit.store.clickhouse import ClickHouseStore

LOADS = {"local": (4, 20), "remote": (1, 2)}
"""Synthetic simulators: for the costs, and for the check."""
PLANNED_SIMULATORS = 1000


def own_memories(states):
    return {signal: replace(state, memory=state.memory.copy()) for signal, state in states.items()}


class Recording:
    """All that one episode sends."""

    def __init__(self, spec: EpisodeSpec) -> None:
        self.spec, self.ticks, self.decisions = spec, [], Kept()
        self.result = run_episode(spec, decisions=self.decisions, decider=self._start)

    def _start(self, states) -> "Recording":
        self._states, self._decider = states, LocalDecider(own_memories(states))
        return self

    def decide(self, observations):
        self.ticks.append(observations)
        return self._decider.decide(observations)

    def replay(self, bus: Bus, producer, inference: str) -> str:
        attempt = Attempt.begin(uuid.uuid4().hex)
        if inference == "remote":
            with closing(KafkaExchange(bus, attempt.id)) as exchange:
                decider = RemoteDecider(own_memories(self._states), exchange.ask, 120)
                for observations in self.ticks:
                    decider.decide(observations)
        stream = RowStream(bus, producer)
        batcher = Batcher(attempt, stream.send)
        for first in range(0, len(self.decisions), 16):
            batcher.record(self.decisions[first : first + 16])
        stream.end(batcher.finish(self.spec, self.result, attempt.episode_id))
        return attempt.episode_id


def cpu_s(processes: list[Process]) -> np.ndarray:
    fields = (Path(f"/proc/{it.pid}/stat").read_text().rpartition(")")[2].split() for it in processes)
    return np.array([int(own[11]) + int(own[12]) for own in fields]) / os.sysconf("SC_CLK_TCK")


@contextmanager
def own_servers() -> Iterator[tuple[Path, KafkaServer, ClickHouseServer]]:
    with (
        tempfile.TemporaryDirectory() as name,
        running(KafkaServer(Path(name, "kafka"))) as broker,
        running(ClickHouseServer(Path(name, "db"))) as database,
    ):
        yield Path(name), broker, database


class Bench:
    def __init__(self, bus: Bus, processes: list[Process], recording: Recording, seconds: float) -> None:
        self._bus, self._processes, self._recording, self._seconds = bus, processes, recording, seconds

    def episode_s(self, inference: str) -> float:
        """A real simulator's time for the episode."""
        began_s, spec = time.monotonic(), self._recording.spec
        stream_episode(uuid.uuid4().hex, spec, self._bus.settings, inference=inference)
        return time.monotonic() - began_s

    def idle_cores(self) -> np.ndarray:
        before = cpu_s(self._processes)
        time.sleep(self._seconds / 2)
        return (cpu_s(self._processes) - before) / (self._seconds / 2)

    def load(self, inference: str, simulators: int, episode_s: float) -> tuple[float, np.ndarray]:
        """The episodes per second that were stored, and the cores that each process used."""
        count, gap_s = simulators * max(round(self._seconds / episode_s), 1), episode_s / simulators
        with (
            closing(self._bus.producer()) as producer,
            closing(ClickHouseStore(self._bus.settings.clickhouse)) as store,
            ThreadPoolExecutor(simulators) as pool,
        ):
            before, began_s, replays = cpu_s(self._processes), time.monotonic(), []
            for number in range(1, count + 1):
                replays.append(pool.submit(self._recording.replay, self._bus, producer, inference))
                time.sleep(max(began_s + number * gap_s - time.monotonic(), 0))
            ids = [replay.result() for replay in replays]
            while len(store.stored(ids)) < count:
                if time.monotonic() - began_s > 600:
                    raise SystemExit("The recorder did not finish in ten minutes.")
                time.sleep(0.25)
            seconds = time.monotonic() - began_s
            return count / seconds, (cpu_s(self._processes) - before) / seconds


def measure(bench: Bench) -> tuple[list, list]:
    model, check = [], []
    for inference in LOADS:
        bench.episode_s(inference)  # Warms up the broker's and the controller's compilers.
    bench.load("local", LOADS["local"][0], bench.episode_s("local"))
    idle = bench.idle_cores()
    for inference, (few, many) in LOADS.items():
        episode_s = bench.episode_s(inference)
        rate, cores = bench.load(inference, few, episode_s)
        episode_cpu_s = np.maximum(cores - idle, 0) / rate
        needed = PLANNED_SIMULATORS * episode_cpu_s / episode_s
        cells = (f"{cost:.3f} s; {own:.0f}" for cost, own in zip(episode_cpu_s, needed, strict=True))
        model.append([f"`{inference}`", f"{episode_s:.1f}", *cells])
        rate, cores = bench.load(inference, many, episode_s)
        cells = (f"{a:.2f} ({b:.2f})" for a, b in zip(cores, idle + rate * episode_cpu_s, strict=True))
        check.append([f"`{inference}`", many, f"{60 * rate:.0f} ({60 * many / episode_s:.0f})", *cells])
    return model, check


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="district")
    parser.add_argument("--seconds", type=float, default=20, help="of each load")
    arguments = parser.parse_args()
    recording = Recording(EpisodeSpec(load_scenario(arguments.scenario), ControllerSpec("lookahead"), 1))
    with own_servers() as (folder, broker, database), ExitStack() as stack:
        bus = stack.enter_context(own_bus(Settings(kafka=broker.bootstrap, clickhouse=database.url())))
        replicas = [stack.enter_context(service(name, bus, folder)) for name in ("inference", "recorder")]
        model, check = measure(Bench(bus, [broker, *replicas, database], recording, arguments.seconds))
    parts = ["broker", "inference", "recorder", "ClickHouse"]
    publish("capacity", ["inference", "a simulator's episode (s)", *parts], model)
    publish("capacity-check", ["inference", "simulators", "episodes a minute", *parts], check)


if __name__ == "__main__":
    main()
