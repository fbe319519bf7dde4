"""Write a user's output file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from greensplit.errors import GreensplitError, InputError


def prepare_output(path: Path) -> None:
    """Make the file's folder, and refuse a path that cannot be written: best before a long run."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        is_file = path.is_file() or not path.exists()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror} ({error.filename}). Choose another path."
        ) from error
    if not is_file:
        raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another path.")


def prepare_report(path: Path) -> None:
    """The suffix keeps a slip such as `--report city.sumocfg` from overwriting a scenario."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, and {path} is not the name of one. End it in .html.")
    prepare_output(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which replaces `path` if the block ends well."""
    prepare_output(path)
    target = path.resolve()
    draft = target.with_name(f".greensplit-{secrets.token_hex(6)}.part")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise GreensplitError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
