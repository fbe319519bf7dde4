"""A platform of a benchmark's own, with simulators of one slot that come and go."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from greensplit import Client, ControllerSpec, Experiment
from greensplit.deploy.stack import Stack
from greensplit.store.database import Database
from greensplit.store.tables import TABLES
from greensplit.v1.simulation_pb2 import EXPERIMENT_STATE_DONE


def experiment(scenario: str, seeds: range, duration_s: float) -> Experiment:
    controllers = {name: ControllerSpec(name) for name in ("max-pressure", "lookahead")}
    return Experiment((scenario,), controllers, tuple(seeds), duration_s=duration_s)


class LocalPlatform:
    def __init__(self, stack: Stack, client: Client) -> None:
        self.stack = stack
        self.client = client

    def scale(self, count: int, scenario: str) -> None:
        """Have `count` simulators, which have joined their group and loaded SUMO and the scenario."""
        simulators = self.stack.replicas["simulation"]
        while len(simulators) > count:
            simulators.pop().stop()
        while len(simulators) < count:
            self.stack.add("simulation")
        self.stack.start()
        while sum(bool(replica.partitions) for replica in self.client.replicas()) != count:
            time.sleep(0.2)
        for inference in ("local", "remote"):
            self.run(experiment(scenario, range(1000, 1000 + 2 * count), 120), inference)

    def run(self, what: Experiment, inference: str) -> float:
        """Seconds from the submission until every episode is stored, though none was before."""
        self.forget()
        started = time.monotonic()
        self.finish(self.client.submit(what, inference=inference).experiment_id)
        return time.monotonic() - started

    def finish(self, experiment_id: str) -> None:
        *_, status = self.client.watch(experiment_id)
        if status.state != EXPERIMENT_STATE_DONE:
            raise SystemExit(f"The experiment did not succeed:\n{status}")

    def forget(self) -> None:
        with closing(Database(self.stack.environment["GREENSPLIT_CLICKHOUSE"])) as database:
            for table in ("published", "endings", *TABLES):
                database.execute(f"TRUNCATE TABLE {table}")


def forget_settings() -> None:
    """A benchmark never uses the servers that the environment names, since it may empty or kill them."""
    for name in [
        name for name in os.environ if name.startswith("GREENSPLIT_") and name != "GREENSPLIT_CACHE"
    ]:
        del os.environ[name]


@contextmanager
def local_platform() -> Iterator[LocalPlatform]:
    forget_settings()
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder), os.environ | {"GREENSPLIT_SLOTS": "1"}) as stack,
    ):
        for service in ("api", "inference", "recorder"):
            stack.add(service)
        stack.start()
        with Client(stack.address) as client:
            yield LocalPlatform(stack, client)
