"""The archive that carries a scenario or a plan: one gzip stream of a JSON line, then the files' bytes.

It has no paths, links or permissions. Files refer to each other by their place in the list.
"""

import contextlib
import gzip
import hashlib
import io
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, cast

from greensplit.errors import InputError
from greensplit.files.text import open_input
from greensplit.roads.references import TEXT, XML

MAX_ARCHIVE_BYTES = 128 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_MANIFEST_BYTES = 2**20
MAX_FILES = 1000
MAX_INCLUDE_DEPTH = 16
MAX_FILE_READS = 10_000
"""A file counts each time it is named, since includes of includes multiply."""

SCENARIO, PLAN = "scenario", "plan"

LONE_XML = "lone-xml"
"""XML that may name no other file."""
TABLE = "table"
"""A file of the emission model's folder, which SUMO finds by its name."""

_FORMAT = 1
_CHUNK_BYTES = 2**16
_CUT_DOWN = "Cut it down, or run it without a server."


@dataclass(frozen=True)
class Member:
    name: str
    kind: str
    size_bytes: int
    references: Mapping[str, int] = field(default_factory=dict)
    """The earlier member that each file name in this one stands for."""


@dataclass(frozen=True)
class Manifest:
    holds: str
    members: tuple[Member, ...]
    files: Mapping[str, list[int]]
    """The members that each SUMO option lists."""
    options: Mapping[str, str]
    content_hash: str
    """What the sender computed. The receiver computes it again."""


def write_archive(file: Path, manifest: Manifest, chunks: Iterable[bytes]) -> str:
    """Write the same bytes for the same content, and return their SHA-256."""
    check_limits(manifest)
    line = json.dumps({"format": _FORMAT, **asdict(manifest)}, sort_keys=True).encode() + b"\n"
    if len(line) > MAX_MANIFEST_BYTES:
        raise _too_large("The list of files and options", MAX_MANIFEST_BYTES)
    with file.open("wb") as raw, gzip.GzipFile("", "wb", 6, raw, mtime=0) as packed:
        packed.write(line)
        for chunk in chunks:
            packed.write(chunk)
            if raw.tell() > MAX_ARCHIVE_BYTES:
                break
    return archive_hash(file)


def archive_hash(file: Path) -> str:
    with open_input(file) as raw:
        if file.stat().st_size > MAX_ARCHIVE_BYTES:
            raise _too_large("The packed upload", MAX_ARCHIVE_BYTES)
        return hashlib.file_digest(cast(io.BufferedReader, raw), "sha256").hexdigest()


@contextlib.contextmanager
def read_archive(file: Path, holds: str) -> Iterator[tuple[Manifest, BinaryIO]]:
    """The checked manifest, and the stream that `member_chunks` reads the members from, in order."""
    with open_input(file) as raw:
        stream = io.BufferedReader(_Inflater(raw))
        manifest = _parse_manifest(stream.readline(MAX_MANIFEST_BYTES))
        if manifest.holds != holds:
            raise InputError(f"The upload does not hold a {holds}. Give the hash of a packed {holds}.")
        check_limits(manifest)
        yield manifest, stream
        if stream.read(1):
            raise damaged("it holds more than it lists")


def member_chunks(stream: BinaryIO, member: Member) -> Iterator[bytes]:
    left = member.size_bytes
    while left:
        if not (chunk := stream.read(min(left, _CHUNK_BYTES))):
            raise damaged("it holds less than it lists")
        left -= len(chunk)
        yield chunk


def check_limits(manifest: Manifest) -> None:
    check_file_count(len(manifest.members))
    check_unpacked_size(sum(member.size_bytes for member in manifest.members))
    depths: list[int] = []
    for member in manifest.members:
        depths.append(max((depths[index] + 1 for index in member.references.values()), default=0))
        check_depth(depths[-1])


def check_file_count(count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"The upload has more than {MAX_FILES:,} files, the limit. Merge some of them.")


def check_unpacked_size(size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise _too_large("The upload, unpacked and with its includes,", MAX_UNPACKED_BYTES)


def check_depth(depth: int) -> None:
    if depth > MAX_INCLUDE_DEPTH:
        raise InputError(
            f"The upload's includes go more than {MAX_INCLUDE_DEPTH} deep, the limit. "
            "Check that no file includes itself."
        )


def damaged(reason: str) -> InputError:
    return InputError(
        f"The upload is not a greensplit archive, or is damaged: {reason}. "
        "Pack it again, with the server's version of greensplit."
    )


def _too_large(what: str, limit_bytes: int) -> InputError:
    return InputError(f"{what} is larger than {limit_bytes / 2**20:g} MiB, the limit. {_CUT_DOWN}")


class _Inflater(io.RawIOBase):
    """Exactly one gzip stream. The gzip module would work through any number of empty ones."""

    def __init__(self, raw: BinaryIO) -> None:
        self._raw = raw
        self._zlib = zlib.decompressobj(16 + zlib.MAX_WBITS)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._raw.read(_CHUNK_BYTES)
            try:
                data = self._zlib.decompress(packed, len(buffer))
            except zlib.error:
                raise damaged("it is not valid gzip") from None
            if data:
                buffer[: len(data)] = data
                return len(data)
            if not packed:
                raise damaged("it is cut short")
        if self._zlib.unused_data or self._raw.read(1):
            raise damaged("something follows its end")
        return 0


def _parse_manifest(line: bytes) -> Manifest:
    try:
        fields = json.loads(line)
        if fields["format"] != _FORMAT:
            raise damaged("its format is of another version")
        members = tuple(_parse_member(entry, index) for index, entry in enumerate(fields["members"]))
        return Manifest(
            _text(fields["holds"]),
            members,
            {name: [_below(i, len(members)) for i in listed] for name, listed in fields["files"].items()},
            {name: _text(value) for name, value in fields["options"].items()},
            _text(fields["content_hash"]),
        )
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise damaged("its first line is no manifest") from None


def _parse_member(entry: Any, index: int) -> Member:
    if entry["kind"] not in (XML, LONE_XML, TEXT, TABLE):
        raise ValueError(entry["kind"])
    # Only earlier members can be named, so there is no cycle.
    references = {name: _below(other, index) for name, other in entry["references"].items()}
    return Member(_text(entry["name"]), entry["kind"], _below(entry["size_bytes"], 2**63), references)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(value)
    return value


def _below(value: object, end: int) -> int:
    if type(value) is not int or not 0 <= value < end:
        raise ValueError(value)
    return value
