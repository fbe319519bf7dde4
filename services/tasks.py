"""Long calls. Each runs in a process of its own, which ends when the call does.

A task is a module-level function `(request, progress) -> update` of protobuf messages, whose update type has
a text field `progress`. It may print, crash or start programs without harm to the service.
"""

import threading
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from google.protobuf.message import Message
from prometheus_client import Gauge

from greensplit.errors import GreensplitError
from greensplit.events.settings import Settings
from greensplit.jobs.launcher import Launch
from greensplit.jobs.pool import Pool, usable_cores
from greensplit.jobs.progress import FAILED, RUNNING, Report
from greensplit.pages.printable import sendable

Request = TypeVar("Request", bound=Message)
Update = TypeVar("Update", bound=Message)
Task = Callable[[Request, Callable[[str], None]], Update]

_POLL_S = 0.1
_TASKS = Gauge("greensplit_tasks", "Long calls in this replica.", ["state"])


class Tasks:
    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        self._launch = Launch("The task's process", settings.to_environment())
        self._slots = threading.Semaphore(settings.slots or usable_cores())
        self._stopping = stopping

    def stream(
        self, task: Task[Request, Update], request: Request, update: Any, context: Any
    ) -> Iterator[Update]:
        """The task's progress, then its result, as messages of the class `update`."""
        if not self._slots.acquire(blocking=False):
            yield update(progress="Waiting for the server to finish other work")
            with _TASKS.labels("waiting").track_inprogress():
                while not self._slots.acquire(timeout=_POLL_S):
                    self._require_wanted(context)
        try:
            with (
                _TASKS.labels("running").track_inprogress(),
                Pool(partial(_call, task), 1, None, self._launch) as pool,
            ):
                for progress in pool.run([request], partial(self._require_wanted, context)):
                    if progress.state == RUNNING:
                        yield update(progress=progress.note)
        finally:
            self._slots.release()
        if progress.state == FAILED:
            raise progress.error()
        if isinstance(progress.result, RuntimeError):
            raise progress.result
        yield progress.result

    def _require_wanted(self, context: Any) -> None:
        if self._stopping.is_set() or not context.is_active():
            raise ConnectionError("This replica is stopping.")


def _call(task: Task[Request, Update], request: Request, report: Report) -> Update | RuntimeError:
    """Runs in the worker. A bug's traceback is for the service's log, and not for the client."""
    try:
        return task(request, lambda step: report(note=sendable(step)))
    except GreensplitError as error:
        error.args = (sendable(str(error)),)
        raise
    except Exception:
        return RuntimeError(sendable(traceback.format_exc()))
