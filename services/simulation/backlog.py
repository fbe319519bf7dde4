"""Episodes for a simulator's supervisor: the jobs come from Kafka, and their states are in ClickHouse.

A job's record is settled only once its state is final. Until then, whoever owns its partition looks
after it: starts it if it is queued, leaves it alone while a living replica runs it, and counts a
failure if that replica dies. So a rebalance interrupts nothing, and a crash loses nothing.
"""

import logging
import time
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from kafka.errors import KafkaError
from prometheus_client import Counter, Gauge

from greensplit.errors import GreensplitError, InputError
from greensplit.events.bus import Bus
from greensplit.events.job_queue import JobQueue
from greensplit.events.upkeep import Upkeep
from greensplit.jobs.supervisor import HEARTBEAT_LAG_S, Backlog
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.jobs import JobBoard, JobState, JobStatus
from greensplit.store.records import checked_id
from greensplit.store.replicas import Replica
from greensplit.v1 import jobs_pb2

from .episode_task import Simulated
from .sharing import shares

_REFRESH_WAITING_EVERY_S = 3.0

_log = logging.getLogger(__name__)
_ENDED = Counter("greensplit_jobs_ended", "Jobs that left a slot, by their next state.", ["state"])
_HANDED_ON = Counter("greensplit_jobs_handed_on", "Waiting jobs moved to another replica.")
_JOBS = Gauge("greensplit_jobs", "Jobs at this replica.", ["state"])


@dataclass(eq=False)
class _Held:
    """A record of our partitions that is not settled."""

    record: Any
    job: jobs_pb2.Job
    status: JobStatus
    recording_since: float | None = None


