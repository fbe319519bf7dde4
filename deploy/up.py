"""What `greensplit up` does: start the stack, restart what ends, and stop it all on a signal."""

import os
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock, Timeout

from greensplit.errors import InputError
from greensplit.events.settings import Settings
from greensplit.extras import lack_of_training
from greensplit.jobs.pool import usable_cores

from .process import LOOPBACK, Process, accepts_connections, free_port
from .stack import SERVICES, Stack

_LONGEST_PAUSE_S = 60.0
_DASHBOARD_PORT = 8501
_LONG_RUNS = ("training", "optimization")


def up(
    folder: Path,
    *,
    simulators: int,
    port: int,
    tell: Callable[[str], None],
    dashboard_port: int | None = None,
) -> None:
    """Run until Ctrl-C, SIGTERM or SIGHUP. Without a `dashboard_port`, the dashboard finds a free one."""
    slots = Settings.from_environment().slots or max(1, usable_cores() // simulators)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), _exclusive(folder):
        _require_free(port, "--port")
        if dashboard_port is None:
            dashboard_port = _DASHBOARD_PORT if port and not accepts_connections(_DASHBOARD_PORT) else 0
        _require_free(dashboard_port, "--dashboard-port")
        port = port or free_port()  # The dashboard must find the API again after a restart.
        tell(f"Starting the platform. Its data and logs are in {folder.absolute()}")
        with Stack(folder, os.environ | {"GREENSPLIT_SLOTS": str(slots)}) as stack:
            stack.add("api", GREENSPLIT_LISTEN=f"{LOOPBACK}:{port}")
            if find_spec("streamlit"):
                listen = f"{LOOPBACK}:{dashboard_port or free_port()}"
                stack.add("dashboard", GREENSPLIT_LISTEN=listen, **_api_for_dashboard(port))
            for service in SERVICES:
                for _ in range({"api": 0, "dashboard": 0, "simulation": simulators}.get(service, 1)):
                    # A long run pauses while the simulators validate it, so it gets all cores.
                    own = {"GREENSPLIT_SLOTS": str(simulators * slots)} if service in _LONG_RUNS else {}
                    stack.add(service, **own)
            try:
                stack.start()
                if lack := lack_of_training():
                    tell(lack)
                for dashboard in stack.replicas["dashboard"]:
                    tell(f"The dashboard is at http://{LOOPBACK}:{dashboard.port}")
                if not stack.replicas["dashboard"]:
                    tell("For the dashboard, install it and start again: pip install '.[dashboard]'")
                tell(f"Ready. Episodes at once: {simulators * slots}. Ctrl-C stops it. Try:")
                tell(f"  greensplit compare junction --server {stack.address}")
                _keep_running(stack.processes, tell)
            except KeyboardInterrupt:
                tell("Stopping. Unfinished experiments go on at the next start.")


def _keep_running(processes: list[Process], tell: Callable[[str], None]) -> None:
    """A process that keeps ending waits twice as long each time."""
    started = dict.fromkeys(processes, time.monotonic())
    pause_s = dict.fromkeys(processes, 0.5)
    due: dict[Process, float] = {}
    while True:
        time.sleep(0.2)
        now = time.monotonic()
        for process in processes:
            if process in due:
                if now >= due[process]:
                    process.start()
                    started[process] = due.pop(process)
            elif process.crashed:
                ran_well = now - started[process] > _LONGEST_PAUSE_S
                pause_s[process] = 1.0 if ran_well else min(2 * pause_s[process], _LONGEST_PAUSE_S)
                due[process] = now + pause_s[process]
                tell(
                    f"{process.name} ended with status {process.kill()}, and starts again in "
                    f"{pause_s[process]:g} s. See {process.log}"
                )


@contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / "lock").acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"A platform runs in {folder} already. Stop it, or name another folder with --folder."
        ) from None
    with lock:
        yield


def _api_for_dashboard(port: int) -> dict[str, str]:
    """With TLS it trusts the API's own certificate, unless another is named, and calls it `localhost`."""
    settings = Settings.from_environment()
    if not settings.tls_cert:
        return {"GREENSPLIT_API": f"{LOOPBACK}:{port}", "GREENSPLIT_TLS_CA": ""}
    return {"GREENSPLIT_API": f"localhost:{port}", "GREENSPLIT_TLS_CA": settings.tls_ca or settings.tls_cert}


def _require_free(port: int, option: str) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on port {port}: {cause}. Choose another with {option}.") from error
