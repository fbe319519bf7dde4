"""A write that failed is the disk's fault, and never that of the user's input."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from greensplit.errors import GreensplitError

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class WriteError(GreensplitError):
    """Its message names the path."""


def is_disk_fault(error: OSError) -> bool:
    return error.errno in _DISK_FAULTS


def write_failure(path: Path | str, error: OSError) -> WriteError:
    return WriteError(f"Cannot write {path}: {error.strerror or error}.")


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Names `path`, which the system's error for a full disk does not."""
    try:
        yield
    except OSError as error:
        raise write_failure(path, error) from error
