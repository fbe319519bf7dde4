"""One replica's share of a kind of long run: it takes those that nobody has, one at a time."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from greensplit.events.settings import Settings
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.worker_process import WORKER_MARK, WorkerProcess
from greensplit.store import Failure
from greensplit.store.artifacts import Artifacts
from greensplit.store.database import Database, QueryError
from greensplit.store.jobs import MAX_FAILURES
from greensplit.store.replicas import Heartbeat, live_replicas
from greensplit.store.runs import Recording, Run, RunCancelledError, RunState, recording
from greensplit.store.server_runs import ServerRuns

RunTask = Callable[[Settings, Recording], None]
"""A module-level function. After a kill it is called again, with the files that it had stored."""

_POLL_S = 0.5
_STORE_IS_AWAY = (ConnectionError, QueryError)

_log = logging.getLogger(__name__)


class RunKeeper:
    """Each run has a process of its own, which is killed when the run is cancelled or taken over."""

    def __init__(
        self, kind: str, task: RunTask, settings: Settings, runs: ServerRuns, heartbeat: Heartbeat
    ) -> None:
        self._settings, self._runs, self._heartbeat = settings, runs, heartbeat
        self._tasks = {kind: task}
        # After an outage of the store, the living need a moment to be heard again.
        self._grace_s = settings.session_timeout_s / 2
        self._orphaned: dict[str, float] = {}

    def also_take(self, kind: str, task: RunTask) -> None:
        """Runs of all kinds wait in one queue, the oldest first."""
        self._tasks[kind] = task

    def run(self, stopping: threading.Event) -> None:
        self._show({})
        while not stopping.wait(_POLL_S):
            try:
                run = self._claim()
            except _STORE_IS_AWAY:
                self._orphaned.clear()
                continue
            if run:
                _log.info("run started", extra={"run": run.id, "attempt": run.attempts})
                cause = self._supervise(run, stopping)
                self._release(run, cause, stopping)
                self._show({})
                _log.info("run left", extra={"run": run.id, "cause": cause})

    def _claim(self) -> Run | None:
        me = self._heartbeat.replica.name
        unfinished = [run for kind in self._tasks for run in self._runs.unfinished(kind)]
        others = {it.name for it in live_replicas(self._runs.database)} - {me} if unfinished else set()
        now = time.monotonic()
        self._orphaned = {
            run.id: self._orphaned.get(run.id, now) for run in unfinished if run.replica not in others
        }
        for run in sorted(unfinished, key=lambda run: run.created):
            if run.state is RunState.RUNNING:
                if now - self._orphaned.get(run.id, now) < self._grace_s:
                    continue
                run = _given_up(run, "Its replica died.")
            if not run.state.final:
                run = replace(run, state=RunState.RUNNING, attempts=run.attempts + 1, replica=me)
            self._runs.save(run)
            return None if run.state.final else run
        return None

    def _supervise(self, run: Run, stopping: threading.Event) -> str:
        """Returns the cause, if the run's process failed."""
        with scratch_folder() as folder:
            work = partial(_work, self._tasks[run.kind], self._settings)
            process: WorkerProcess[Run, str] = WorkerProcess(folder / "run", work)
            try:
                process.start(run.id, run)
                while not stopping.wait(_POLL_S):
                    if (message := process.next_message()) is not None:
                        return message.cause if isinstance(message, Failure) else ""
                    with suppress(*_STORE_IS_AWAY):
                        if not (now := self._ours(run)):
                            break
                        self._show({run.id: now.fraction})
            finally:
                process.kill()
        return ""

    def _release(self, run: Run, cause: str, stopping: threading.Event) -> None:
        """Unless it has ended, it is queued again."""
        while True:
            with suppress(*_STORE_IS_AWAY):
                if now := self._ours(run):
                    self._runs.save(_given_up(now, cause) if cause else replace(now, state=RunState.QUEUED))
                return
            if stopping.wait(_POLL_S):
                return

    def _ours(self, run: Run) -> Run | None:
        now = self._runs.get(run.id)
        return None if now.state.final or (now.attempts, now.replica) != (run.attempts, run.replica) else now

    def _show(self, running: dict[str, float]) -> None:
        self._heartbeat.update(replace(self._heartbeat.replica, slots=1, running=running))


def _given_up(run: Run, cause: str) -> Run:
    run = replace(run.failed(cause), failures=run.failures + 1)
    return run if run.failures >= MAX_FAILURES else replace(run, state=RunState.QUEUED)


def _work(task: RunTask, settings: Settings, run: Run, _progress: object) -> str:
    os.environ.pop(WORKER_MARK, None)  # A run may have workers of its own.
    runs = ServerRuns(Database(settings.clickhouse), Artifacts(settings.artifacts))
    # An outage is no fault of the run, and counts no failure.
    with suppress(ConnectionError, RunCancelledError), recording(runs, run) as writer:
        task(settings, writer)
    return run.id
