"""The folder that a command writes: it appears whole or not at all, and costs the user no file."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.failures import is_disk_fault, require_room, write_failure, writing
from greensplit.files.output import free_name
from greensplit.files.receipts import digest, is_receipt
from greensplit.files.scratch import DRAFT_PREFIX, draft_folder, sweep_drafts

RECEIPT = ".greensplit-output.json"
"""The digests of what was written, by which an untouched earlier output is known."""


@contextlib.contextmanager
def output_folder(out_dir: Path | str, *, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty draft, which becomes `out_dir` when the block ends without an error.

    `out_dir` may be new, empty, or an earlier output that nobody has changed and that holds none of
    `inputs`. Anything else is refused before the block starts.
    """
    if not str(out_dir).strip():
        raise InputError("The output folder's name is empty. Name a new folder.")
    with contextlib.ExitStack() as stack:
        try:
            target = Path(os.path.expanduser(out_dir)).resolve()  # noqa: PTH111 (never raises)
            _require_replaceable(target, inputs)
            # The draft lies on the target's file system, also if the target is a mount point.
            home = next(folder for folder in (target, *target.parents) if folder.exists())
            sweep_drafts(target.parent)
            scratch = stack.enter_context(draft_folder(home, target))
            (draft := scratch / "draft").mkdir()
        except OSError as error:
            if is_disk_fault(error):
                raise write_failure(out_dir, error) from error
            raise InputError(f"Cannot write to {out_dir}: {error.strerror}. Name another folder.") from error
        yield draft
        require_room(scratch, target)
        with writing(target):
            digests = {name: digest(path) for name, path in sorted(_files(draft))}
            (draft / RECEIPT).write_text(json.dumps(digests, indent=1), encoding="utf-8")
            try:
                _require_replaceable(target, ())
            except InputError as error:  # It has changed during the work, which must not be lost.
                other = shutil.move(draft, free_name(target))
                raise InputError(f"{error} This run's output is in {other}.") from None
            _publish(draft, target, scratch)


def _publish(draft: Path, target: Path, scratch: Path) -> None:
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(target)
        return
    for name, new in _files(draft):
        if (target / name).is_file():
            shutil.copymode(target / name, new)
    # The folder itself stays, since a shell may stand in it. Its configuration comes last.
    olds = (old for old in target.iterdir() if not old.name.startswith(DRAFT_PREFIX))
    moves = [(old, scratch / f"old-{old.name}") for old in olds]
    moves += [
        (new, target / new.name) for new in sorted(draft.iterdir(), key=lambda p: p.suffix == ".sumocfg")
    ]
    with contextlib.ExitStack() as undo:
        for source, destination in moves:
            source.rename(destination)
            undo.callback(destination.rename, source)
        undo.pop_all()


def _require_replaceable(target: Path, inputs: Iterable[Path]) -> None:
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{target} is a file. Name a new or empty folder for the output.")
    for path in inputs:
        if Path(path).resolve().is_relative_to(target):
            raise InputError(
                f"{target} holds the input {Path(path).name}. Name another folder for the output."
            )
    try:
        written = dict(json.loads((target / RECEIPT).read_bytes()))
    except (OSError, ValueError, TypeError):
        written = {}
    for name, path in _files(target):
        if name not in written or path.is_symlink() or written[name] != digest(path):
            raise InputError(
                f"{target} holds {name}, which greensplit did not write or which has been changed since. "
                "Name a new or empty folder for the output."
            )


def _files(folder: Path) -> Iterator[tuple[str, Path]]:
    """All but receipts and drafts."""
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        ours = name == RECEIPT or is_receipt(path) or name.startswith(DRAFT_PREFIX)
        if not ours and (path.is_symlink() or not path.is_dir()):
            yield name, path
