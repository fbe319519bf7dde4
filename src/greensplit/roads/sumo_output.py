"""SUMO writes names into its outputs as they are, so a phase called `Main & Oak` spoils the XML."""

import re
from pathlib import Path

_VALUE = re.compile(rb'(?<==")(.*?)(?="(?: [\w.:-]+="|/?>\s*$))')
_UNESCAPED = re.compile(rb'[<"]|&(?!(?:amp|lt|gt|quot|apos|#[0-9]+);)')


def repair_output(file: Path) -> Path:
    """Make a finished output well-formed, in place. One that SUMO did not write stays missing."""
    if not file.exists():
        return file
    with file.open("rb") as lines:
        if not any(map(_is_suspect, lines)):
            return file
    draft = file.with_name(f"{file.name}.repaired")
    with file.open("rb") as lines, draft.open("wb") as repaired:
        repaired.writelines(_VALUE.sub(_escaped, line) if _is_suspect(line) else line for line in lines)
    return draft.replace(file)


def _is_suspect(line: bytes) -> bool:
    """SUMO gives each element a line of its own."""
    return b"&" in line or line.count(b"<") > 1 or line.count(b'"') != 2 * line.count(b'="')


def _escaped(value: re.Match[bytes]) -> bytes:
    return _UNESCAPED.sub(lambda found: b"&#%d;" % found[0][0], value[0])
