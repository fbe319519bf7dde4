"""How a file that greensplit wrote, and that nobody has changed since, is known."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

_ATTRIBUTE = "user.greensplit.receipt"
_SUFFIX = ".greensplit-receipt"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_untouched(path: Path) -> bool:
    """The name counts too: a result that its owner has renamed is one to keep."""
    receipts = []
    with suppress(OSError):
        receipts += _hidden_file(path).read_bytes().split()
    with suppress(AttributeError, OSError):
        receipts.append(os.getxattr(path, _ATTRIBUTE))
    return bool(receipts) and _receipt(path, path.name) in receipts


def sign(draft: Path, target: Path) -> None:
    """Make `draft` count as untouched once it is `target`."""
    receipt = _receipt(draft, target.name)
    try:
        os.setxattr(draft, _ATTRIBUTE, receipt)
    except (AttributeError, OSError):
        # Without extended attributes it goes in a hidden file. The earlier receipt stays valid, in case
        # the draft never arrives.
        earlier = [_receipt(target, target.name)] if target.exists() and is_untouched(target) else []
        _hidden_file(target).write_bytes(b"\n".join([*earlier, receipt]))


def is_receipt(path: Path) -> bool:
    return path.name.endswith(_SUFFIX)


def _receipt(content: Path, name: str) -> bytes:
    return hashlib.sha256(os.fsencode(name) + digest(content).encode()).hexdigest().encode()


def _hidden_file(path: Path) -> Path:
    return path.with_name(f".{path.name}{_SUFFIX}")
