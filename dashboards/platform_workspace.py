"""Where a platform's dashboard keeps its jobs and the networks that users uploaded."""

import shutil
from pathlib import Path

from greensplit.cache import cache_dir
from greensplit.errors import InputError
from greensplit.files.scratch import draft_folder
from greensplit.store import EmbeddedStore

_NAME = "dashboard"


def platform_workspace(artifacts: str) -> Path:
    """Beside the artifacts if those are in a folder, and else in the workspace. Never in the cache."""
    remote = "://" in artifacts
    folder = (EmbeddedStore().workspace if remote else Path(artifacts).expanduser().absolute()) / _NAME
    if folder.resolve().is_relative_to(cache_dir().resolve()):
        raise InputError(
            f"The dashboard would keep users' networks in {folder}, within a cache that may be deleted. "
            f"Set GREENSPLIT_{'WORKSPACE' if remote else 'ARTIFACTS'} to a folder that lasts."
        )
    earlier = cache_dir() / _NAME  # Where 0.2.0 kept it.
    if remote and earlier.is_dir() and not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with draft_folder(folder.parent) as draft:
            shutil.copytree(earlier, draft / _NAME, symlinks=True).rename(folder)
    return folder
