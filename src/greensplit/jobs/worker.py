"""The program of a `WorkerProcess`. For each job it sends fractions done, then a result or a `Failure`."""

import fcntl
import gc
import os
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from greensplit.errors import GreensplitError, InputError
from greensplit.store import Failure

_PROGRESS_EVERY_S = 0.2
_OBJECTS_PER_COLLECTION = 50_000
"""At Python's 700, the decisions that wait to be written set off one search for cycles after another."""


def _serve(connection: Connection) -> None:
    task = connection.recv()
    due = 0.0

    def report(fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_EVERY_S
            connection.send(float(fraction))

    while True:
        episode_id, work, log = connection.recv()
        due = 0.0
        try:
            _print_to(log)
            outcome = task(work, report)
        except BaseException as error:  # A controller may call sys.exit.
            with suppress(OSError):  # The log's disk may be the very cause.
                traceback.print_exc()
            cause = str(error) if isinstance(error, GreensplitError) else f"{type(error).__name__}: {error}"
            outcome = Failure(episode_id, cause, bad_input=isinstance(error, InputError))
        connection.send(outcome)


def _print_to(log: Path) -> None:
    """By file descriptor, since SUMO prints from C++."""
    with log.open("wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)


def _die_with_parent() -> None:
    """End this process and its children when standard input, a pipe from the parent, closes."""
    lifeline = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    # On Linux the kernel's SIGIO ends us even while C code holds the GIL. Elsewhere the thread does.
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        os.killpg(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    _die_with_parent()
    gc.set_threshold(_OBJECTS_PER_COLLECTION, 2, 2)
    _serve(Connection(int(sys.argv[1])))
