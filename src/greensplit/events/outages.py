"""Which servers do not answer. A probe asks for no work, so a server that is merely slow passes it."""

import socket
import struct
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from greensplit.events.settings import Settings
from greensplit.rpc.address import split_address
from greensplit.store.database import SILENCE_S, Database

CLICKHOUSE, KAFKA = "ClickHouse", "Kafka"
_PAUSE_S = 1.0
_API_VERSIONS = struct.pack(">ihhih", 10, 18, 0, 0, 0)
"""Kafka's greeting: the size, the request's key and version, a correlation id and an empty client id."""

Probe = Callable[[], str]
"""Returns a sentence that names the outage, or nothing if there is none."""


class Watcher:
    """Repeats each probe for the life of the process, in a thread of its own so that none delays another."""

    def __init__(self, probes: Mapping[str, Probe]) -> None:
        self._found: dict[str, str | None] = dict.fromkeys(probes)
        for name, probe in probes.items():
            threading.Thread(target=self._repeat, args=(name, probe), name=name, daemon=True).start()

    @property
    def has_probed_all(self) -> bool:
        return None not in self._found.values()

    def outages(self) -> dict[str, str]:
        """The latest sentences, by their probes' names. It never waits."""
        return {name: sentence for name, sentence in self._found.items() if sentence}

    def _repeat(self, name: str, probe: Probe) -> None:
        while True:
            try:
                self._found[name] = probe()
            except Exception as error:  # Whatever it was, this thread must live to see it end.
                self._found[name] = f"{name} cannot be checked: {error}"
            time.sleep(_PAUSE_S)


def server_probes(settings: Settings, database: Database) -> dict[str, Probe]:
    """While ClickHouse fails its probe, the calls of `database` fail too, and none waits."""
    return {CLICKHOUSE: database.probe, KAFKA: partial(_probe_kafka, settings.kafka)}


def _probe_kafka(servers: str) -> str:
    """By hand, since kafka-python's clients wait for half a minute on a broker that has frozen."""
    for server in servers.split(","):
        host, port = split_address(server.strip(), "GREENSPLIT_KAFKA")
        with suppress(OSError), socket.create_connection((host.strip("[]"), port), SILENCE_S) as broker:
            broker.sendall(_API_VERSIONS)
            if broker.recv(1 << 16):
                return ""
    return f"Kafka at {servers} does not answer. Check that it runs, and that GREENSPLIT_KAFKA names it."
