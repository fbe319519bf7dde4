"""Heartbeats: which replicas are alive, and how busy. Status pages and the job queue read them."""

import math
import random
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count

from greensplit.store.database import Database
from greensplit.version import VERSION

_SHORTEST_GAP_S = 0.2
"""ClickHouse makes a part of every insert, and refuses inserts once it cannot merge them fast enough."""
_BUSY_GAP_S = 1.0
_READS_PER_S = 20
"""Of all heartbeats, by all replicas together."""


@dataclass(frozen=True)
class Replica:
    name: str
    service: str
    version: str = VERSION
    slots: int = 0
    running: Mapping[str, float] = field(default_factory=dict)
    """The fraction done, by job key."""
    waiting: int = 0
    partitions: tuple[int, ...] = ()


def live_replicas(database: Database) -> list[Replica]:
    rows = database.execute(
        "SELECT name, service, version, slots, jobs, fractions, waiting, partitions FROM replicas FINAL "
        "WHERE lease_s > 0 AND seen + lease_s >= now() ORDER BY service, name"
    )
    return [
        Replica(name, service, version, slots, dict(zip(jobs, done, strict=True)), waiting, tuple(partitions))
        for name, service, version, slots, jobs, done, waiting, partitions in rows
    ]


def heard_services(database: Database) -> set[str]:
    """Those with a replica that has not missed two heartbeats, which shows a death before its lease ends."""
    rows = database.execute(
        "SELECT DISTINCT service FROM replicas FINAL WHERE lease_s > 0 "
        "AND seen + least(lease_s, greatest(6, intDiv(lease_s * 3, 5))) >= now()"
    )
    return {service for (service,) in rows}


class Peers:
    """For a replica that keeps an eye on the others. It looks the less often, the more there are.

    At a fixed rate, the heartbeats read would grow with the square of their number.
    """

    def __init__(self, database: Database, clock: Callable[[], float] = time.monotonic) -> None:
        self._database, self._clock = database, clock
        self._due = clock()

    def look(self) -> list[Replica] | None:
        """The live replicas, this one among them. None if it is too soon to look again."""
        if (now := self._clock()) < self._due:
            return None
        replicas = live_replicas(self._database)
        # Uneven, or replicas that began together would all pick the same idle peer.
        self._due = now + random.uniform(0.5, 1.5) * len(replicas) / _READS_PER_S
        return replicas


class Heartbeat:
    """Says from a thread of its own that this process lives. It counts as dead after `lease_s` of silence."""

    def __init__(self, database: Database, service: str, lease_s: float) -> None:
        self.replica = Replica(f"{socket.gethostname()}-{secrets.token_hex(4)}", service)
        self._database = database
        self.lease_s = lease_s
        self._beats = count()
        self._changed = threading.Event()
        self._stopped = threading.Event()

    def update(self, replica: Replica) -> None:
        """Anything but progress goes out at once, since others hand on jobs by it."""
        before, self.replica = self.replica, replica
        if (
            replica.running.keys() != before.running.keys()
            or replace(before, running=replica.running) != replica
        ):
            self._changed.set()

    @contextmanager
    def beating(self) -> Iterator[None]:
        self._beat(self.lease_s)
        thread = threading.Thread(target=self._keep_beating, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopped.set()
            self._changed.set()
            thread.join(timeout=2)

    def _keep_beating(self) -> None:
        while not self._stopped.is_set():
            idle_gap_s = self.lease_s / 4
            self._changed.wait(min(_BUSY_GAP_S, idle_gap_s) if self.replica.running else idle_gap_s)
            self._changed.clear()
            self._beat(self.lease_s)
            self._stopped.wait(_SHORTEST_GAP_S)
        self._beat(0)

    def _beat(self, lease_s: float) -> None:
        row = dict(vars(self.replica))
        running = row.pop("running")
        row |= {"jobs": list(running), "fractions": list(running.values())}
        row |= {"beat": next(self._beats), "lease_s": math.ceil(lease_s)}
        with suppress(Exception):  # Whatever it was, this thread must live to try again.
            self._database.insert_rows("replicas", row)
