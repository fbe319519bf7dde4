"""How far experiments are, read afresh from ClickHouse, so that any replica gives the same answer."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from greensplit.errors import InputError
from greensplit.experiments.summary import CANCELLED
from greensplit.rpc.waits import WITHOUT
from greensplit.store import ExperimentRecord, Failure
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.finding import find_experiment
from greensplit.store.jobs import JobBoard, JobState, JobStatus, Submission
from greensplit.store.replicas import Replica, live_replicas
from greensplit.v1 import jobs_pb2, simulation_pb2

_WATCH_EVERY_S = 0.25
_SIGN_OF_LIFE_S = 2.0


class ExperimentTracker:
    """A reference is an experiment's id, the start of it, or its name; empty means the latest."""

    def __init__(self, store: ClickHouseStore, kafka_outage: Callable[[], str] = str) -> None:
        self._kafka_outage = kafka_outage
        self._store = store
        self._board = JobBoard(store.database, store)

    def record(self, reference: str) -> ExperimentRecord:
        """With its failures, and with each entry pointing at the result that its job stored."""
        record = self._find(reference)
        jobs = {job.episode_id: job for job in self._jobs(record)}
        entries = tuple(
            replace(entry, episode_id=job.stored_id, degraded=job.degraded)
            if (job := jobs[entry.episode_id]).state is JobState.DONE
            else entry
            for entry in record.entries
        )
        failures = tuple(filter(None, map(_failure, jobs.values())))
        return replace(record, entries=entries, failures=failures)

    def status(self, reference: str) -> simulation_pb2.ExperimentStatus:
        record = self._find(reference)
        submission = self._board.submission(record.id)
        return self._status(record, self._jobs(record, submission), submission)

    def summaries(self) -> Iterator[simulation_pb2.ExperimentStatus]:
        for record in self._store.experiments():
            yield _summary(record, self._jobs(record))

    def cancel(self, reference: str) -> simulation_pb2.ExperimentStatus:
        record = self._find(reference)
        if submission := self._board.submission(record.id):
            self._board.cancel(submission.submission_id)
        return self.status(record.id)

    def watch(
        self, reference: str, wait: Callable[[float], None]
    ) -> Iterator[simulation_pb2.ExperimentStatus]:
        """Every job, then those that change, until the end. `wait` sleeps, or raises to end the watch."""
        record = self._find(reference)
        submission = self._board.submission(record.id)
        jobs = {job.episode_id: job for job in self._jobs(record, submission)}
        sent: dict[str, jobs_pb2.JobStatus] = {}
        due = 0.0
        while True:
            started = time.monotonic()
            unfinished = [(job.submission_id, id_) for id_, job in jobs.items() if not job.state.final]
            jobs |= {job.episode_id: job for job in self._board.statuses(unfinished)}
            status = self._status(record, list(jobs.values()), submission)
            changed = [job for job in status.jobs if sent.get(job.episode_id) != job]
            if changed or started >= due:
                due = started + _SIGN_OF_LIFE_S
                sent |= {job.episode_id: job for job in changed}
                update = _summary(record, list(jobs.values()))
                update.waiting_for = status.waiting_for
                update.jobs.extend(changed)
                yield update
            if status.state != simulation_pb2.EXPERIMENT_STATE_RUNNING:
                return
            # A large experiment is slow to read, and must not keep the database busy.
            wait(min(max(_WATCH_EVERY_S, 4 * (time.monotonic() - started)), _SIGN_OF_LIFE_S * 2))

    def _status(
        self, record: ExperimentRecord, jobs: Sequence[JobStatus], submission: Submission | None
    ) -> simulation_pb2.ExperimentStatus:
        status, replicas = _summary(record, jobs), live_replicas(self._store.database)
        fractions = {key: fraction for replica in replicas for key, fraction in replica.running.items()}
        for job in jobs:
            values = vars(job) | {
                "state": f"JOB_STATE_{job.state.name}",
                "fraction": fractions.get(job.key, 0.0),
            }
            del values["submission_id"]
            status.jobs.add(**values)
        if status.state == simulation_pb2.EXPERIMENT_STATE_RUNNING:
            states = {job.state for job in jobs}
            status.waiting_for = self._kafka_outage() or _missing(states, replicas, submission)
        return status

    def _find(self, reference: str) -> ExperimentRecord:
        if record := self._store.experiment(reference):
            return record
        if not self._store.database.execute("SELECT id FROM experiments LIMIT 1"):
            raise InputError("The server holds no experiment. Run `greensplit compare --server` first.")
        return find_experiment(self._store, reference)

    def _jobs(self, record: ExperimentRecord, submission: Submission | None = None) -> list[JobStatus]:
        return self._board.statuses(submission.jobs) if submission else self._board.jobs_of(record)


def _failure(job: JobStatus) -> Failure | None:
    if job.state is JobState.CANCELLED:
        return Failure(job.episode_id, CANCELLED)
    if job.state is JobState.FAILED:
        tries = f" (Tried {job.failures} times.)" if job.failures > 1 else ""
        return Failure(job.episode_id, job.cause + tries, job.bad_input)
    return None


def _summary(record: ExperimentRecord, jobs: Sequence[JobStatus]) -> simulation_pb2.ExperimentStatus:
    counts = Counter(job.state for job in jobs)
    if not all(state.final for state in counts):
        state = simulation_pb2.EXPERIMENT_STATE_RUNNING
    elif counts[JobState.CANCELLED]:
        state = simulation_pb2.EXPERIMENT_STATE_CANCELLED
    elif counts[JobState.FAILED]:
        state = simulation_pb2.EXPERIMENT_STATE_FAILED
    else:
        state = simulation_pb2.EXPERIMENT_STATE_DONE
    return simulation_pb2.ExperimentStatus(
        experiment_id=record.id,
        name=record.name,
        created=record.created,
        state=state,
        total=len(jobs),
        done=counts[JobState.DONE],
        failed=counts[JobState.FAILED],
    )


def _missing(states: set[JobState], replicas: Sequence[Replica], submission: Submission | None) -> str:
    """What the jobs wait for, of the services."""
    services = {replica.service for replica in replicas}
    to_simulate = states & {JobState.QUEUED, JobState.RUNNING}
    if to_simulate and "simulation" not in services:
        return WITHOUT["simulation"]
    if JobState.QUEUED in states and any(replica.waiting and not replica.slots for replica in replicas):
        why = "The recorder is behind" if "recorder" in services else "No recorder is running"
        return (
            f"{why}, and more than GREENSPLIT_MAX_UNRECORDED_MB of results wait in Kafka. "
            "The jobs wait until those are stored."
        )
    if (
        to_simulate
        and "inference" not in services
        and submission
        and "inference=remote" in submission.options
    ):
        return WITHOUT["inference"]
    return WITHOUT["recorder"] if JobState.RECORDING in states and "recorder" not in services else ""
