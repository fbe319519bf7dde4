"""Refusing a scenario that is too large to check, before its files are parsed."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_chunks, read_typed_root
from greensplit.roads.references import expand_variables, loaded_files, locate
from greensplit.roads.sumo_options import options_by_name, written_value

MAX_XML_BYTES = 300 * 10**6
_CHECKED_OPTIONS = ("net-file", "route-files", "additional-files")


def require_total_size(files: Iterable[Path], config_dir: Path) -> None:
    """Of the files, unpacked, and all that they include. Only a file with an include is parsed."""
    total_bytes = 0
    for path in loaded_files(files, config_dir):
        for chunk in iter_chunks(path):
            total_bytes += len(chunk)
            if total_bytes > MAX_XML_BYTES:
                raise InputError(
                    f"With {path.name}, the scenario has more than {MAX_XML_BYTES / 1e6:g} MB of XML, which "
                    "is the most that can be checked. Cut out a district or an hour."
                )


def checked_files(config_file: Path) -> Iterator[Path]:
    """The network, route and additional files that a configuration lists, as far as they exist."""
    for element in read_typed_root(config_file).iterdescendants():
        option = options_by_name().get(element.tag)
        if option and option.name in _CHECKED_OPTIONS:
            value = written_value(element)
            value = expand_variables(value, f"{config_file}, line {element.sourceline}")
            names = filter(None, map(str.strip, value.split(",")))
            yield from filter(None, (locate(name, config_file.parent) for name in names))
