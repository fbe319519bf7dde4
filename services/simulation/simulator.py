"""One simulator: it takes jobs from Kafka, runs them in its slots, and notes in ClickHouse how they end.

A job's record is settled only once its state is final. Until then, whoever owns its partition looks
after it: starts it if it is queued, leaves it alone while a living replica runs it, and counts a
failure if that replica dies. So a rebalance interrupts nothing, and a crash loses nothing.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from kafka.errors import KafkaError
from prometheus_client import Counter, Gauge

from greensplit.errors import GreensplitError, InputError
from greensplit.events.bus import Bus, Group, Topic
from greensplit.events.job_queue import JobQueue
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.worker_process import usable_cores
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.jobs import JobBoard, JobState, JobStatus
from greensplit.store.records import checked_id
from greensplit.store.replicas import Heartbeat, Replica, live_replicas
from greensplit.v1 import jobs_pb2

from .episode_task import simulate
from .sharing import shares
from .slots import Slots, Task

RECORDING_TIMEOUT_S = 900.0
_TICK_S = 0.05
_REVIEW_EVERY_S = 0.5
_REVIEW_WAITING_EVERY_S = 3.0
_HEARTBEAT_LAG_S = 1.0
"""By then a peer's heartbeat shows the jobs that it was handed."""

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
    stuck_since: float | None = None


def run_simulator(
    bus: Bus,
    store: ClickHouseStore,
    heartbeat: Heartbeat,
    stopping: threading.Event,
    task: Task | None = None,
) -> None:
    """Work until `stopping` is set. Jobs that are running then go back to the queue."""
    size, task = bus.settings.slots or usable_cores(), task or partial(simulate, bus.settings)
    with scratch_folder() as folder, closing(Slots(size, task, folder)) as slots:
        while not stopping.is_set():
            try:
                queue = JobQueue(bus, Topic.JOBS, Group.SIMULATORS)
            except KafkaError as error:
                _log.warning("waiting for Kafka", extra={"cause": str(error)})
                stopping.wait(1)
                continue
            with closing(queue), closing(_Simulator(bus, queue, store, slots, heartbeat)) as simulator:
                while not stopping.is_set():
                    simulator.step()


