"""Writing an archive's members into one flat folder. No name from the archive is ever looked up on disk."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from greensplit.errors import InputError
from greensplit.files.xmlfiles import GZIP_MAGIC
from greensplit.network.scenario_files.sumocfg import joined_digest
from greensplit.network.uploads import archive
from greensplit.network.uploads.archive import LONE_XML, TABLE, Manifest, Member
from greensplit.network.uploads.confined_xml import check_element_count, write_confined
from greensplit.roads.references import TEXT, XML, plain_name

TABLES_FOLDER = "tables"

_TABLE_NAME = re.compile(r"([\w(][\w .()+-]{0,99}/){0,3}[\w(][\w .()+-]{0,99}", re.ASCII)


@dataclass(frozen=True)
class Unpacked:
    name: str
    """Within the folder."""
    kind: str
    digest: str
    """Of the bytes as they were sent, as `read_scenario` digests the sender's file."""
    size_bytes: int
    elements: int
    reads: int
    """Like the size and the elements, with all that the file includes, as often as it does."""


def skim_members(manifest: Manifest, stream: BinaryIO) -> None:
    """Count start tags without parsing, which finds too many of them in a fraction of the time."""
    tags = 0
    for member in manifest.members:
        for chunk in archive.member_chunks(stream, member):
            if member.kind in (XML, LONE_XML):
                # Without its zero bytes, UTF-16 reads like ASCII.
                text = chunk.replace(b"\0", b"").removesuffix(b"<")
                tags += text.count(b"<") - sum(map(text.count, (b"</", b"<!", b"<?")))
                check_element_count(tags)


def unpack_members(manifest: Manifest, stream: BinaryIO, folder: Path) -> list[Unpacked]:
    done: list[Unpacked] = []
    written_bytes = 0
    for member in manifest.members:
        done.append(_unpack(member, archive.member_chunks(stream, member), folder, done))
        written_bytes += (folder / done[-1].name).stat().st_size
        archive.check_unpacked_size(written_bytes)
    _check_totals([done[index] for listed in manifest.files.values() for index in listed])
    return done


def _unpack(member: Member, chunks: Iterable[bytes], folder: Path, earlier: Sequence[Unpacked]) -> Unpacked:
    label = _plain(member.name)
    digest = hashlib.sha256()
    named: list[Unpacked] = []

    def digested() -> Iterator[bytes]:
        for number, chunk in enumerate(chunks):
            # SUMO would unpack it, to whatever size.
            if number == 0 and chunk.startswith(GZIP_MAGIC):
                raise InputError(f"{label} is packed within the upload. Unpack that file first.")
            digest.update(chunk)
            yield chunk

    def resolve(name: str, kind: str) -> str:
        index = member.references.get(name) if member.kind == XML else None
        if index is None or earlier[index].kind != kind:
            raise InputError(f"{label} names {name[:200]!r}, which is not in the upload. Remove that name.")
        named.append(earlier[index])
        _check_reads(len(named))
        return earlier[index].name

    name = _stored_name(member, len(earlier))
    with _create(folder / name) as out:
        if member.kind in (XML, LONE_XML):
            elements = write_confined(digested(), out, label, resolve)
        else:
            elements = 0
            out.writelines(digested())
    own = digest.hexdigest()
    unpacked = Unpacked(
        name,
        member.kind,
        joined_digest([own, *(other.digest for other in named)]) if member.kind == XML else own,
        member.size_bytes + sum(other.size_bytes for other in named),
        elements + sum(other.elements for other in named),
        1 + sum(other.reads for other in named),
    )
    _check_totals([unpacked])
    return unpacked


def _check_totals(files: Sequence[Unpacked]) -> None:
    archive.check_unpacked_size(sum(file.size_bytes for file in files))
    check_element_count(sum(file.elements for file in files))
    _check_reads(sum(file.reads for file in files))


def _check_reads(count: int) -> None:
    if count > archive.MAX_FILE_READS:
        raise InputError(
            f"The upload names its files more than {archive.MAX_FILE_READS:,} times, the limit. "
            "Merge some of them."
        )


def _stored_name(member: Member, index: int) -> str:
    if member.kind == TABLE:
        if not _TABLE_NAME.fullmatch(member.name):
            raise InputError(
                f"The emission table {member.name[:200]!r} cannot be uploaded by that name. "
                "Rename it, with ASCII letters, digits, dots and dashes."
            )
        return f"{TABLES_FOLDER}/{member.name}"
    # SUMO chooses some readers by the ending, so the sender does not get to.
    ending = ".txt" if member.kind == TEXT else ".xml"
    return f"{index}-{_plain(member.name).removesuffix('.gz').removesuffix(ending)}{ending}"


def _plain(name: str) -> str:
    return plain_name(name[:100])


def _create(path: Path) -> BinaryIO:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb")
    except (FileExistsError, NotADirectoryError):
        raise archive.damaged(f"it lists {path.name} twice") from None
