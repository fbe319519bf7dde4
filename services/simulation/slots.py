"""A simulator's bounded set of episode processes."""

import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count
from multiprocessing.connection import wait
from pathlib import Path

from greensplit.jobs.worker_process import WorkerProcess
from greensplit.store import Failure
from greensplit.store.jobs import JobState, JobStatus

from .episode_task import Simulated

STALL_S = 1800.0
"""An episode that takes this long over one simulated minute has hung."""

Task = Callable[[bytes, Callable[[float], None]], Simulated]
_Worker = WorkerProcess[bytes, Simulated]


@dataclass
class Running:
    status: JobStatus
    worker: _Worker
    fraction: float = 0.0
    heard: float = field(default_factory=time.monotonic)


class Slots:
    """Processes start ahead and are used again, since starting one takes longer than a short episode."""

    def __init__(self, size: int, task: Task, folder: Path) -> None:
        self.size = size
        self.running: dict[str, Running] = {}
        self._task = task
        self._folders = (folder / str(number) for number in count())
        self._idle = [self._new_worker() for _ in range(size)]

    @property
    def free(self) -> int:
        return self.size - len(self.running)

    def start(self, status: JobStatus, serialized_job: bytes) -> None:
        while self._idle and not self._idle[-1].alive:
            _discard(self._idle.pop())
        worker = self._idle.pop() if self._idle else self._new_worker()
        worker.start(status.episode_id, serialized_job)
        self.running[status.key] = Running(status, worker)

    def ended(self, timeout_s: float) -> list[JobStatus]:
        """Wait for news, and return the new status of each job that has left its slot."""
        wait([job.worker.connection for job in self.running.values()], timeout_s)
        return [status for job in list(self.running.values()) if (status := self._outcome(job))]

    def stop(self, key: str) -> JobStatus:
        job = self.running.pop(key)
        _discard(job.worker)
        return job.status

    def close(self) -> None:
        for key in list(self.running):
            self.stop(key)
        while self._idle:
            _discard(self._idle.pop())

    def _outcome(self, job: Running) -> JobStatus | None:
        while isinstance(message := job.worker.next_message(), float):
            job.fraction, job.heard = message, time.monotonic()
        if isinstance(message, Simulated):
            self._idle.append(self.running.pop(job.status.key).worker)
            return replace(job.status, state=JobState.RECORDING, **message._asdict())
        if isinstance(message, Failure):
            # After a failure nobody knows what state SUMO or the controller left behind.
            return self.stop(job.status.key).failed(message.cause, bad_input=message.bad_input)
        if time.monotonic() - job.heard > STALL_S:
            return self.stop(job.status.key).failed(f"The episode made no progress for {STALL_S:g} s.")
        return None

    def _new_worker(self) -> _Worker:
        return WorkerProcess(next(self._folders), self._task)


def _discard(worker: _Worker) -> None:
    worker.kill()
    shutil.rmtree(worker.folder, ignore_errors=True)
