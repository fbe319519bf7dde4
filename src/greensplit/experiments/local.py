"""Run episodes on this machine, in worker processes that may crash without harm to the rest."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path

from greensplit.errors import InputError
from greensplit.experiments.frozen_jobs import frozen_jobs
from greensplit.experiments.jobs import Advanced, Finished, Job, in_starting_order
from greensplit.files.output import copy_output
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.worker_process import LOG, WORKER_MARK, WorkerProcess, usable_cores
from greensplit.network.scenario_files.snapshot import Snapshot
from greensplit.simulation.users_code import import_from
from greensplit.store import EmbeddedStore, Failure

_POLL_S = 0.5


class LocalExecutor:
    """An `Executor` with `workers` processes, by default one for each usable core."""

    def __init__(self, store: EmbeddedStore, workers: int | None = None, *, gui: bool = False) -> None:
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers must be a whole number of 1 or more, not {workers!r}.")
        if WORKER_MARK in os.environ:
            raise InputError(
                "Importing the controller's module starts a comparison of its own. Move the class to a "
                'module by itself, or put the call under `if __name__ == "__main__":`.'
            )
        self._store = store
        self._count = workers or (1 if gui else usable_cores())
        self._gui = gui

    def run(self, jobs: Sequence[Job]) -> Generator[Advanced | Finished, None, None]:
        with scratch_folder() as folder:
            snapshot = Snapshot(folder)
            with closing(self._run(frozen_jobs(jobs, snapshot))) as events:
                for event in events:
                    if isinstance(event, Finished) and event.failure:
                        cause = snapshot.with_original_paths(event.failure.cause)
                        yield Finished(event.job, replace(event.failure, cause=cause))
                    else:
                        yield event

    def _run(self, jobs: Sequence[Job]) -> Generator[Advanced | Finished, None, None]:
        waiting = deque(in_starting_order(jobs))
        task = partial(_simulate, self._store.workspace, self._gui)
        busy: dict[WorkerProcess[Job, str], Job] = {}

        def start_next(worker: WorkerProcess[Job, str]) -> None:
            job = busy[worker] = waiting.popleft()
            worker.start(job.episode_id, job)

        with scratch_folder() as scratch:
            try:
                while waiting or busy:
                    while waiting and len(busy) < self._count:
                        start_next(WorkerProcess(scratch / str(len(waiting)), task))
                    wait([worker.connection for worker in busy], _POLL_S)
                    for worker, job in list(busy.items()):
                        message = worker.next_message()
                        if isinstance(message, float):
                            yield Advanced(job, message)
                        elif message is not None:
                            failure = message if isinstance(message, Failure) else None
                            if job.sumo_output:
                                copy_output(worker.log, job.sumo_output / LOG)
                            # After a failure nobody knows what state SUMO or the controller left behind.
                            if waiting and failure is None:
                                start_next(worker)
                            else:
                                worker.kill()
                                del busy[worker]
                            yield Finished(job, failure)
            finally:
                for worker in busy:
                    worker.kill()


def _simulate(workspace: Path, gui: bool, job: Job, progress: Callable[[float], None]) -> str:
    """Runs in the worker. Returns the id that it stored."""
    from greensplit.simulation.episode import run_episode  # The parent has no use for SUMO.

    import_from(job.sources)
    with EmbeddedStore(workspace).write_episode(job.episode_id, job.spec) as writer:
        writer.publish(
            run_episode(job.spec, decisions=writer, sumo_output=job.sumo_output, gui=gui, progress=progress)
        )
    return job.episode_id
