"""The SUMO that the eclipse-sumo and libsumo wheels installed, whatever else the machine has."""

import contextlib
import functools
import importlib
import importlib.metadata
import io
import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType

from greensplit.errors import GreensplitError
from greensplit.processes import tethered_group

_APT_LINE = "sudo apt-get install -y libgl1 libx11-6 libxext6 libxrender1 libatomic1"
_REINSTALL = "Reinstall greensplit with its dependencies."
_MISSING_LIBRARY = re.compile(r"([\w.+-]+\.so[\d.]*): cannot open shared object file")
_ERROR_LINES_SHOWN = 12


@functools.cache
def _distribution() -> importlib.metadata.Distribution:
    try:
        return importlib.metadata.distribution("eclipse-sumo")
    except importlib.metadata.PackageNotFoundError:
        raise GreensplitError(f"The eclipse-sumo package is not installed. {_REINSTALL}") from None


@functools.cache
def sumo_version() -> str:
    return _distribution().version


def sumo_home() -> Path:
    return Path(str(_distribution().locate_file("sumo")))


def binary(name: str) -> Path:
    """The real executable: signals sent to the wheel's Python wrapper would not reach SUMO."""
    path = sumo_home() / "bin" / (f"{name}.exe" if os.name == "nt" else name)
    if not path.is_file():
        raise GreensplitError(f"SUMO {sumo_version()} has no program '{name}' in {path.parent}. {_REINSTALL}")
    return path


def sumo_environment() -> dict[str, str]:
    """The environment for a SUMO process: schemas and type maps of another version would mislead it."""
    return {**os.environ, **_data_variables()}


def import_libsumo() -> ModuleType:
    """Import libsumo silently, and point this process at the wheel's data."""
    os.environ.update(_data_variables())
    try:
        # It prints a warning about pyarrow's version, which would corrupt --json output.
        with contextlib.redirect_stdout(io.StringIO()):
            return importlib.import_module("libsumo")
    except ImportError as error:
        _raise_if_library_missing(str(error))
        raise GreensplitError(f"libsumo cannot be imported: {error}. {_REINSTALL}") from error


def run_tool(name: str, args: Sequence[str | Path], cwd: Path | None = None) -> str:
    """Run one of SUMO's programs to its end and return its standard output."""
    return _run(name, [binary(name), *args], cwd)


def run_sumo(options: Mapping[str, object], cwd: Path) -> None:
    """Simulate to the end, with nobody at the signals. `options` go by their long names."""
    run_tool("sumo", [*(f"--{name}={value}" for name, value in options.items()), "--no-step-log"], cwd)


def run_script(name: str, args: Sequence[str | Path], cwd: Path | None = None) -> str:
    """Like `run_tool`, for one of SUMO's Python tools."""
    return _run(name, [sys.executable, sumo_home() / "tools" / name, *args], cwd)


def _run(name: str, command: Sequence[str | Path], cwd: Path | None) -> str:
    try:
        with tethered_group() as group:
            done = subprocess.run(
                command,
                cwd=cwd,
                env=sumo_environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
                process_group=group,
            )
    except OSError as error:
        raise GreensplitError(f"{name} could not be started: {error}.") from error
    if done.returncode != 0:
        _raise_if_library_missing(done.stderr)
        reason = error_lines(done.stderr) or f"It gave no reason (exit status {done.returncode})."
        raise GreensplitError(f"{name} failed:\n{reason}")
    return done.stdout


def error_lines(log: str) -> str:
    """The errors in a SUMO log, each with the indented lines that say where; else the log's end."""
    errors = re.findall(r"^Error:.*(?:\n[ \t].*)*", log, flags=re.MULTILINE)
    if errors:
        return "\n".join("\n".join(errors).splitlines()[:_ERROR_LINES_SHOWN])
    return "\n".join(log.strip().splitlines()[-_ERROR_LINES_SHOWN:])


def _data_variables() -> dict[str, str]:
    variables = {"SUMO_HOME": str(sumo_home())}
    # PROJ's variables are shared with the user's GIS libraries, so theirs are left as they are.
    if not os.environ.get("PROJ_LIB") and not os.environ.get("PROJ_DATA"):
        variables["PROJ_LIB"] = variables["PROJ_DATA"] = str(sumo_home() / "data" / "proj")
    return variables


def _raise_if_library_missing(message: str) -> None:
    if missing := _MISSING_LIBRARY.search(message):
        raise GreensplitError(
            f"SUMO needs the system library {missing[1]}, which is not installed. "
            f"On Debian or Ubuntu, run: {_APT_LINE}"
        )
