"""The one rule for a user's output file: it appears whole or not at all, replaces only what greensplit
wrote and nobody has changed, and keeps that file's mode.
"""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files import receipts
from greensplit.files.failures import is_disk_fault, write_failure, writing
from greensplit.files.scratch import draft_folder


def prepare_output(path: Path, option: str | None = None) -> None:
    """Make the file's folder, and refuse a path that the rule forbids: best before a long run.

    `option` is the one with which the user can name another file.
    """
    prepare_place(path)
    _require_replaceable(path, option)


def prepare_report(path: Path, option: str | None = None) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, and {path} is not the name of one. End it in .html.")
    prepare_output(path, option)


def prepare_place(path: Path) -> None:
    """Make the file's folder, and refuse a path where no file can be written."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        is_file = path.is_file() or not path.exists()
    except OSError as error:
        if is_disk_fault(error):
            raise write_failure(path, error) from error
        raise InputError(
            f"Cannot write {path}: {error.strerror} ({error.filename}). Choose another path."
        ) from error
    if not is_file:
        raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another path.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which replaces `path` if the block ends well and the rule allows it."""
    prepare_place(path)
    with writing(path), _draft_of(path) as draft:
        yield draft
        _publish({path: draft})


def write_outputs(contents: Mapping[Path, bytes]) -> None:
    """Files that belong together. None is replaced before all are on the disk and allowed."""
    with ExitStack() as stack:
        drafts = {}
        for path, content in contents.items():
            prepare_place(path)
            with writing(path):
                drafts[path] = stack.enter_context(_draft_of(path))
                drafts[path].write_bytes(content)
        _publish(drafts)


def copy_output(source: Path, path: Path) -> None:
    with replacing(path) as draft:
        shutil.copyfile(source, draft)


def write_whole(path: Path, content: bytes) -> None:
    """For greensplit's own working files, which replace whatever is there."""
    with writing(path), _draft_of(path) as draft:
        draft.write_bytes(content)
        draft.replace(path)


def free_name(path: Path) -> Path:
    """The first of `name-2.ext`, `name-3.ext` and so on that is not taken."""
    names = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    target = _target(path)
    with draft_folder(target.parent, path) as folder:
        yield folder / target.name


def _publish(drafts: Mapping[Path, Path]) -> None:
    for path, draft in drafts.items():
        _require_replaceable(path, draft=draft)
    for path, draft in drafts.items():
        with writing(path):
            receipts.sign(draft, _target(path))
            if path.exists():
                shutil.copymode(path, draft)
    for path, draft in drafts.items():
        with writing(path):
            draft.replace(_target(path))


def _require_replaceable(path: Path, option: str | None = None, *, draft: Path | None = None) -> None:
    """Nothing is lost with an empty file, nor with one that says what the draft says."""
    target = _target(path)
    try:
        if not target.exists() or not target.stat().st_size or receipts.is_untouched(target):
            return
        if draft and receipts.digest(draft) == receipts.digest(target):
            return
    except OSError as error:
        raise InputError(f"{path} exists and cannot be read: {error.strerror}. Name another file.") from error
    raise InputError(
        f"{path} exists, and greensplit did not write it or it has been changed since. "
        f"Move it away, or name another file{f' with {option}' if option else ''}."
    )


def _target(path: Path) -> Path:
    """A link stays, and what it points to is replaced."""
    return Path(os.path.realpath(path))
