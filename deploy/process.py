"""A child process with a log file, which can be stopped and started again."""

import contextlib
import itertools
import os
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from greensplit.errors import GreensplitError

LOOPBACK = "127.0.0.1"


class MissingToolError(GreensplitError):
    """This machine lacks a program that a server needs."""


class Process:
    """Leads its own process group, so that Ctrl-C reaches only its owner, who stops things in order."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        log: Path,
        is_ready: Callable[[], bool],
        *,
        environment: Mapping[str, str] | None = None,
        folder: Path | None = None,
    ) -> None:
        self.name = name
        self.log = log
        self.is_ready = is_ready
        self._command = list(command)
        self._environment = environment
        self._folder = folder
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int:
        assert self._child, f"{self.name} is not started"
        return self._child.pid

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def crashed(self) -> bool:
        """It ended, and neither `stop` nor `kill` was called."""
        return self._child is not None and not self.running

    def start(self) -> None:
        """Start the process unless it runs. Does not wait for it."""
        if self.running:
            return
        self.kill()
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                [*_ending_with_parent(), *self._command],
                env=self._environment,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def wait_until_ready(self, timeout_s: float = 180) -> None:
        deadline = time.monotonic() + timeout_s
        while self.running and time.monotonic() < deadline:
            if self.is_ready():
                return
            time.sleep(0.1)
        what = f"was not ready after {timeout_s:g} s" if self.running else "ended while it started"
        raise GreensplitError(f"{self.name} {what}. {self.log} ends with:\n{self.log_tail()}")

    def terminate(self) -> None:
        """Ask the process to end. Does not wait for it."""
        if self._child:
            self._child.terminate()

    def wait(self, timeout_s: float = 30) -> int | None:
        """Wait for the end, then kill what is left. The exit status, or None if it was not started."""
        if self._child:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(timeout_s)
        return self.kill()

    def stop(self, timeout_s: float = 30) -> int | None:
        self.terminate()
        return self.wait(timeout_s)

    def kill(self) -> int | None:
        """SIGKILL for the process and its children, as when a container dies."""
        if self._child is None:
            return None
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, signal.SIGKILL)
        status = self._child.wait()
        self._child = None
        return status

    def log_tail(self, lines: int = 12) -> str:
        with self.log.open("rb") as log:
            log.seek(max(0, self.log.stat().st_size - 400 * lines))
            return "\n".join(log.read().decode(errors="replace").splitlines()[-lines:])


def _ending_with_parent() -> list[str]:
    """On Linux, a prefix that sends SIGTERM to a command when its owner dies, even by SIGKILL."""
    setpriv = shutil.which("setpriv")
    return [setpriv, "--pdeathsig", "TERM", "--"] if setpriv else []


_PORTS = range(12_000, 32_000)
"""Below those that systems give to outgoing connections, which could take one before its server listens."""
# Processes with near ids start far apart.
_port_numbers = itertools.count(os.getpid() * 509)


def free_port() -> int:
    """A loopback port that is free now and was not returned before."""
    for number in itertools.islice(_port_numbers, len(_PORTS)):
        port = _PORTS[number % len(_PORTS)]
        with contextlib.suppress(OSError), socket.create_server((LOOPBACK, port)):
            return port
    raise GreensplitError(f"No port from {_PORTS[0]} to {_PORTS[-1]} is free on {LOOPBACK}.")


def accepts_connections(port: int) -> bool:
    with contextlib.suppress(OSError), socket.create_connection((LOOPBACK, port), timeout=1):
        return True
    return False
