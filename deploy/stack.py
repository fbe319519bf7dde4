"""Kafka, ClickHouse and replicas of the services, as processes of this machine."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from .clickhouse_server import ClickHouseServer
from .kafka_server import KafkaServer
from .process import LOOPBACK, Process, free_port
from .service import Service

# In the order in which they stop: each still needs those after it to finish its work.
SERVICES = ("dashboard", "training", "optimization", "network", "simulation", "inference", "recorder", "api")
# The API passes calls on to these, at the address in the setting of their name.
RELAYED = ("network", "training", "optimization")


class Stack:
    """Keeps data and logs in `folder`. As a context manager, it stops whatever it started.

    Services inherit `environment`. A Kafka or ClickHouse that it names is used, and none is started.
    """

    def __init__(self, folder: Path, environment: Mapping[str, str] = os.environ) -> None:
        self.folder = folder.absolute()
        self.replicas: dict[str, list[Service]] = {service: [] for service in SERVICES}
        self.environment = {name: value for name, value in environment.items() if value}
        self.environment.setdefault("GREENSPLIT_ARTIFACTS", str(self.folder / "artifacts"))
        self._relayed = {f"GREENSPLIT_{name.upper()}": f"{LOOPBACK}:{free_port()}" for name in RELAYED}
        self.clickhouse: ClickHouseServer | None = None
        self.kafka: KafkaServer | None = None
        if "GREENSPLIT_CLICKHOUSE" not in self.environment:
            self.clickhouse = ClickHouseServer(self.folder / "clickhouse")
            self.environment["GREENSPLIT_CLICKHOUSE"] = self.clickhouse.url("greensplit")
        if "GREENSPLIT_KAFKA" not in self.environment:
            self.kafka = KafkaServer(self.folder / "kafka")
            self.environment["GREENSPLIT_KAFKA"] = self.kafka.bootstrap

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def servers(self) -> list[Process]:
        return [server for server in (self.kafka, self.clickhouse) if server]

    @property
    def processes(self) -> list[Process]:
        return [*self.servers, *(replica for replicas in self.replicas.values() for replica in replicas)]

    @property
    def address(self) -> str:
        """What `--server` takes."""
        return f"{LOOPBACK}:{self.replicas['api'][0].port}"

    def add(self, service: str, **variables: str) -> Service:
        """One more replica, with `variables` in its environment. It is not started yet."""
        name = f"{service}-{len(self.replicas[service]) + 1}"
        command, environment = self.launch(service)
        environment |= self._relayed
        if service in RELAYED and not self.replicas[service]:
            environment["GREENSPLIT_LISTEN"] = self._relayed[f"GREENSPLIT_{service.upper()}"]
            environment |= {"GREENSPLIT_TLS_CERT": "", "GREENSPLIT_TLS_KEY": ""}  # TLS ends at the API.
        replica = Service(name, command, self.folder / "logs" / f"{name}.log", environment | variables)
        self.replicas[service].append(replica)
        return replica

    def launch(self, service: str) -> tuple[list[str], dict[str, str]]:
        """The command and the environment of a replica."""
        any_port = dict.fromkeys(("GREENSPLIT_LISTEN", "GREENSPLIT_METRICS_LISTEN"), f"{LOOPBACK}:0")
        # -P: a file in the current folder must not stand in for a library.
        return [sys.executable, "-P", "-m", "greensplit", "serve", service], self.environment | any_port

    def start(self) -> None:
        """Start all that does not run, and wait until all is ready."""
        self.start_servers()
        _start(self.processes)

    def start_servers(self) -> None:
        _start(self.servers)

    def stop(self) -> None:
        """Stop in order. An interrupt kills the rest at once."""
        groups: list[Sequence[Process]] = [*self.replicas.values(), self.servers]
        try:
            for group in groups:
                for process in group:
                    process.terminate()
                for process in group:
                    process.wait()
        finally:
            self.kill()

    def kill(self) -> None:
        for process in self.processes:
            process.kill()


def _start(processes: list[Process]) -> None:
    for process in processes:
        process.start()
    for process in processes:
        process.wait_until_ready()
