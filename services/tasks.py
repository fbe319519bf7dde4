"""Long calls. Each runs in a process of its own, which ends when the call does.

A task is a module-level function `(request, progress) -> update` of protobuf messages, whose update type has
a text field `progress`. It may print, crash or start programs without harm to the service.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, TypeVar

from google.protobuf.message import Message
from prometheus_client import Gauge

from greensplit.errors import GreensplitError, InputError
from greensplit.events.settings import Settings
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.worker_process import usable_cores

from .task_process import BAD_INPUT, FAILED, PROGRESS, RESULT

Request = TypeVar("Request", bound=Message)
Update = TypeVar("Update", bound=Message)
Task = Callable[[Request, Callable[[str], None]], Update]

_POLL_S = 0.1
_TASKS = Gauge("greensplit_tasks", "Long calls in this replica.", ["state"])


class Tasks:
    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        self._environment = settings.to_environment()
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
                scratch_folder() as folder,
                self._process(task, request, folder) as (process, connection),
            ):
                while (message := self._receive(process, connection, context))[:1] == PROGRESS:
                    yield update(progress=message[1:].decode())
        finally:
            self._slots.release()
        kind, content = message[:1], message[1:]
        if kind != RESULT:
            raise {BAD_INPUT: InputError, FAILED: GreensplitError}.get(kind, RuntimeError)(content.decode())
        yield update.FromString(content)

    def _require_wanted(self, context: Any) -> None:
        if self._stopping.is_set() or not context.is_active():
            raise ConnectionError("This replica is stopping.")

    def _receive(self, process: "subprocess.Popen[bytes]", connection: Connection, context: Any) -> bytes:
        with suppress(EOFError, ConnectionResetError):
            while not connection.poll(_POLL_S):
                self._require_wanted(context)
            return connection.recv_bytes()
        code = process.wait()
        how = f"exited with code {code}" if code >= 0 else f"was killed by signal {-code}"
        hint = " The server may be out of memory." if code == -signal.SIGKILL else ""
        raise GreensplitError(f"The task's process {how}.{hint}")

    @contextmanager
    def _process(
        self, task: Task[Request, Update], request: Request, folder: Path
    ) -> Iterator[tuple["subprocess.Popen[bytes]", Connection]]:
        ours, theirs = Pipe()
        (folder / "request").write_bytes(request.SerializeToString())
        names = [f"{task.__module__}:{task.__name__}", request.DESCRIPTOR.full_name, str(theirs.fileno())]
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.task_process", *names, str(folder)],
                stdin=subprocess.PIPE,  # Never written to: it closes when we die, and the task follows.
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | self._environment | {"TMPDIR": str(folder)},
                start_new_session=True,
            )
        try:
            yield process, ours
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()
            ours.close()
