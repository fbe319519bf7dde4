"""The program of every worker process. It is sent a task and then jobs, and answers with their `Progress`."""

import faulthandler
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

from greensplit.errors import InputError, cause_of
from greensplit.jobs.progress import DONE, FAILED, Progress
from greensplit.simulation import pulse

_FRACTION_EVERY_S = 0.2
_OBJECTS_PER_COLLECTION = 50_000
"""At Python's 700, the decisions that wait to be written set off one search for cycles after another."""


def _serve(connection: Connection) -> None:
    task, log, pulse_file = connection.recv()
    pulse.share(pulse_file)
    sending, due = threading.Lock(), 0.0

    def send(progress: Progress[None]) -> None:
        with sending, suppress(ConnectionError):  # The parent has gone.
            connection.send(progress)

    def report(fraction: float = 0.0, note: str = "") -> None:
        nonlocal due
        if note or time.monotonic() >= due:
            due = time.monotonic() + _FRACTION_EVERY_S
            send(Progress(None, fraction=float(fraction), note=note))

    while True:
        work, due = connection.recv(), 0.0
        try:
            _print_to(log)
            end = Progress(None, DONE, 1.0, result=task(work, report))
        except BaseException as error:  # A controller may call sys.exit.
            with suppress(OSError):  # The log's disk may be the very cause.
                traceback.print_exc()
            end = Progress(None, FAILED, note=cause_of(error), bad_input=isinstance(error, InputError))
        pulse.beat(pulse.LOADING)
        send(end)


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


def _main(descriptor: str, lifetime: str) -> None:
    if lifetime == "tethered":
        _die_with_parent()
    # The handler is in C and needs no GIL. It prints where we stand, and then the signal ends us.
    faulthandler.register(signal.SIGUSR1, file=1, all_threads=False, chain=True)
    gc.set_threshold(_OBJECTS_PER_COLLECTION, 2, 2)
    os.set_inheritable(int(descriptor), False)  # Or a child would hold it open after our death.
    with suppress(EOFError, ConnectionResetError):  # The parent has gone, and there are no more jobs.
        _serve(Connection(int(descriptor)))


if __name__ == "__main__":
    _main(*sys.argv[1:])
