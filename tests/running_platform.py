"""A platform under test: submit to it, wait for moments in it, and check its rows."""

import itertools
import json
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Collection
from contextlib import closing
from typing import TypeVar

from kafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

import greensplit
from compose_stack import SCRIPTS, ComposeStack
from greensplit import Client, ControllerSpec, Experiment
from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.events.topics import Topic
from greensplit.store import EmbeddedStore
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.tables import TABLES
from greensplit.v1.jobs_pb2 import JOB_STATE_RUNNING
from greensplit.v1.simulation_pb2 import EXPERIMENT_STATE_DONE, EXPERIMENT_STATE_RUNNING, ExperimentStatus

PATIENCE_S = 180
PLATFORMS = ("shared_platform", "platform_to_break")
"""The fixtures that start one. A single worker gets all tests of each."""
_T = TypeVar("_T")
_unused_seeds = itertools.count(1000)


def eventually(what: str, look: Callable[[], _T]) -> _T:
    deadline = time.monotonic() + PATIENCE_S
    while not (found := look()):
        assert time.monotonic() < deadline, f"Gave up waiting until {what}."
        time.sleep(0.03)
    return found


def counted(replicas, metric: str) -> float:
    total = 0.0
    for replica in replicas:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        port = next(it["metrics_port"] for it in replica.log_records() if "metrics_port" in it)
        with opener.open(f"http://127.0.0.1:{port}/metrics") as page:
            families = text_string_to_metric_families(page.read().decode())
        total += sum(one.value for family in families for one in family.samples if one.name == metric)
    return total


def living() -> dict[int, tuple[int, str]]:
    """Each process's parent and command."""
    listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,ppid=,stat=,args="], text=True)
    lines = [line.split(None, 3) for line in listing.splitlines()]
    return {int(pid): (int(parent), command) for pid, parent, state, command in lines if state[0] != "Z"}


def descendants(pid: int) -> dict[int, str]:
    processes, family = living(), {pid}
    while children := {child for child, (parent, _) in processes.items() if parent in family} - family:
        family |= children
    return {child: processes[child][1] for child in family - {pid}}


def new_experiment(episodes: int = 2, duration_s: float = 900) -> Experiment:
    """One that no test has run yet."""
    seeds = tuple(itertools.islice(_unused_seeds, episodes))
    controllers = {"max-pressure": ControllerSpec("max-pressure")}
    return Experiment(("junction",), controllers, seeds, duration_s=duration_s)


def compare_command(experiment: Experiment, *options: str) -> list[str]:
    return [
        *(str(SCRIPTS / "greensplit"), "compare", *experiment.scenarios, "--json"),
        *("--controllers", ",".join(experiment.controllers)),
        *("--seeds", ",".join(map(str, experiment.seeds))),
        *("--duration", str(experiment.duration_s), *options),
    ]


def json_of(command: list[str]) -> dict:
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def all_rows(store: EmbeddedStore | ClickHouseStore, episode_ids: Collection[str]) -> dict[str, list[str]]:
    """As text, in which NaN equals itself."""
    tables = {name: store.query(f"SELECT * FROM ${name}", episode_ids) for name in TABLES}
    return {name: sorted(map(repr, table.to_pylist())) for name, table in tables.items()}


def embedded_rows(experiment: Experiment) -> tuple[set[str], dict[str, list[str]]]:
    """The episode ids and rows that the experiment has without the platform."""
    with tempfile.TemporaryDirectory() as workspace:
        comparison = greensplit.compare(experiment, workspace=workspace, workers=1, progress=False)
        episode_ids = {episode["episode_id"] for episode in comparison.to_json()["episodes"]}
        rows = all_rows(EmbeddedStore(workspace), episode_ids)
    assert len(rows["episodes"]) == len(experiment.seeds) * len(experiment.controllers)
    assert all(rows[table] for table in ("observations", "actions", "lamps", "signals"))
    return episode_ids, rows


class Platform:
    def __init__(self, stack: ComposeStack) -> None:
        self.stack = stack
        settings = Settings.from_environment(stack.launch("api")[1])
        self.bus = Bus(settings)
        self.store = ClickHouseStore(settings.clickhouse)

    def close(self) -> None:
        self.store.close()

    def client(self) -> Client:
        return Client(self.stack.address)

    def submit(self, experiment: Experiment, inference: str = "remote") -> str:
        with self.client() as client:
            return client.submit(experiment, inference=inference).experiment_id

    def status_when(self, what: str, experiment_id: str, wanted: Callable[..., object]) -> ExperimentStatus:
        with self.client() as client:
            return eventually(what, lambda: wanted(status := client.status(experiment_id)) and status)

    def under_way(self, experiment: Experiment) -> ExperimentStatus:
        """Submit, and return while an episode is exchanging its first observations and actions."""
        with closing(self.bus.consumer()) as consumer:
            actions = self._partitions_of(Topic.TICK_REPLIES)
            before = sum(consumer.end_offsets(actions).values())
            experiment_id = self.submit(experiment)
            eventually("actions flow", lambda: sum(consumer.end_offsets(actions).values()) > before + 10)
        with self.client() as client:
            status = client.status(experiment_id)
        assert any(job.state == JOB_STATE_RUNNING for job in status.jobs), status
        return status

    def recorder_has_caught_up(self) -> bool:
        partitions = self._partitions_of(Topic.OBSERVATIONS, Topic.ACTIONS, Topic.METRICS)
        with closing(self.bus.consumer(group="recorder")) as consumer:
            ends = consumer.end_offsets(partitions)
            return all(consumer.committed(partition) == end for partition, end in ends.items() if end)

    def _partitions_of(self, *topics: Topic) -> list[TopicPartition]:
        numbers = range(self.bus.settings.partitions)
        return [TopicPartition(self.bus.topic(topic), number) for topic in topics for number in numbers]

    def ended(self, experiment_id: str) -> ExperimentStatus:
        return self.status_when("it ends", experiment_id, lambda s: s.state != EXPERIMENT_STATE_RUNNING)

    def ends_exactly(self, experiment: Experiment, experiment_id: str) -> ExperimentStatus:
        """Assert that it ends with the rows of an embedded run: none lost, none twice, none different."""
        status = self.ended(experiment_id)
        assert status.state == EXPERIMENT_STATE_DONE, status
        episode_ids, rows = embedded_rows(experiment)
        assert {job.stored_id for job in status.jobs} == episode_ids
        assert all_rows(self.store, episode_ids) == rows
        return status
