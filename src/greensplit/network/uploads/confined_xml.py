"""Writing an uploaded XML file anew, so that SUMO's parser sees only what ours has checked."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import BinaryIO

from lxml import etree

from greensplit.errors import InputError
from greensplit.files.xmlfiles import PARSER_SETTINGS
from greensplit.network.uploads.archive import check_unpacked_size
from greensplit.network.uploads.confinement import harmless_attributes, refused_setting
from greensplit.roads.references import INPUTS
from greensplit.sumo_install import sumo_home

MAX_ELEMENTS = 5_000_000

_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_SUMO_SCHEMA = re.compile(r"https?://sumo\.(?:dlr\.de|sf\.net)/xsd/(\w{1,60}\.xsd)", re.ASCII)
_MARKUP = re.compile(r'[&<>"\t\n\r]')


def write_confined(
    chunks: Iterable[bytes], out: BinaryIO, label: str, resolve: Callable[[str, str], str]
) -> int:
    """Copy a document as plain UTF-8 with its outputs discarded, and return the number of its elements.

    `resolve` gets the name and kind of each file that the document reads, and returns the name to write.
    """
    copier = _ConfinedWriter(out, label, resolve)
    parser = etree.XMLParser(target=copier, **PARSER_SETTINGS)
    out.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
    try:
        for chunk in chunks:
            parser.feed(chunk)
        parser.close()
    except etree.XMLSyntaxError as error:
        raise InputError(f"{label} is not well-formed XML ({error.msg}). Correct it.") from None
    return copier.elements


def check_element_count(count: int) -> None:
    if count > MAX_ELEMENTS:
        raise InputError(
            f"The upload has more than {MAX_ELEMENTS:,} XML elements with its includes, the limit. "
            "Cut it down, or run it without a server."
        )


class _ConfinedWriter:
    """A parser target. It builds no tree, so memory stays flat whatever the document's shape."""

    def __init__(self, out: BinaryIO, label: str, resolve: Callable[[str, str], str]) -> None:
        self.elements = 0
        self._out = out
        self._label = label
        self._resolve = resolve
        self._written_bytes = 0

    def doctype(self, *_: str) -> None:
        raise InputError(
            f"{self._label} has a <!DOCTYPE>, which an upload cannot use. "
            "Remove it, and replace any entities by their values."
        )

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        self.elements += 1
        check_element_count(self.elements)
        if reason := refused_setting(tag, attributes):
            raise InputError(f"{self._label}: {reason}")
        kept = harmless_attributes(tag, attributes)
        if (read := INPUTS.get(tag)) and kept.get(read[0]):
            kept[read[0]] = self._resolve(kept[read[0]], read[1])
        if self.elements == 1:
            kept |= _installed_schema(attributes)
        self._write(f"<{tag}" + "".join(f' {name}="{_escaped(text)}"' for name, text in kept.items()) + ">")

    def end(self, tag: str) -> None:
        self._write(f"</{tag.rpartition('}')[2]}>")

    def data(self, text: str) -> None:
        self._write(text if text.isspace() else _escaped(text))

    def close(self) -> None:
        pass

    def _write(self, text: str) -> None:
        self._written_bytes += self._out.write(text.encode())
        check_unpacked_size(self._written_bytes)


def _installed_schema(attributes: Mapping[str, str]) -> dict[str, str]:
    """SUMO goes on validating against its own schemas, which it takes from its installation."""
    match = _SUMO_SCHEMA.fullmatch(attributes.get(f"{{{_XSI}}}noNamespaceSchemaLocation", ""))
    if not match or not (sumo_home() / "data" / "xsd" / match[1]).is_file():
        return {}
    return {"xmlns:xsi": _XSI, "xsi:noNamespaceSchemaLocation": f"http://sumo.dlr.de/xsd/{match[1]}"}


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text)