class _Simulator:
    def __init__(
        self, bus: Bus, queue: JobQueue, store: ClickHouseStore, slots: Slots, heartbeat: Heartbeat
    ) -> None:
        self._bus = bus
        self._queue = queue
        self._store = store
        self._board = JobBoard(store.database, store)
        self._slots = slots
        self._heartbeat = heartbeat
        self._unread: deque[Any] = deque()
        self._held: list[_Held] = []
        self._unwritten: list[JobStatus] = []
        self._last_start: dict[str, float] = {}
        self._last_gift: dict[str, float] = {}
        self._review_due = self._waiting_due = 0.0
        self._connected_since: float | None = time.monotonic()

    def step(self) -> None:
        for status in self._slots.ended(_TICK_S):
            _ENDED.labels(status.state).inc()
            _log.info("job ended", extra={"job": status.key, "state": status.state, "cause": status.cause})
            self._unwritten.append(status)
        try:
            self._work()
        except (GreensplitError, KafkaError) as error:
            if self._connected_since is not None:
                _log.warning("interrupted", extra={"cause": f"{type(error).__name__}: {error}"})
            self._connected_since = None
            time.sleep(_REVIEW_EVERY_S)
        self._announce()

    def close(self) -> None:
        self._unwritten += self._slots.ended(0)
        stopped = [self._slots.stop(key) for key in list(self._slots.running)]
        with suppress(GreensplitError):  # Then others find out when our heartbeat ends.
            self._board.write([*self._unwritten, *(replace(job, state=JobState.QUEUED) for job in stopped)])

    def _work(self) -> None:
        self._unread += self._queue.poll()
        ours = set(self._queue.partitions)
        self._held = [held for held in self._held if held.record.partition in ours]
        self._unread = deque(record for record in self._unread if record.partition in ours)
        self._board.write(self._unwritten)
        self._unwritten.clear()
        self._refresh(self._read_new())
        self._fill_slots()
        if time.monotonic() >= self._review_due:
            if self._held or self._slots.running:
                self._review()
            self._queue.commit()
            self._review_due = time.monotonic() + _REVIEW_EVERY_S
            self._connected_since = self._connected_since or time.monotonic()

    def _read_new(self) -> list[_Held]:
        new = []
        while self._unread:
            record = self._unread[0]
            if job := self._usable_job(record):
                new.append(_Held(record, job, JobStatus(job.submission_id, job.episode_id)))
                self._held.append(new[-1])
                self._review_due = 0.0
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
            if status != held.status:
                held.status, held.stuck_since = status, None
        for held in jobs:
            if held.status.state is JobState.FAILED:
                self._bus.dead_letter(held.record, held.status.cause)
            if held.status.state.final:
                self._queue.settle(held.record)
                self._held.remove(held)

    def _waiting(self) -> list[_Held]:
        """In the order to start them: submissions take turns, so a small one need not wait for a large."""
        waiting = [
            held
            for held in self._held
            if held.status.state is JobState.QUEUED and held.status.key not in self._slots.running
        ]
        return sorted(
            waiting, key=lambda held: (self._last_start.get(held.job.submission_id, 0), held.job.rank)
        )

    def _fill_slots(self) -> None:
        while self._slots.free and (waiting := self._waiting()):
            held = waiting[0]
            self._refresh([held])
            if held.status.state is not JobState.QUEUED:
                self._refresh(waiting[1:])  # As after a cancel, the rest may be gone too.
                continue
            id_ = held.job.episode_id
            if not held.job.keep_sumo_output and self._store.stored([id_]):
                self._board.write([replace(held.status, state=JobState.DONE, stored_id=id_, degraded=False)])
                continue
            if held.status.failures and not self._queue.broker_answers():
                return  # An outage must not use up the job's tries.
            started = held.status.started(self._heartbeat.replica.name)
            self._board.write([started])
            held.status = started
            self._slots.start(started, held.record.value)
            self._last_start[started.submission_id] = time.monotonic()
            _log.info("job started", extra={"job": started.key, "attempt": started.attempts})

    def _review(self) -> None:
        running = [(job.status.submission_id, job.status.episode_id) for job in self._slots.running.values()]
        for status in self._board.statuses(running):
            if status.state.final:
                self._slots.stop(status.key)
                _log.info("job stopped", extra={"job": status.key, "state": status.state})
        everything = time.monotonic() >= self._waiting_due
        self._refresh([held for held in self._held if everything or held.status.state is not JobState.QUEUED])
        if everything:
            self._waiting_due = time.monotonic() + _REVIEW_WAITING_EVERY_S
            active = {held.job.submission_id for held in self._held}
            self._last_start = {id_: start for id_, start in self._last_start.items() if id_ in active}
        replicas = live_replicas(self._store.database)
        self._board.write([failed for held in self._held if (failed := self._if_lost(held, replicas))])
        if not self._slots.free:
            self._hand_on(replicas)

    def _if_lost(self, held: _Held, replicas: Sequence[Replica]) -> JobStatus | None:
        """The job's next status, if its replica or its result is gone."""
        status, now = held.status, time.monotonic()
        others = {replica.name for replica in replicas} - {self._heartbeat.replica.name}
        if status.state is JobState.RUNNING:
            stuck = status.replica not in others and status.key not in self._slots.running
            limit_s, cause = (
                _HEARTBEAT_LAG_S,
                f"The simulator {status.replica} died while it ran the episode.",
            )
        else:
            stuck = status.state is JobState.RECORDING and any(it.service == "recorder" for it in replicas)
            limit_s, cause = (
                RECORDING_TIMEOUT_S,
                "The recorder did not store the result. See the dead letters.",
            )
        # After an outage of ClickHouse every heartbeat is old, until each replica has had time for a new one.
        if not stuck or now - (self._connected_since or now) < self._bus.settings.session_timeout_s / 2:
            held.stuck_since = None
            return None
        held.stuck_since = held.stuck_since or now
        return status.failed(cause) if now - held.stuck_since >= limit_s else None

    def _hand_on(self, replicas: Sequence[Replica]) -> None:
        now, own = time.monotonic(), self._heartbeat.replica
        self._last_gift = {name: at for name, at in self._last_gift.items() if now - at < _HEARTBEAT_LAG_S}
        peers = [
            peer
            for peer in replicas
            if peer.service == own.service
            and peer.name not in (own.name, *self._last_gift)
            and set(peer.partitions).isdisjoint(self._queue.partitions)  # Or its heartbeat is out of date.
        ]
        waiting = self._waiting()
        for peer, count in shares(len(waiting), self._slots.size, peers):
            given, waiting = waiting[:count], waiting[count:]
            self._last_gift[peer.name] = now
            self._queue.hand_on([held.record for held in given], peer.partitions)
            for held in given:
                self._held.remove(held)
            _HANDED_ON.inc(count)
            _log.info("jobs handed on", extra={"count": count, "to": peer.name})

    def _announce(self) -> None:
        running = {key: job.fraction for key, job in self._slots.running.items()}
        waiting = sum(held.status.state is JobState.QUEUED for held in self._held)
        _JOBS.labels("running").set(len(running))
        _JOBS.labels("waiting").set(waiting)
        news: dict[str, Any] = {"running": running, "waiting": waiting, "partitions": self._queue.partitions}
        self._heartbeat.update(replace(self._heartbeat.replica, slots=self._slots.size, **news))
