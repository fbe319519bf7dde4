"""Folders that are built once per machine and can always be built again."""

import os
from collections.abc import Callable
from pathlib import Path

import platformdirs

from greensplit.errors import GreensplitError
from greensplit.files.failures import require_room
from greensplit.files.scratch import draft_folder


def cache_dir() -> Path:
    chosen = os.environ.get("GREENSPLIT_CACHE") or platformdirs.user_cache_dir("greensplit")
    return Path(chosen).expanduser().absolute()


def cached_folder(key: str, fill: Callable[[Path], object]) -> Path:
    """The cache's folder `key`, which `fill` writes if it is not there yet.

    The folder appears in one rename, so nobody sees half of it. When processes race, the first wins.
    """
    folder = cache_dir() / key
    try:
        if folder.is_dir():
            return folder
        folder.parent.mkdir(parents=True, exist_ok=True)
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


def unwritable_cache(error: OSError) -> GreensplitError:
    return GreensplitError(
        f"Cannot write to the cache in {cache_dir()}: {error.strerror}. "
        "Set GREENSPLIT_CACHE to a folder that you can write to."
    )
