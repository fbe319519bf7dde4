"""Reading SUMO's XML files: streamed, gzipped or not, and never following an external entity."""

import contextlib
import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, cast

from lxml import etree

from greensplit.errors import InputError
from greensplit.files.failures import MalformedFileError
from greensplit.files.text import empty_file, open_input, read_text

GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 2**16
PARSER_SETTINGS = {
    "resolve_entities": "internal",
    "no_network": True,
    "load_dtd": False,
    "remove_comments": True,
    "remove_pis": True,
}


def open_binary(path: Path | str) -> BinaryIO:
    """Open a file, unpacking it if it is gzipped. Like SUMO, this goes by content and not by name."""
    with open_input(Path(path)) as file:
        is_gzipped = file.read(2) == GZIP_MAGIC
    return cast(BinaryIO, gzip.open(path, "rb")) if is_gzipped else open_input(Path(path))


def iter_chunks(path: Path | str) -> Iterator[bytes]:
    """The unpacked content of a file that must not be empty, piece by piece."""
    is_blank = True
    with open_binary(path) as file:
        try:
            while chunk := file.read(_CHUNK_BYTES):
                is_blank = is_blank and chunk.isspace()
                yield chunk
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{path} is a truncated or damaged gzip file. Copy or pack it again.") from None
    if is_blank:
        raise MalformedFileError(str(empty_file(Path(path))), Path(path))


def mentions(path: Path, patterns: Sequence[re.Pattern[bytes]]) -> bool:
    """Whether any of these short patterns occurs in the file, which is many times faster than parsing it."""
    window = b""
    for chunk in iter_chunks(path):
        # Without its zero bytes, UTF-16 reads like ASCII.
        window = window[-256:] + chunk.replace(b"\0", b"")
        if any(pattern.search(window) for pattern in patterns):
            return True
    return False


def iter_elements(path: Path | str, *tags: str) -> Iterator[etree._Element]:
    """Yield the complete elements with these tags (or all), at any depth, as their end tags are read.

    Elements stay intact if the caller keeps them; the root forgets its children, so memory stays flat.
    """
    root = None
    for element in _iter_ended(Path(path)):
        if root is None:
            root = element.getroottree().getroot()
        if not tags or element.tag in tags:
            yield element
        if element.getparent() is root:
            while element.getprevious() is not None:
                del root[0]


def read_root(path: Path) -> etree._Element:
    """The whole document in memory."""
    *_, root = _iter_ended(path)
    return root


def read_typed_root(path: Path) -> etree._Element:
    """Like `read_root`, for a small file that only we read and that an editor may have re-encoded."""
    try:
        return read_root(path)
    except InputError:
        with contextlib.suppress(InputError, etree.XMLSyntaxError):
            # The declaration goes because its encoding may be wrong; its lines stay, for messages.
            text = re.sub(
                r"\A\s*<\?xml.*?\?>", lambda m: "\n" * m[0].count("\n"), read_text(path), flags=re.S
            )
            root = etree.fromstring(text, etree.XMLParser(**PARSER_SETTINGS))
            for element in root.iter():
                _drop_namespace(element)
            return root
        raise


def write_xml(root: etree._Element, file: Path) -> None:
    file.write_bytes(xml_bytes(root))


def xml_bytes(root: etree._Element) -> bytes:
    return bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"


def _iter_ended(path: Path) -> Iterator[etree._Element]:
    parser = etree.XMLPullParser(events=("end",), **PARSER_SETTINGS)
    fault = "not well-formed XML ({}). Correct that line."
    try:
        for chunk in iter_chunks(path):
            parser.feed(chunk)
            yield from _read_events(parser)
        fault = "the XML is truncated or malformed ({}). Copy or generate the file again."
        parser.close()
    except etree.XMLSyntaxError as error:
        reason = re.sub(r", line \d+, column \d+$", "", error.msg).strip()
        raise MalformedFileError(f"{path}, line {error.lineno}: {fault.format(reason)}", path) from None
    yield from _read_events(parser)


def _read_events(parser: Any) -> Iterator[etree._Element]:
    for _, element in parser.read_events():
        _drop_namespace(element)
        yield element


def _drop_namespace(element: etree._Element) -> None:
    """SUMO ignores a default namespace, so callers should not have to think of one."""
    if element.tag[0] == "{":
        element.tag = element.tag.partition("}")[2]
