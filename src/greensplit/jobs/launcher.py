"""Start a process that does jobs one after another, and may crash without harm to its parent."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Any

from greensplit.jobs.progress import FAILED, Progress, Report
from greensplit.simulation import pulse

WORKER_MARK = "GREENSPLIT_IN_WORKER"
LOG = "output.log"
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
_EXIT_WITHIN_S = 5


@dataclass(frozen=True)
class Launch:
    """What kind of process a job gets."""

    name: str = "The job's process"
    environment: Mapping[str, str] = field(default_factory=dict)
    most_jobs: int | None = 1
    """After these the pool takes a new process. None is for a task that keeps state between its jobs."""
    detached: bool = False
    """Whether it finishes its job after its parent's death. Otherwise it dies too, with all it started."""


EPISODES = Launch("The simulation process", ONE_THREAD | {WORKER_MARK: "1"}, most_jobs=200)
"""SUMO leaks a little with each load, so a process does not serve for ever."""


class Worker:
    """A fresh interpreter, which unlike `multiprocessing` never imports the caller's script again.

    It calls `task(work, report)` for each job. The task, the work and the result travel as pickles.
    """

    def __init__(self, folder: Path, task: Callable[[Any, Report], object], launch: Launch) -> None:
        self.folder, self._name = folder, launch.name
        self.log = folder / LOG
        """What it has printed since its latest job began."""
        self.jobs_started = 0
        (folder / "pulse").write_bytes(bytes(pulse.SIZE))
        self._pulse = pulse.mapped(folder / "pulse")
        self.connection, their_end = Pipe()
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in [*sys.path, ""])
        arguments = [str(their_end.fileno()), "detached" if launch.detached else "tethered"]
        with their_end, self.log.open("wb") as log:
            self._process = subprocess.Popen(
                # -P: a file in the current folder must not stand in for a library.
                [sys.executable, "-P", "-u", "-m", "greensplit.jobs.worker", *arguments],
                stdin=subprocess.PIPE,  # Never written to: it closes when we die.
                stdout=log,
                stderr=log,
                pass_fds=[their_end.fileno()],
                env={**os.environ, **launch.environment, "PYTHONPATH": search_path},
                start_new_session=True,  # Ctrl-C reaches us alone.
            )
        self._send((task, self.log, folder / "pulse"))

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def read_pulse(self) -> pulse.Pulse:
        return pulse.read(self._pulse)

    def start(self, work: object) -> None:
        self.jobs_started += 1
        self._send(work)

    def news(self, timeout_s: float | None = 0) -> Progress[Any] | None:
        """The next of its job's reports, and at last the job's end. None if there is none in time."""
        # A child of the worker can hold the connection open after its death, so ask the kernel too.
        alive = self.alive
        try:
            if self.connection.poll(timeout_s):
                progress: Progress[None] = self.connection.recv()
                return progress
        except (EOFError, OSError):
            alive = False
        return None if alive else Progress(None, FAILED, note=self._cause_of_death())

    def abort(self) -> str:
        """End it, and return the stack on which it stood, as `faulthandler` prints it."""
        printed = self.log.stat().st_size
        self._process.send_signal(signal.SIGUSR1)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_WITHIN_S)
        return self._printed_since(printed)

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self.connection.close()
        self._pulse.close()

    def _send(self, message: object) -> None:
        with suppress(OSError):  # It died, which `news` reports.
            self.connection.send(message)

    def _cause_of_death(self) -> str:
        try:
            code = self._process.wait(_EXIT_WITHIN_S)
        except subprocess.TimeoutExpired:
            return f"{self._name} stopped answering."
        how = (
            f"exited with code {code}"
            if code >= 0
            else f"was killed by signal {-code} ({signal.strsignal(-code)})"
        )
        hint = " The machine may be out of memory: try fewer workers." if code == -signal.SIGKILL else ""
        last_line = self._printed_since(-400).strip().rpartition("\n")[2]
        return f"{self._name} {how}.{hint}" + (f" Its last output: {last_line}" if last_line else "")

    def _printed_since(self, offset: int) -> str:
        """A negative offset counts from the log's end."""
        with suppress(OSError), self.log.open("rb") as file:
            file.seek(offset if offset >= 0 else max(0, self.log.stat().st_size + offset))
            return file.read().decode(errors="replace")
        return ""
