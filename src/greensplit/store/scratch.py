"""Temporary folders that are removed even after `kill -9`: by whoever makes the next one."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "greensplit-scratch-"
_AT_ONCE = fcntl.LOCK_EX | fcntl.LOCK_NB


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A new folder in `parent`, by default the system's temporary one.

    Its owner holds a lock on it, which the kernel drops when the owner dies. That tells a stale
    folder from one in use, without clocks or process ids.
    """
    parent = parent or Path(tempfile.gettempdir())
    for other in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError), _locked(other):
            shutil.rmtree(other)
    while True:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        try:
            descriptor = _lock(folder)
        except (FileNotFoundError, BlockingIOError):
            continue  # Another process swept it before we held the lock.
        break
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(descriptor)


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Makes `is_held` true until the block ends or this process dies."""
    with _locked(folder, fcntl.LOCK_EX):
        yield


def is_held(folder: Path) -> bool:
    try:
        with _locked(folder, fcntl.LOCK_SH | fcntl.LOCK_NB):
            return False
    except OSError as error:
        return isinstance(error, BlockingIOError)


@contextmanager
def _locked(folder: Path, how: int = _AT_ONCE) -> Iterator[None]:
    descriptor = _lock(folder, how)
    try:
        yield
    finally:
        os.close(descriptor)


def _lock(folder: Path, how: int = _AT_ONCE) -> int:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, how)
        folder.stat()
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
