"""Long runs for a replica's supervisor. Those of all its kinds wait in one queue, the oldest first."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from greensplit.events.settings import Settings
from greensplit.jobs.progress import Report
from greensplit.jobs.supervisor import Backlog
from greensplit.store.artifacts import Artifacts
from greensplit.store.database import Database, QueryError
from greensplit.store.replicas import Replica
from greensplit.store.runs import Recording, Run, RunCancelledError, RunState, recording
from greensplit.store.server_runs import ServerRuns

RunTask = Callable[[Settings, Recording], None]
"""A module-level function. After a kill it is called again, with the files that it had stored."""


class RunBacklog(Backlog[Run]):
    outages = (ConnectionError, QueryError)
    poll_s = 0.5
    noun = "run"
    death = "Its replica died."

    def __init__(self, runs: ServerRuns, tasks: Mapping[str, RunTask]) -> None:
        self.database = runs.database
        self._runs, self._tasks = runs, tasks
        self._unfinished: list[Run] = []

    def receive(self) -> bool:
        self._unfinished = [run for kind in self._tasks for run in self._runs.unfinished(kind)]
        return False

    def next(self, running: Collection[str]) -> Run | None:
        queued = (run for run in self._unfinished if run.state is RunState.QUEUED and run.id not in running)
        return min(queued, key=lambda run: run.created, default=None)

    def work(self, started: Run) -> tuple[RunTask, Run]:
        return self._tasks[started.kind], started

    def unfinished(self) -> list[Run]:
        return self._unfinished

    def still_wanted(self, started: Sequence[Run]) -> list[Run]:
        return [now for run in started if (now := self._runs.get(run.id)).goes_on_from(run)]

    def returned(self, status: Run, result: None) -> Run:
        """A run saves its own end, so this one has met an outage."""
        return replace(status, state=RunState.QUEUED)

    def save(self, statuses: Sequence[Run]) -> None:
        for run in statuses:
            self._runs.save(run)

    def described(self, replica: Replica) -> Replica:
        stored = {run.id: run.fraction for run in self._unfinished}
        return replace(replica, running={id_: stored.get(id_, 0.0) for id_ in replica.running})


def carry_out(settings: Settings, work: tuple[RunTask, Run], _report: Report) -> None:
    """Runs in the worker."""
    task, run = work
    runs = ServerRuns(Database(settings.clickhouse), Artifacts(settings.artifacts))
    # An outage is no fault of the run, and counts no failure.
    with suppress(ConnectionError, RunCancelledError), recording(runs, run) as writer:
        task(settings, writer)
