"""Temporary folders that are removed even after `kill -9`: by whoever makes the next one."""

import fcntl
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from greensplit.files.failures import MalformedFileError, WriteError, require_room, watching_disk

SCRATCH_PREFIX = "greensplit-scratch-"
DRAFT_PREFIX = ".greensplit-partial-"
_AT_ONCE = fcntl.LOCK_EX | fcntl.LOCK_NB


def scratch_folder(parent: Path | None = None) -> AbstractContextManager[Path]:
    """A new folder in `parent`, by default the system's temporary one."""
    return _swept_folder(parent or Path(tempfile.gettempdir()), SCRATCH_PREFIX)


@contextmanager
def work_folder() -> Iterator[Path]:
    """A temporary folder for SUMO's programs. None of its files is the user's, so none is bad input."""
    with scratch_folder() as folder:
        try:
            yield folder
        except MalformedFileError as error:
            if error.path is None or not error.path.is_relative_to(folder):
                raise
            require_room(folder)
            raise WriteError(
                f"Cannot write {error.path}: it was cut short. Make room on its disk, or set TMPDIR."
            ) from error
        require_room(folder)


def draft_folder(parent: Path, name: Path | None = None) -> AbstractContextManager[Path]:
    """A hidden folder in `parent`, from which a rename into it is atomic. Errors call it `name`."""
    return _swept_folder(parent, _own_drafts(), name)


def sweep_scratch() -> None:
    with suppress(OSError):  # There may be no temporary folder, which only some commands need.
        _sweep(Path(tempfile.gettempdir()), SCRATCH_PREFIX)


def sweep_drafts(parent: Path) -> None:
    _sweep(parent, _own_drafts())


def _own_drafts() -> str:
    """On a shared drive, the locks of another machine do not show."""
    return f"{DRAFT_PREFIX}{zlib.crc32(os.fsencode(os.uname().nodename)):08x}-"


@contextmanager
def _swept_folder(parent: Path, prefix: str, name: Path | None = None) -> Iterator[Path]:
    """Its owner holds a lock on it, which the kernel drops when the owner dies. That tells a stale
    folder from one in use, without clocks or process ids.
    """
    _sweep(parent, prefix)
    with ExitStack() as lock:
        while True:
            folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
            try:
                lock.enter_context(_locked(folder))
            except (FileNotFoundError, BlockingIOError):
                continue  # Another process swept it before we held the lock.
            except OSError:
                pass  # A network drive may lock no folders. Then nobody can sweep it either.
            break
        try:
            with watching_disk(folder, name):
                yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _sweep(parent: Path, prefix: str) -> None:
    for other in parent.glob(f"{prefix}*"):
        with suppress(OSError), _locked(other):
            shutil.rmtree(other)


def held(folder: Path) -> AbstractContextManager[None]:
    """Makes `is_held` true until the block ends or this process dies."""
    return _locked(folder, fcntl.LOCK_EX)


def is_held(folder: Path) -> bool:
    try:
        with _locked(folder, fcntl.LOCK_SH | fcntl.LOCK_NB):
            return False
    except OSError as error:
        return isinstance(error, BlockingIOError)


@contextmanager
def _locked(folder: Path, how: int = _AT_ONCE) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, how)
        folder.stat()  # It may have been swept before the lock was ours.
        yield
    finally:
        os.close(descriptor)
