"""A digest of greensplit's own code, so that what other code made is never taken for today's."""

import functools
import hashlib
import re
from pathlib import Path

_ROOT = Path(__file__).parent
_IMPORTED = re.compile(rb"(?:from|import) greensplit\.(\w+)")


@functools.cache
def code_digest(folder: str, root: Path = _ROOT) -> str:
    """Of a top folder of the library, and of each top folder or module that it reaches by imports."""
    sources: dict[Path, bytes] = {}
    waiting, seen = [folder], {folder}
    while waiting:
        part = root / waiting.pop()
        for file in part.rglob("*.py") if part.is_dir() else [part.with_suffix(".py")]:
            sources[file] = file.read_bytes()
            new = {name.decode() for name in _IMPORTED.findall(sources[file])} - seen
            waiting += new
            seen |= new
    return hashlib.sha256(b"".join(sources[file] for file in sorted(sources))).hexdigest()
