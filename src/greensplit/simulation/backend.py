"""Start SUMO, in this process (libsumo) or beside it (traci, which the GUI needs)."""

import contextlib
import io
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from greensplit.errors import GreensplitError, InputError
from greensplit.processes import tethered_group
from greensplit.simulation.heap import ascending_addresses
from greensplit.sumo_install import binary, error_lines, import_libsumo, sumo_environment

Sumo = Any
"""The TraCI interface, which libsumo and a traci connection share and neither has types for."""

_EXIT_WITHIN_S = 10
_libsumo_in_use = threading.Lock()


def libsumo_is_free() -> bool:
    return not _libsumo_in_use.locked()


def bare_getter(sumo: Sumo, domain: str, name: str) -> Callable[[str], Any]:
    """`sumo.DOMAIN.NAME`, without the Python function that libsumo puts around it and that costs as much."""
    compiled = sys.modules.get("libsumo._libsumo") if sumo is sys.modules.get("libsumo") else None
    getter: Callable[[str], Any] = getattr(compiled, f"{domain}_{name}", getattr(getattr(sumo, domain), name))
    return getter


@contextlib.contextmanager
def start_sumo(options: Mapping[str, str], log_file: Path, backend: str = "libsumo") -> Iterator[Sumo]:
    """`backend` is `libsumo`, `traci` or `gui`. SUMO's output files are complete once the block ends."""
    arguments = [f"--{name}={value}" for name, value in {**options, "error-log": log_file}.items() if value]
    if backend == "libsumo":
        starter = _start_libsumo(arguments, log_file)
    else:
        starter = _start_traci(arguments, backend == "gui")
    try:
        with starter as sumo:
            yield sumo
    except Exception as error:
        if type(error).__name__ not in ("TraCIException", "FatalTraCIError"):
            raise
        log = log_file.read_text(encoding="utf-8", errors="replace") if log_file.exists() else ""
        logged = error_lines(log) if "Error:" in log else ""
        if logged or backend == "libsumo":
            # SUMO reads routes as it goes, so it can refuse a file at any time.
            reason = logged or error
            raise InputError(f"SUMO cannot run the scenario; correct what it reports: {reason}") from error
        raise GreensplitError(f"SUMO stopped early: {error}") from error


@contextlib.contextmanager
def _start_libsumo(arguments: list[str], log_file: Path) -> Iterator[Sumo]:
    libsumo = import_libsumo()
    if not _libsumo_in_use.acquire(blocking=False):
        raise GreensplitError(
            "libsumo runs one simulation per process. Run other episodes in other processes."
        )
    try:
        with _stderr_to(log_file), ascending_addresses():
            libsumo.start(["sumo", *arguments])
        yield libsumo
    finally:
        try:
            libsumo.close()
        finally:
            _libsumo_in_use.release()


@contextlib.contextmanager
def _stderr_to(log_file: Path) -> Iterator[None]:
    """libsumo ignores `error-log`: it prints why a file cannot be loaded, and raises only "Process Error"."""
    with log_file.open("ab") as log:
        original = os.dup(2)
        try:
            os.dup2(log.fileno(), 2)
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)


@contextlib.contextmanager
def _start_traci(arguments: list[str], gui: bool) -> Iterator[Sumo]:
    if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError(
            "--gui needs a display, and DISPLAY is not set. Run it on a desktop, or without --gui."
        )
    os.environ.update(sumo_environment())
    import traci

    program = [str(binary("sumo-gui")), "--start", "--quit-on-end"] if gui else [str(binary("sumo"))]
    port = traci.getFreeSocketPort()
    command = [*program, *arguments, f"--remote-port={port}"]
    tether = contextlib.ExitStack()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, process_group=tether.enter_context(tethered_group())
    )
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # traci prints each attempt to connect
            connection = traci.connect(port, proc=process)
        with contextlib.closing(connection):
            connection.getVersion()  # answered once the scenario is loaded
            yield connection
    finally:
        # SUMO hangs up before it logs why, so let it end.
        with tether, contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_EXIT_WITHIN_S)
        process.wait()
