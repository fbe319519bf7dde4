"""Folders that are built once per machine and can always be built again."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from greensplit.errors import GreensplitError
from greensplit.files.failures import require_room
from greensplit.files.scratch import draft_folder

UNUSED_S = 30 * 86_400


def cache_dir() -> Path:
    chosen = os.environ.get("GREENSPLIT_CACHE") or platformdirs.user_cache_dir("greensplit")
    return Path(chosen).expanduser().absolute()


def cached_folder(key: str, fill: Callable[[Path], object], *, expires: bool = False) -> Path:
    """The cache's folder `key`, which `fill` writes if it is not there yet.

    The folder appears in one rename, so nobody sees half of it. When processes race, the first wins.
    If it `expires`, its key ends in a SHA-256, and making it removes the others of its kind that nobody has
    asked for in `UNUSED_S`.
    """
    folder = cache_dir() / key
    try:
        if expires:
            with suppress(OSError):
                os.utime(folder)
        if folder.is_dir():
            return folder
        folder.parent.mkdir(parents=True, exist_ok=True)
        if expires:
            _remove_unused(key, folder.parent)
        with draft_folder(folder.parent, folder) as scratch:
            draft = scratch / folder.name
            draft.mkdir()
            fill(draft)
            require_room(draft, folder)  # A file that is cut short would stay for good.
            try:
                draft.rename(folder)
            except OSError:
                if not folder.is_dir():
                    raise
    except OSError as error:
        raise unwritable_cache(error) from error
    return folder


def _remove_unused(key: str, writable: Path) -> None:
    kind, *between, _ = key.split("/")
    # Only our own names, since the cache may be a folder in which the user keeps uploads too.
    pattern = "[!.]*/" * len(between) + "*" + "[0-9a-f]" * 64
    with draft_folder(writable) as removed:  # By a rename, so that nobody finds half of one.
        for number, other in enumerate(list((cache_dir() / kind).glob(pattern))):
            with suppress(OSError):
                if other.is_dir() and other.stat().st_mtime < time.time() - UNUSED_S:
                    other.rename(removed / str(number))


def unwritable_cache(error: OSError) -> GreensplitError:
    return GreensplitError(
        f"Cannot write to the cache in {cache_dir()}: {error.strerror}. "
        "Set GREENSPLIT_CACHE to a folder that you can write to."
    )
