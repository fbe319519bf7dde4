"""A process that runs episodes one after another, and may crash without harm to its parent."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Generic, TypeVar

from greensplit.store import Failure

WORKER_MARK = "GREENSPLIT_IN_WORKER"
LOG = "output.log"
EPISODES_PER_PROCESS = 200
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)

Work = TypeVar("Work")
Result = TypeVar("Result")


class WorkerProcess(Generic[Work, Result]):
    """A fresh interpreter, which unlike `multiprocessing` never imports the caller's script again.

    It calls `task` with each piece of work and a function to report the fraction done. Unless the task
    `keeps_state`, another interpreter takes over now and then, since SUMO leaks a little with each load.
    """

    def __init__(
        self,
        folder: Path,
        task: Callable[[Work, Callable[[float], None]], Result],
        *,
        keeps_state: bool = False,
    ) -> None:
        folder.mkdir()
        self.folder = folder
        self.log = folder / LOG
        """What it has printed since its latest piece of work began."""
        self._task, self._keeps_state = task, keeps_state
        self._spawn()

    def _spawn(self) -> None:
        folder, self._started = self.folder, 0
        self.connection, their_end = Pipe()
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in [*sys.path, ""])
        own = {"PYTHONPATH": search_path, "TMPDIR": str(folder), WORKER_MARK: "1"}
        self._episode_id = ""
        with their_end, self.log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "greensplit.jobs.worker", str(their_end.fileno())],
                stdin=subprocess.PIPE,  # Never written to: it closes when we die, and the worker follows.
                stdout=log,
                stderr=log,
                pass_fds=[their_end.fileno()],
                env=os.environ | _ONE_THREAD | own,
                start_new_session=True,  # Ctrl-C reaches us alone.
            )
        self._send(self._task)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def start(self, episode_id: str, work: Work) -> None:
        if self._started >= EPISODES_PER_PROCESS and not self._keeps_state:
            self.kill()
            self._spawn()
        self._started += 1
        self._episode_id = episode_id
        self._send((episode_id, work, self.log))

    def next_message(self) -> float | Result | Failure | None:
        """Fractions done, then the task's result or a failure. None while there is no news."""
        # A child of the worker can hold the connection open after its death, so ask the kernel too.
        alive = self.alive
        try:
            if self.connection.poll():
                message: float | Result | Failure = self.connection.recv()
                return message
        except (EOFError, OSError):
            alive = False
        return None if alive else Failure(self._episode_id, self._cause_of_death())

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self.connection.close()

    def _send(self, message: object) -> None:
        with suppress(OSError):  # It died, which `next_message` reports.
            self.connection.send(message)

    def _cause_of_death(self) -> str:
        try:
            code = self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            return "The simulation process stopped answering."
        how = (
            f"exited with code {code}"
            if code >= 0
            else f"was killed by signal {-code} ({signal.strsignal(-code)})"
        )
        hint = " The machine may be out of memory: try fewer workers." if code == -signal.SIGKILL else ""
        printed = _last_line(self.log)
        return f"The simulation process {how}.{hint}" + (f" Its last output: {printed}" if printed else "")


def _last_line(log: Path) -> str:
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 400))
        return file.read().decode(errors="replace").strip().rpartition("\n")[2]
    return ""


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # A container's CPU quota, if it has one.
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores
