"""A `Stepper` in a process of its own, for when this one's libsumo is taken."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import cloudpickle

from greensplit.errors import InputError
from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.launcher import EPISODES
from greensplit.jobs.pool import Pool
from greensplit.jobs.progress import Report
from greensplit.learning.envs.stepper import Step, Stepper
from greensplit.learning.envs.task import Task
from greensplit.safety.logic_unit import Wish

Call = tuple[str, tuple[Any, ...]]


class _Host:
    """The worker's end. The task travels by value, since the caller's script may define its functions."""

    def __init__(self, task: Task) -> None:
        try:
            self._task = cloudpickle.dumps(task)
        except Exception as error:
            raise InputError(
                "This environment needs a process of its own, to which its observation or reward cannot be "
                f"copied ({error}). Keep open files and locks out of them, or close the other environment."
            ) from error
        self._stepper: Stepper | None = None

    def __call__(self, call: Call, _report: Report) -> Step:
        self._stepper = self._stepper or Stepper(cloudpickle.loads(self._task))
        step: Step = getattr(self._stepper, call[0])(*call[1])
        return step


class WorkerStepper:
    def __init__(self, task: Task) -> None:
        pool = Pool(_Host(task), 1, TimeLimits.from_environment(), replace(EPISODES, most_jobs=None))
        self._cleanup = ExitStack()
        self._pool = self._cleanup.enter_context(pool)

    def reset(self, scenario: int, seed: int) -> Step:
        return self._pool.map([("reset", (scenario, seed))])[0]

    def step(self, wishes: Mapping[str, Wish]) -> Step:
        return self._pool.map([("step", (wishes,))])[0]

    def close(self) -> None:
        self._cleanup.close()