class EpisodeBacklog(Backlog[JobStatus]):
    outages = (GreensplitError, KafkaError)
    poll_s = 0.05
    noun = "job"
    death = "The simulator {replica} died while it ran the episode."

    def __init__(self, bus: Bus, queue: JobQueue, store: ClickHouseStore, upkeep: Upkeep) -> None:
        self.database = store.database
        self._bus, self._queue, self._store, self._upkeep = bus, queue, store, upkeep
        self._board = JobBoard(store.database, store)
        self._unread: deque[Any] = deque()
        self._held: list[_Held] = []
        self._last_start: dict[str, float] = {}
        self._last_gift: dict[str, float] = {}
        self._waiting_due = 0.0

    def receive(self) -> bool:
        self._unread += self._queue.poll()
        ours = set(self._queue.partitions)
        self._held = [held for held in self._held if held.record.partition in ours]
        self._unread = deque(record for record in self._unread if record.partition in ours)
        self._refresh(new := self._read_new())
        return bool(new)

    def next(self, running: Collection[str]) -> JobStatus | None:
        while waiting := self._waiting(running):
            held = waiting[0]
            self._refresh([held])
            id_ = held.job.episode_id
            if held.status.state is not JobState.QUEUED:
                self._refresh(waiting[1:])  # As after a cancel, the rest may be gone too.
            elif not held.job.keep_sumo_output and self._store.stored([id_]):
                self.save([replace(held.status, state=JobState.DONE, stored_id=id_, degraded=False)])
            elif self._upkeep.fill is None or self._upkeep.over():
                break  # Its rows could fill Kafka's disk.
            elif held.status.failures and not self._queue.broker_answers():
                break  # An outage must not use up the job's tries.
            else:
                self._last_start[held.job.submission_id] = time.monotonic()
                return held.status
        return None

    def work(self, started: JobStatus) -> object:
        return next(held.record.value for held in self._held if held.status is started)

    def unfinished(self) -> list[JobStatus]:
        everything = time.monotonic() >= self._waiting_due
        self._refresh([held for held in self._held if everything or held.status.state is not JobState.QUEUED])
        if everything:
            self._waiting_due = time.monotonic() + _REFRESH_WAITING_EVERY_S
            active = {held.job.submission_id for held in self._held}
            self._last_start = {id_: start for id_, start in self._last_start.items() if id_ in active}
        self._queue.commit()
        return [held.status for held in self._held if not self._awaits_recorder(held)]

    def still_wanted(self, started: Sequence[JobStatus]) -> list[JobStatus]:
        """Another replica may run one too, and then the first result counts."""
        stored = self._board.statuses([(status.submission_id, status.episode_id) for status in started])
        return [status for status, now in zip(started, stored, strict=True) if not now.state.final]

    def returned(self, status: JobStatus, result: Simulated) -> JobStatus:
        return replace(status, state=JobState.RECORDING, **result._asdict())

    def save(self, statuses: Sequence[JobStatus]) -> None:
        self._board.write(statuses)
        saved = {status.key: status for status in statuses}
        for held in self._held if saved else ():
            held.status = saved.get(held.status.key, held.status)

    def share(self, own: Replica, replicas: Sequence[Replica]) -> None:
        now = time.monotonic()
        self._last_gift = {name: at for name, at in self._last_gift.items() if now - at < HEARTBEAT_LAG_S}
        peers = [
            peer
            for peer in replicas
            if peer.service == own.service
            and peer.name not in (own.name, *self._last_gift)
            and set(peer.partitions).isdisjoint(self._queue.partitions)  # Or its heartbeat is out of date.
        ]
        waiting = self._waiting(own.running)
        for peer, count in shares(len(waiting), own.slots, peers):
            given, waiting = waiting[:count], waiting[count:]
            self._last_gift[peer.name] = now
            self._queue.hand_on([held.record for held in given], peer.partitions)
            for held in given:
                self._held.remove(held)
            _HANDED_ON.inc(count)
            _log.info("jobs handed on", extra={"count": count, "to": peer.name})

    def count_ended(self, status: JobStatus) -> None:
        _ENDED.labels(status.state).inc()

    def described(self, replica: Replica) -> Replica:
        waiting = sum(held.status.state is JobState.QUEUED for held in self._held)
        _JOBS.labels("running").set(len(replica.running))
        _JOBS.labels("waiting").set(waiting)
        slots = 0 if self._upkeep.over() else replica.slots  # Which is how a status knows why jobs wait.
        return replace(replica, slots=slots, waiting=waiting, partitions=self._queue.partitions)

    def _awaits_recorder(self, held: _Held) -> bool:
        """A result cannot be lost before the recorder has come to it, however long that takes."""
        if held.status.state is not JobState.RECORDING:
            held.recording_since = None
            return False
        held.recording_since = held.recording_since or time.monotonic()
        return self._upkeep.recorded_until < held.recording_since

    def _read_new(self) -> list[_Held]:
        new = []
        while self._unread:
            record = self._unread[0]
            if job := self._usable_job(record):
                new.append(_Held(record, job, JobStatus(job.submission_id, job.episode_id)))
                self._held.append(new[-1])
            else:
                self._queue.settle(record)
            self._unread.popleft()
        return new

    def _usable_job(self, record: Any) -> jobs_pb2.Job | None:
        job = self._bus.parse(record, jobs_pb2.Job)
        if job is not None:
            try:
                checked_id(job.submission_id)
                checked_id(job.episode_id)
            except InputError as error:
                self._bus.dead_letter(record, str(error))
                return None
        return job

    def _refresh(self, jobs: Sequence[_Held]) -> None:
        """Read their states, and let go of those that have ended."""
        statuses = self._board.statuses([(held.job.submission_id, held.job.episode_id) for held in jobs])
        for held, status in zip(jobs, statuses, strict=True):
            held.status = status
        for held in jobs:
            if held.status.state is JobState.FAILED:
                self._bus.dead_letter(held.record, held.status.cause)
            if held.status.state.final:
                self._queue.settle(held.record)
                self._held.remove(held)

    def _waiting(self, running: Collection[str]) -> list[_Held]:
        """In the order to start them: submissions take turns, so a small one need not wait for a large."""
        queued = (held for held in self._held if held.status.state is JobState.QUEUED)
        waiting = (held for held in queued if held.status.key not in running)
        return sorted(waiting, key=lambda it: (self._last_start.get(it.job.submission_id, 0), it.job.rank))
