"""The round trip of a decision over Kafka, and the recorder's rows per second."""

import argparse
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from results_page import markdown_table, publish

from greensplit.control.spec import ControllerSpec
from greensplit.deploy.clickhouse_server import ClickHouseServer
from greensplit.deploy.kafka_server import KafkaServer
from greensplit.deploy.process import Process
from greensplit.events.bus import Bus
from greensplit.events.row_stream import RowStream
from greensplit.events.settings import Settings
from greensplit.events.topics import Topic
from greensplit.network.catalog import load_scenario
from greensplit.services.simulation.exchange import KafkaExchange
from greensplit.services.simulation.remote_decider import RemoteDecider
from greensplit.simulation.deciders import LocalDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.batching import Attempt, Batcher
from greensplit.store.clickhouse import ClickHouseStore


class Timed:
    """A decider that notes how long each tick's decisions took."""

    def __init__(self, make_decider) -> None:
        self._make_decider = make_decider
        self.times_ms: list[float] = []
        self.signals: list[int] = []

    def start(self, states) -> "Timed":
        self._decider = self._make_decider(states)
        return self

    def decide(self, observations):
        started = time.perf_counter()
        wishes = self._decider.decide(observations)
        self.times_ms.append(1000 * (time.perf_counter() - started))
        self.signals.append(len(observations))
        return wishes


class Kept(list):
    record = list.extend


def round_trip(bus: Bus, scenario: str, duration_s: float) -> list[str]:
    spec = EpisodeSpec(load_scenario(scenario), ControllerSpec("lookahead"), 1, duration_s=duration_s)
    with closing(KafkaExchange(bus, scenario)) as exchange:
        local, remote = Timed(LocalDecider), Timed(lambda states: RemoteDecider(states, exchange.ask, 120))
        run_episode(spec, decider=remote.start)  # Warms up the broker's and the controller's compilers.
        remote.times_ms.clear()
        if run_episode(spec, decider=remote.start) != run_episode(spec, decider=local.start):
            raise SystemExit(f"{scenario}: the result over Kafka differs from the local one.")
    figures = [*np.percentile(remote.times_ms, [50, 99]), np.median(local.times_ms)]
    return [
        scenario,
        f"{len(local.signals):,}",
        f"{np.mean(local.signals):.1f}",
        *(f"{x:.2f}" for x in figures),
    ]


def recorder_rate(bus: Bus, folder: Path, observations: int) -> list[str]:
    """Fill Kafka with copies of a real episode, then time one recorder until the last is published."""
    spec, decisions = EpisodeSpec(load_scenario("district"), ControllerSpec("max-pressure"), 1), Kept()
    result = run_episode(spec, decisions=decisions)
    ids = [f"copy-{number}" for number in range(-(-observations // len(decisions)))]
    with closing(bus.producer()) as producer:
        stream = RowStream(bus, producer)
        for episode_id in ids:
            batcher = Batcher(Attempt.begin(episode_id), stream.send)
            for decision in decisions:
                batcher.record([decision])
            stream.end(batcher.finish(spec, result, episode_id))
    with closing(ClickHouseStore(bus.settings.clickhouse)) as store, service("recorder", bus, folder):
        started = time.perf_counter()
        while len(store.stored(ids)) < len(ids):
            if time.perf_counter() - started > 600:
                raise SystemExit("The recorder did not finish in ten minutes.")
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        for table in ("observations", "actions"):
            count = store.query(f"SELECT count() FROM ${table}", ids)[0][0].as_py()
            if count != len(ids) * len(decisions):
                raise SystemExit(f"{table} holds {count} rows instead of {len(ids) * len(decisions)}.")
    movements = np.mean([len(decision.queue) for decision in decisions])
    return [f"{count:,}", f"{movements:.0f}", f"{seconds:.1f}", f"{round(count / seconds, -3):,.0f}"]


@contextmanager
def running(process: Process) -> Iterator[Process]:
    try:
        process.start()
        process.wait_until_ready()
        yield process
    finally:
        process.stop()


def service(name: str, bus: Bus, folder: Path):
    log = folder / f"{name}.log"
    command = [sys.executable, "-m", "greensplit", "serve", name]
    environment = os.environ | bus.settings.to_environment()
    return running(
        Process(name, command, log, lambda: '"serving"' in log.read_text(), environment=environment)
    )


@contextmanager
def own_bus(settings: Settings) -> Iterator[Bus]:
    """Topics and a database that are removed afterwards."""
    name = f"benchmark_{uuid.uuid4().hex}"
    url = urlsplit(settings.clickhouse)._replace(path=f"/{name}").geturl()
    bus = Bus(replace(settings, topic_prefix=f"{name}.", clickhouse=url))
    with closing(ClickHouseStore(url)) as store, closing(bus.admin()) as admin:
        bus.ensure_topics()
        try:
            yield bus
        finally:
            admin.delete_topics([bus.topic(topic) for topic in Topic])
            store.database.execute(f"DROP DATABASE {name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kafka", help="a running broker; by default one is started")
    parser.add_argument("--clickhouse", help="the URL of a running server; by default one is started")
    parser.add_argument("--scenarios", nargs="*", default=["junction", "arterial", "district"])
    parser.add_argument("--duration", type=float, default=3600, help="simulated seconds of each scenario")
    parser.add_argument("--observations", type=int, default=2_000_000, help="for the recorder; 0 skips it")
    parser.add_argument("--print-only", action="store_true", help="leave docs/results.md as it is")
    arguments = parser.parse_args()
    show = (lambda _, *table: print(markdown_table(*table))) if arguments.print_only else publish
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        settings = Settings(
            kafka=arguments.kafka or stack.enter_context(running(KafkaServer(folder / "kafka"))).bootstrap,
            clickhouse=arguments.clickhouse
            or stack.enter_context(running(ClickHouseServer(folder / "db"))).url(),
        )
        if arguments.scenarios:
            with (
                own_bus(settings) as bus,
                service("inference", bus, folder),
                service("recorder", bus, folder),
            ):
                rows = [round_trip(bus, name, arguments.duration) for name in arguments.scenarios]
            header = ["scenario", "ticks", "signals per tick", "p50 (ms)", "p99 (ms)", "p50 in process (ms)"]
            show("round-trip", header, rows)
        if arguments.observations:
            (folder / "backlog").mkdir()
            with own_bus(settings) as bus:
                row = recorder_rate(bus, folder / "backlog", arguments.observations)
            show(
                "recorder", ["observations", "movements in each", "seconds", "observations per second"], [row]
            )


if __name__ == "__main__":
    main()
