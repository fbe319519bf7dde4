"""A bounded set of worker processes, which notices their crashes and hangs."""

import os
import shutil
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import count
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from greensplit.files.scratch import scratch_folder
from greensplit.jobs.hangs import TimeLimits, Watchdog
from greensplit.jobs.launcher import EPISODES, Launch, Worker
from greensplit.jobs.progress import DONE, FAILED, RUNNING, Progress, Report

Work = TypeVar("Work")
Result = TypeVar("Result")

_POLL_S = 0.25


@dataclass
class _Slot:
    worker: Worker
    watchdog: Watchdog | None
    fraction: float = 0.0


class Pool(Generic[Work, Result]):
    """Calls `task(work, report)` for up to `size` jobs at once. Leaving its `with` block kills them all.

    A process is used again, since starting one takes longer than a short episode. Without `limits` a job
    may take for ever.
    """

    def __init__(
        self,
        task: Callable[[Work, Report], Result],
        size: int,
        limits: TimeLimits | None,
        launch: Launch = EPISODES,
    ) -> None:
        self.size = size
        self._task, self._limits, self._launch = task, limits, launch
        self._busy: dict[Hashable, _Slot] = {}
        self._idle: list[Worker] = []
        self._numbers = count()
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._folder = self._cleanup.enter_context(scratch_folder())
        self._cleanup.callback(self._kill_all)
        return self

    def __exit__(self, *error: Any) -> None:
        self._cleanup.__exit__(*error)

    def map(self, works: Sequence[Work]) -> list[Result]:
        """The results, in order. Raises at the first failure."""
        results = {}
        for progress in self.run(works):
            if progress.state == FAILED:
                raise progress.error()
            results[progress.job] = progress.result
        return [results[number] for number in range(len(works))]

    def run(self, works: Sequence[Work], check: Callable[[], None] = lambda: None) -> Iterator[Progress[int]]:
        """Start them in order, each named by its position. `check` is called now and then, and may raise."""
        waiting = deque(enumerate(works))
        while waiting or self._busy:
            while waiting and self.free:
                self.start(*waiting.popleft())
            check()
            yield from self.poll(_POLL_S)

    @property
    def free(self) -> int:
        return self.size - len(self._busy)

    @property
    def fractions(self) -> dict[Any, float]:
        """Of the jobs that are running."""
        return {job: slot.fraction for job, slot in self._busy.items()}

    def log(self, job: Hashable) -> Path:
        """What the job has printed. It is there until the caller of `poll` has dealt with the job's end."""
        return self._busy[job].worker.log

    def start_workers(self) -> None:
        """Ahead of their first jobs."""
        self._idle += [self._new_worker() for _ in range(self.free - len(self._idle))]

    def start(self, job: Hashable, work: Work) -> None:
        # A process that died while idle fails no job, unless the job needs the state that it held.
        while self._launch.most_jobs and self._idle and not self._idle[-1].alive:
            _discard(self._idle.pop())
        worker = self._idle.pop() if self._idle else self._new_worker()
        self._busy[job] = _Slot(worker, self._limits and Watchdog(worker, self._limits))
        worker.start(work)

    def poll(self, timeout_s: float) -> Iterator[Progress[Any]]:
        """Wait for news, and yield it. The last of each job is `DONE` or `FAILED`."""
        wait([slot.worker.connection for slot in self._busy.values()], timeout_s)
        for job, slot in list(self._busy.items()):
            while progress := _news(slot):
                yield progress._replace(job=job)
                if progress.state != RUNNING:
                    self._release(job, progress)
                    break

    def stop(self, job: Hashable) -> None:
        _discard(self._busy.pop(job).worker)

    def _release(self, job: Hashable, end: Progress[Any]) -> None:
        # After a failure nobody knows what state SUMO or the controller left behind.
        if end.state == DONE and self._busy[job].worker.jobs_started != self._launch.most_jobs:
            self._idle.append(self._busy.pop(job).worker)
        else:
            self.stop(job)

    def _new_worker(self) -> Worker:
        folder = self._folder / str(next(self._numbers))
        folder.mkdir()
        environment = {**self._launch.environment, "TMPDIR": str(folder)}
        return Worker(folder, self._task, replace(self._launch, environment=environment))

    def _kill_all(self) -> None:
        for worker in [*self._idle, *(slot.worker for slot in self._busy.values())]:
            worker.kill()


def _news(slot: _Slot) -> Progress[Any] | None:
    if progress := slot.worker.news():
        slot.fraction = progress.fraction
        return progress
    cause = slot.watchdog and slot.watchdog.look()
    return Progress(None, FAILED, note=cause) if cause else None


def _discard(worker: Worker) -> None:
    worker.kill()
    shutil.rmtree(worker.folder, ignore_errors=True)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # A container's CPU quota, if it has one.
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores
