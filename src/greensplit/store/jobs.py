"""Submissions and the state of their jobs, in ClickHouse, so that no process holds any of it."""

import json
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Any

from greensplit.pages.printable import sendable
from greensplit.store.database import Database
from greensplit.store.deleting import delete_rows
from greensplit.store.protocol import ResultReader
from greensplit.store.records import ExperimentRecord


class JobState(StrEnum):
    """In the order in which they replace each other within one attempt."""

    RUNNING = "running"
    QUEUED = "queued"
    RECORDING = "recording"
    CANCELLED = "cancelled"
    FAILED = "failed"
    DONE = "done"

    @property
    def final(self) -> bool:
        return self in (JobState.CANCELLED, JobState.FAILED, JobState.DONE)


@dataclass(frozen=True)
class Submission:
    experiment_id: str
    submission_id: str
    options: str
    """How it is run. A request with other options starts a submission of its own."""
    episode_ids: tuple[str, ...]

    @property
    def jobs(self) -> list[tuple[str, str]]:
        return [(self.submission_id, episode_id) for episode_id in self.episode_ids]


@dataclass(frozen=True)
class JobStatus:
    submission_id: str
    episode_id: str
    state: JobState = JobState.QUEUED
    attempts: int = 0
    failures: int = 0
    replica: str = ""
    cause: str = ""
    bad_input: bool = False
    stored_id: str = ""
    degraded: bool = False
    sumo_output: Mapping[str, str] = field(default_factory=dict)
    """Artifacts by file name."""

    @property
    def key(self) -> str:
        return f"{self.submission_id}/{self.episode_id}"


_COLUMNS = [column.name for column in fields(JobStatus)]


class JobBoard:
    """Writers need no lock: of a job's rows, the one that is furthest along counts."""

    def __init__(self, database: Database, results: ResultReader) -> None:
        self._database = database
        self._results = results

    def submit(self, submission: Submission) -> None:
        self._database.insert_rows("submissions", vars(submission) | {"version": time.time_ns()})

    def submission(self, experiment_id: str) -> Submission | None:
        rows = self._database.execute(
            "SELECT submission_id, options, episode_ids FROM submissions FINAL WHERE experiment_id = %(id)s",
            {"id": experiment_id},
        )
        return next((Submission(experiment_id, id_, options, tuple(ids)) for id_, options, ids in rows), None)

    def cancel(self, submission_id: str) -> None:
        self._database.insert("cancellations", {"submission_id": [submission_id]})

    def cancelled(self, submission_ids: Collection[str]) -> set[str]:
        if not submission_ids:
            return set()
        sql = "SELECT submission_id FROM cancellations WHERE submission_id IN %(ids)s"
        return {id_ for (id_,) in self._database.execute(sql, {"ids": tuple(submission_ids)})}

    def write(self, statuses: Sequence[JobStatus]) -> None:
        columns = {name: [getattr(status, name) for status in statuses] for name in _COLUMNS}
        columns["state"] = [status.state.value for status in statuses]
        columns["sumo_output"] = [json.dumps(dict(status.sumo_output)) for status in statuses]
        columns["cause"] = [sendable(status.cause) for status in statuses]
        self._database.insert("jobs", columns | {"version": list(map(_version, statuses))})

    def statuses(self, jobs: Collection[tuple[str, str]]) -> list[JobStatus]:
        """One for each pair of submission id and episode id, in their order."""
        if not jobs:
            return []
        submission_ids, episode_ids = (tuple(set(ids)) for ids in zip(*jobs, strict=True))
        rows = self._database.execute(
            f"SELECT {', '.join(_COLUMNS)} FROM jobs FINAL "
            "WHERE submission_id IN %(submissions)s AND episode_id IN %(episodes)s",
            {"submissions": submission_ids, "episodes": episode_ids},
        )
        known = {(row[0], row[1]): _status(row) for row in rows}
        statuses = self._note_recorded([known.get(job) or JobStatus(*job) for job in jobs])
        cancelled = self.cancelled({status.submission_id for status in statuses if not status.state.final})
        return [
            replace(status, state=JobState.CANCELLED)
            if status.submission_id in cancelled and not status.state.final
            else status
            for status in statuses
        ]

    def jobs_of(self, record: ExperimentRecord) -> list[JobStatus]:
        """Those of the experiment's latest submission."""
        if submission := self.submission(record.id):
            return self.statuses(submission.jobs)
        sql = "SELECT outcome FROM experiments FINAL WHERE id = %(id)s"
        for (outcome,) in self._database.execute(sql, {"id": record.id}):
            if outcome:
                return [JobStatus(**it | {"state": JobState(it["state"])}) for it in json.loads(outcome)]
        # Its submission broke off, or it was saved without one.
        ids = dict.fromkeys(entry.episode_id for entry in record.entries)
        stored = self._results.stored(ids)
        return [
            JobStatus("", id_, JobState.DONE if id_ in stored else JobState.CANCELLED, stored_id=id_)
            for id_ in ids
        ]

    def keep_outcome(self, submission: Submission, started_before: str) -> bool:
        """Write the jobs' ends beside the experiment's record. True once their own rows may go."""
        jobs = self.statuses(submission.jobs)
        if not all(job.state.final for job in jobs):
            return False
        sql = "SELECT created, record, outcome, version FROM experiments FINAL WHERE id = %(id)s"
        for created, record, outcome, version in self._database.execute(
            sql, {"id": submission.experiment_id}
        ):
            if created >= started_before:
                return False
            if not outcome:  # The next version, so that a new submission's record replaces it.
                row = {"id": submission.experiment_id, "created": created, "record": record}
                row |= {"outcome": json.dumps(list(map(vars, jobs))), "version": version + 1}
                self._database.insert_rows("experiments", row)
        return True

    def delete_submissions(self, experiment_ids: Collection[str], before_ns: int) -> None:
        condition = "experiment_id IN %(ids)s AND version < %(before)s"
        delete_rows(self._database, "submissions", condition, experiment_ids, before=before_ns)

    def _note_recorded(self, statuses: list[JobStatus]) -> list[JobStatus]:
        """The recorder knows nothing of jobs, so whoever first sees a result stored marks its job done."""
        recording = [status for status in statuses if status.state is JobState.RECORDING]
        stored = self._results.stored([status.stored_id for status in recording]) if recording else set()
        done = {job.key: replace(job, state=JobState.DONE) for job in recording if job.stored_id in stored}
        self.write(list(done.values()))
        return [done.get(status.key, status) for status in statuses]


def _version(status: JobStatus) -> int:
    rank = list(JobState).index(status.state)
    if status.state.final:
        return rank << 48
    return status.attempts << 16 | status.failures << 8 | rank


def _status(row: Sequence[object]) -> JobStatus:
    values: dict[str, Any] = dict(zip(_COLUMNS, row, strict=True))
    values |= {"state": JobState(values["state"]), "sumo_output": json.loads(values["sumo_output"])}
    values |= {flag: bool(values[flag]) for flag in ("bad_input", "degraded")}
    return JobStatus(**values)
