"""The file of `greensplit train -o`. A policy takes long to train, so an earlier one is never lost."""

import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from greensplit.control.policy_file import Policy, read_policy
from greensplit.errors import InputError
from greensplit.files import receipts
from greensplit.files.output import free_name, prepare_output, prepare_place, write_outputs
from greensplit.pages.printable import printable


def checkpoint_of(output: Path) -> Path:
    return output.with_name(f"{output.name}.checkpoint")


def prepare_policy_output(file: Path, asked: Mapping[str, Any], start: Path | None) -> None:
    """Refuse all but a new file, or the result of the same training or of the one that this goes on from.

    `asked` are the settings of the training, as `Request.settings` gives them. `start` is its `--from`.
    """
    prepare_output(file, "-o")
    if not _holds_anything(file):
        return
    earlier = _policy_in(file)
    if earlier is None:
        raise InputError(f"{file} exists and is no policy, so it is kept. Name another file with -o.")
    if not _repeats(asked, earlier) and not (start and start.resolve() == file.resolve()):
        raise InputError(
            f"{file} holds an earlier policy, which was trained with other settings. "
            "Move it away, or name another file with -o."
        )


def resumes(file: Path) -> bool:
    """Whether a stopped run left its checkpoint. Its best policy so far is then this run's to replace."""
    prepare_place(file)
    checkpoint, best = _policy_in(checkpoint_of(file)), _policy_in(file)
    if checkpoint is None:
        return False
    # A policy names its training and carries a checksum, also where a copy has lost its receipt.
    if best and best.provenance.get("task") == checkpoint.provenance.get("task"):
        receipts.sign(file, file)
    prepare_output(file, "-o")
    return True


def keep_earlier(file: Path) -> None:
    """Copy the policy that is about to be replaced to a name of its own."""
    if _holds_anything(file):
        kept = free_name(file)
        write_outputs({kept: file.read_bytes()})
        shutil.copymode(file, kept)
        print(printable(f"The earlier policy is kept as {kept}."), file=sys.stderr)


def deliver(content: bytes, file: Path) -> None:
    """Write a finished policy. Should its name have been taken meanwhile, it gets another."""
    try:
        prepare_output(file)
    except InputError as error:
        write_outputs({(other := free_name(file)): content})
        raise InputError(f"{error} The new policy is in {other}.") from None
    keep_earlier(file)
    write_outputs({file: content})


def _holds_anything(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0


def _policy_in(file: Path) -> Policy | None:
    with suppress(InputError):
        return read_policy(file)
    return None


def _repeats(asked: Mapping[str, Any], earlier: Policy) -> bool:
    task = earlier.provenance.get("task", {})
    names = [it if isinstance(it, str) else it[0] for it in task.get("scenarios", ())]
    same = ("algorithm", "from", "duration_s", "seed")
    return names == asked["scenarios"] and all(task.get(key) == asked[key] for key in same)
