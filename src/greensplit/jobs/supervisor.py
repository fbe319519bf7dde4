"""One replica's share of a platform's work: it claims jobs, runs them in its pool, and notes how they end.

It also counts a failure for each job whose replica has died. A `Backlog` holds what differs between episodes
(`JobStatus`) and long runs (`Run`): two stored schemas, with the same words for the states that they share.
"""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Generic, TypeVar

from greensplit.jobs.pool import Pool
from greensplit.jobs.progress import DONE, FAILED, RUNNING, Progress
from greensplit.store.database import Database
from greensplit.store.jobs import JobState, JobStatus
from greensplit.store.replicas import Heartbeat, Peers, Replica
from greensplit.store.runs import MAX_CAUSE, Run

Status = TypeVar("Status", JobStatus, Run)

MAX_FAILURES = 3
RECORDING_TIMEOUT_S = 900.0
HEARTBEAT_LAG_S = 1.0
"""By then a replica's heartbeat shows what it does."""
_REVIEW_EVERY_S = 0.5
_QUEUED = "queued"

_log = logging.getLogger(__name__)


class Backlog(ABC, Generic[Status]):
    """Where a supervisor finds jobs and notes their states. A method may raise one of `outages`."""

    database: Database
    outages: tuple[type[Exception], ...]
    poll_s: float
    noun: str
    """What the log calls a job."""
    death: str
    """The cause of failure when a job's `{replica}` has died."""

    @abstractmethod
    def receive(self) -> bool:
        """Called in every step. Returns whether new jobs have come, which a review should see at once."""

    @abstractmethod
    def next(self, running: Collection[str]) -> Status | None:
        """The queued job to start now."""

    @abstractmethod
    def work(self, started: Status) -> object:
        """What the pool's task is given for the job."""

    @abstractmethod
    def unfinished(self) -> Sequence[Status]:
        """The jobs that this replica looks after, wherever they run."""

    @abstractmethod
    def still_wanted(self, started: Sequence[Status]) -> list[Status]:
        """Those of this replica's jobs that nobody has ended or taken away, as they are now."""

    @abstractmethod
    def returned(self, status: Status, result: Any) -> Status:
        """A job's status once its task has returned."""

    @abstractmethod
    def save(self, statuses: Sequence[Status]) -> None: ...

    def share(self, own: Replica, replicas: Sequence[Replica]) -> None:
        """Called while no slot is free. It may pass waiting jobs to others."""

    def count_ended(self, status: Status) -> None:
        """Called with the next status of each job that has left its slot."""

    @abstractmethod
    def described(self, replica: Replica) -> Replica:
        """With what else the heartbeat is to say."""


