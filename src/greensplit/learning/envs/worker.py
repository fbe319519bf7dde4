"""A `Stepper` in a process of its own, for when this one's libsumo is taken."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

import cloudpickle

from greensplit.errors import GreensplitError, InputError
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.worker_process import WorkerProcess
from greensplit.learning.envs.stepper import Step, Stepper
from greensplit.learning.envs.task import Task
from greensplit.safety.logic_unit import Wish
from greensplit.store import Failure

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

    def __call__(self, call: Call, _: Callable[[float], None]) -> Step:
        self._stepper = self._stepper or Stepper(cloudpickle.loads(self._task))
        step: Step = getattr(self._stepper, call[0])(*call[1])
        return step


class WorkerStepper:
    def __init__(self, task: Task) -> None:
        host = _Host(task)
        self._files = ExitStack()
        folder = self._files.enter_context(scratch_folder())
        self._worker = WorkerProcess(folder / "worker", host, keeps_state=True)

    def reset(self, scenario: int, seed: int) -> Step:
        return self._call("reset", scenario, seed)

    def step(self, wishes: Mapping[str, Wish]) -> Step:
        return self._call("step", wishes)

    def close(self) -> None:
        self._worker.kill()
        self._files.close()

    def _call(self, method: str, *arguments: object) -> Step:
        self._worker.start("", (method, arguments))
        while not isinstance(answer := self._worker.next_message(), Step):
            if isinstance(answer, Failure):
                raise (InputError if answer.bad_input else GreensplitError)(answer.cause)
            self._worker.connection.poll(1.0)
        return answer
