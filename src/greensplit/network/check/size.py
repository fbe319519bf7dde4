"""Refusing a scenario that is too large to check, before its files are parsed."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_chunks, iter_elements, read_typed_root
from greensplit.roads.references import expand_variables, locate, named_input
from greensplit.roads.sumo_options import options_by_name

MAX_XML_BYTES = 300 * 10**6
_CHECKED_OPTIONS = ("net-file", "route-files", "additional-files")
_INCLUDE = b"<include"


def require_size(size_bytes: int, path: Path) -> None:
    if size_bytes > MAX_XML_BYTES:
        raise InputError(
            f"With {path.name}, the scenario has more than {MAX_XML_BYTES / 1e6:g} MB of XML, which is the "
            "most that can be checked. Cut out a district or an hour."
        )


def require_total_size(files: Iterable[Path], config_dir: Path) -> None:
    """Of the files, unpacked, and all that they include. Only a file with an include is parsed."""
    pending, seen, total_bytes = list(files), set(), 0
    including: list[Path] = []
    while pending or including:
        if not pending:
            parent = including.pop()
            named = (named_input(e, "href", parent, config_dir) for e in iter_elements(parent, "include"))
            pending += filter(None, named)
        elif (path := pending.pop(0)) not in seen:
            seen.add(path)
            tail, includes = b"", False
            for chunk in iter_chunks(path):
                total_bytes += len(chunk)
                require_size(total_bytes, path)
                includes = includes or _INCLUDE in tail + chunk
                tail = chunk[-len(_INCLUDE) :]
            including += [path] if includes else []


def checked_files(config_file: Path) -> Iterator[Path]:
    """The network, route and additional files that a configuration lists, as far as they exist."""
    for element in read_typed_root(config_file).iterdescendants():
        option = options_by_name().get(element.tag)
        if option and option.name in _CHECKED_OPTIONS:
            value = element.get("value") or element.get("v") or element.text or ""
            value = expand_variables(value, f"{config_file}, line {element.sourceline}")
            names = filter(None, map(str.strip, value.split(",")))
            yield from filter(None, (locate(name, config_file.parent) for name in names))
