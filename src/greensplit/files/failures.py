"""A write that failed is the disk's fault, and never that of the user's input."""

import errno
import os
import resource
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from greensplit.errors import GreensplitError, InputError

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_PROBE_BYTES = 2**15


class WriteError(GreensplitError):
    """Its message names the path."""


class MalformedFileError(InputError):
    """The user's fault only if the file is the user's."""

    def __init__(self, message: str, path: Path | None = None) -> None:
        super().__init__(message)
        self.path = path


def is_disk_fault(error: OSError) -> bool:
    return error.errno in _DISK_FAULTS


def write_failure(path: Path | str, error: OSError) -> WriteError:
    reason = os.strerror(error.errno) if error.errno else error
    return WriteError(f"Cannot write {path}: {reason}.")


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Names `path`, which the system's error for a full disk does not."""
    try:
        yield
    except OSError as error:
        raise write_failure(path, error) from error


@contextmanager
def watching_disk(folder: Path, name: Path | None = None) -> Iterator[None]:
    """If the block fails and `folder` can take no more, says that instead. `name` is what to call it.

    SUMO and lxml keep quiet about a failed write, which shows only when the file is read.
    """
    try:
        yield
    except WriteError:
        raise
    except Exception as error:
        require_room(folder, name)
        if isinstance(error, OSError) and is_disk_fault(error) and error.filename is None:
            raise write_failure(name or folder, error) from error
        raise


def require_room(folder: Path, name: Path | None = None) -> None:
    """Raise if a file in `folder` has reached the limit of a file's size, or its disk is full."""
    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    for file in folder.rglob("*") if limit != resource.RLIM_INFINITY else ():
        with suppress(OSError):
            if file.is_file() and file.lstat().st_size == limit:
                raise write_failure(name or file, OSError(errno.EFBIG, ""))
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_PROBE_BYTES))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise write_failure(name or folder, error) from error