class Supervisor(Generic[Status]):
    def __init__(self, backlog: Backlog[Status], pool: Pool[Any, Any], heartbeat: Heartbeat) -> None:
        self._backlog: Backlog[Status] = backlog
        self._pool, self._heartbeat = pool, heartbeat
        self._peers = Peers(backlog.database)
        self._started: dict[str, Status] = {}
        """By key, until the job's end is saved."""
        self._ends: dict[str, Progress[str]] = {}
        self._stuck_since: dict[Any, float] = {}
        self._review_due = 0.0
        self._connected_since: float | None = time.monotonic()

    def run(self, stopping: threading.Event) -> None:
        """Work until `stopping` is set. Jobs that are running then go back to the queue."""
        try:
            while not stopping.is_set():
                self._heartbeat.update(self._backlog.described(self._replica()))
                self._collect(self._backlog.poll_s)
                try:
                    self._step()
                except self._backlog.outages as error:
                    if self._connected_since is not None:
                        _log.warning("interrupted", extra={"cause": f"{type(error).__name__}: {error}"})
                    self._connected_since = None
                    stopping.wait(_REVIEW_EVERY_S)
        finally:
            self._collect(0)
            for key in self._pool.fractions:
                self._pool.stop(key)
            with suppress(*self._backlog.outages):  # Then others find out when our heartbeat ends.
                self._save_ends()
                unfinished = self._backlog.still_wanted(list(self._started.values()))
                self._backlog.save([_moved(status, _QUEUED) for status in unfinished])

    def _collect(self, timeout_s: float) -> None:
        self._ends |= {news.job: news for news in self._pool.poll(timeout_s) if news.state != RUNNING}

    def _step(self) -> None:
        if self._backlog.receive():
            self._review_due = 0.0
        self._save_ends()
        while self._pool.free and (queued := self._backlog.next(self._started)):
            self._start(queued)
        if time.monotonic() >= self._review_due:
            self._review()
            self._review_due = time.monotonic() + _REVIEW_EVERY_S
            self._connected_since = self._connected_since or time.monotonic()

    def _start(self, queued: Status) -> None:
        status = _moved(queued, RUNNING, attempts=queued.attempts + 1, replica=self._heartbeat.replica.name)
        self._backlog.save([status])
        self._started[status.key] = status
        self._pool.start(status.key, self._backlog.work(status))
        self._tell("started", status.key, attempt=status.attempts)

    def _save_ends(self) -> None:
        """They are kept through an outage."""
        statuses = []
        for status in self._backlog.still_wanted([self._started[key] for key in self._ends]):
            if (end := self._ends[status.key]).state == DONE:
                statuses.append(self._backlog.returned(status, end.result))
            else:
                statuses.append(_after_failure(status, end.note, bad_input=end.bad_input))
        self._backlog.save(statuses)
        for status in statuses:
            self._backlog.count_ended(status)
        states = {status.key: status.state for status in statuses}
        for key, end in self._ends.items():
            del self._started[key]
            self._tell("ended", key, state=states.get(key, end.state), cause=end.note)
        self._ends.clear()

    def _review(self) -> None:
        wanted = {status.key for status in self._backlog.still_wanted(list(self._started.values()))}
        for key in self._started.keys() - wanted:
            self._pool.stop(key)
            del self._started[key]
            self._tell("stopped", key)
        unfinished = self._backlog.unfinished()
        if unfinished and (replicas := self._peers.look()) is not None:
            self._backlog.save(self._lost(unfinished, replicas))
            if not self._pool.free:
                self._backlog.share(self._replica(), replicas)

    def _lost(self, unfinished: Sequence[Status], replicas: Sequence[Replica]) -> list[Status]:
        """The next status of each job whose replica or result is gone."""
        now, before, self._stuck_since = time.monotonic(), self._stuck_since, {}
        # After an outage of the store every heartbeat is old, until each replica has had time for a new one.
        if now - (self._connected_since or now) < self._heartbeat.lease_s / 2:
            return []
        others = {replica.name for replica in replicas} - {self._heartbeat.replica.name}
        recorder_runs = any(replica.service == "recorder" for replica in replicas)
        lost = []
        for status in unfinished:
            if status.state == RUNNING and status.replica not in others and status.key not in self._started:
                limit_s, cause = HEARTBEAT_LAG_S, self._backlog.death.format(replica=status.replica)
            elif status.state == JobState.RECORDING and recorder_runs:
                limit_s = RECORDING_TIMEOUT_S
                cause = "The recorder did not store the result. See the dead letters."
            else:
                continue
            moment = (status.key, status.attempts, status.state)
            self._stuck_since[moment] = before.get(moment, now)
            if now - self._stuck_since[moment] >= limit_s:
                lost.append(_after_failure(status, cause))
        return lost

    def _replica(self) -> Replica:
        return replace(self._heartbeat.replica, slots=self._pool.size, running=self._pool.fractions)

    def _tell(self, event: str, key: str, **details: object) -> None:
        _log.info(f"{self._backlog.noun} {event}", extra={self._backlog.noun: key, **details})


def _after_failure(status: Status, cause: str, *, bad_input: bool = False) -> Status:
    """Queued again, unless that cannot help or it has failed too often."""
    failures = status.failures + 1
    state = FAILED if bad_input or failures >= MAX_FAILURES else _QUEUED
    return _moved(status, state, failures=failures, cause=cause[:MAX_CAUSE], bad_input=bad_input)


def _moved(status: Status, state: str, **changes: Any) -> Status:
    return replace(status, state=type(status.state)(state), **changes)
