"""How one SUMO file names another, and whether SUMO then reads or writes it."""

import difflib
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements, mentions
from greensplit.sumo_install import sumo_home

XML, TEXT, PICTURE = "xml", "text", "picture"
INPUTS = {
    "include": ("href", XML),
    "calibrator": ("file", XML),
    "rerouter": ("file", XML),
    "variableSpeedSign": ("file", XML),
    "edgeData": ("edgesFile", TEXT),
    "laneData": ("edgesFile", TEXT),
}
"""By tag, the attribute in which an element may name a file for SUMO to read, and that file's kind."""
DISCARD = "NUL"  # SUMO's name for the null device, on every platform

_PICTURE_ATTRIBUTES = ("imgFile", "osgFile")
_OUTPUT_PARAMS = ("device.ssm.file", "device.toc.file")
_INCLUDES = (re.compile(b"<include"), re.compile(b":include"))


class Reference(NamedTuple):
    """A file that an element names for SUMO to read."""

    attribute: str
    path: Path
    kind: str


def named_input(element: etree._Element, file: Path, config_dir: Path) -> Reference | None:
    """The input that an element in `file` names, if it names one. Raises InputError if that is missing."""
    if element.tag not in INPUTS:
        return None
    attribute, kind = INPUTS[element.tag]
    if not (name := element.get(attribute)):
        return None
    # SUMO looks for a few of these in its working folder, which is usually the configuration's.
    found = locate(name, file.parent) or locate(name, config_dir)
    if found is None:
        raise missing_input(name, file.parent, f"{file}, line {element.sourceline}")
    return Reference(attribute, found, kind)


def new_names(
    element: etree._Element,
    file: Path,
    config_dir: Path,
    input_name: Callable[[Reference], str],
    output_name: Callable[[str], str] | None = None,
) -> dict[str, str]:
    """By attribute, what a copy of `file` calls each file that `element` names.

    Only the GUI shows pictures, so a missing one is no error, and keeps its name.
    """
    names = {}
    if output_name:
        names = {name: output_name(element.get(name, "")) for name in _output_attributes(element)}
    if named := named_input(element, file, config_dir):
        names[named.attribute] = input_name(named)
    for attribute in _PICTURE_ATTRIBUTES:
        if (name := element.get(attribute)) and (picture := locate(name, file.parent)):
            names[attribute] = input_name(Reference(attribute, picture, PICTURE))
    return names


def _output_attributes(element: etree._Element) -> list[str]:
    if element.tag == "param":
        key = element.get("key")
        is_detector_file = key == "file" and element.getparent().tag == "tlLogic"
        return ["value"] if is_detector_file or key in _OUTPUT_PARAMS else []
    read, _ = INPUTS.get(element.tag, ("", ""))
    return [name for name in ("file", "output", "dest") if name != read and element.get(name)]


def loaded_elements(
    file: Path, config_dir: Path, *tags: str, including: tuple[Path, ...] = ()
) -> Iterator[tuple[Path, etree._Element]]:
    """Those with these tags (or all) in SUMO's order, through every `<include>`, each with its own file."""
    refuse_circle(absolute(file), including)
    wanted = ("include", *tags) if tags else ()
    for element in iter_elements(file, *wanted):
        if element.tag != "include":
            yield file, element
        elif named := named_input(element, file, config_dir):
            yield from loaded_elements(named.path, config_dir, *tags, including=(*including, absolute(file)))


def loaded_files(files: Iterable[Path], config_dir: Path) -> Iterator[Path]:
    """`files`, then all that they include, each once. None is parsed before the caller has had it."""
    found = list(dict.fromkeys(files))
    yield from found
    for file in found:
        for include in iter_elements(file, "include") if mentions(file, _INCLUDES) else ():
            if (named := named_input(include, file, config_dir)) and named.path not in found:
                found.append(named.path)
                yield named.path


def refuse_circle(file: Path, including: tuple[Path, ...]) -> None:
    if file in including:
        raise InputError(f"{file} includes itself, by way of {including[-1]}. Remove that <include>.")


def base_name(output: str) -> str:
    """An output of a copy belongs beside the copy."""
    return output if output == "/dev/null" else re.split(r"[/\\]", output)[-1]


def expand_variables(value: str, where: str) -> str:
    """Replace each `${NAME}` from the environment, as SUMO does in a configuration."""

    def look_up(match: re.Match[str]) -> str:
        if match[1] == "SUMO_HOME":
            return str(sumo_home())
        if match[1] not in os.environ:
            raise InputError(
                f"{where}: the environment variable {match[1]} is not set. Set it, or replace it."
            )
        return os.environ[match[1]]

    return re.sub(r"\$\{(.+?)\}", look_up, value)


def plain_name(name: str) -> str:
    """A file name that SUMO reads as it is, in any list and any locale."""
    return re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)


def locate(name: str, folder: Path) -> Path | None:
    """The absolute path of an existing file, also if its name was written on Windows or macOS."""
    for spelling in (unquote(name), name):
        for text in (spelling, spelling.strip().replace("\\", "/")):
            for variant in (text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)):
                path = folder / os.path.expanduser(_as_file_name(variant))  # noqa: PTH111 (never raises)
                if os.path.exists(path):  # noqa: PTH110 (never raises)
                    return absolute(path)
    return None


def _as_file_name(text: str) -> str:
    """File names are UTF-8 also where the locale claims ASCII, as under cron or in a bare container."""
    return os.fsdecode(text.encode())


def absolute(path: Path) -> Path:
    """A linked file keeps its own folder, since that is where SUMO looks for the files it names."""
    return path.parent.resolve() / path.name


def missing_input(name: str, folder: Path, where: str) -> InputError:
    path = folder / unquote(name).replace("\\", "/")
    beside = {entry.name.lower(): entry.name for entry in folder.glob("*")}
    near = difflib.get_close_matches(path.name.lower(), beside, n=1, cutoff=0.85)
    hint = f" Did you mean '{beside[near[0]]}'?" if near else ""
    return InputError(
        f"{where}: '{name}' does not exist (looked for {path}).{hint} "
        "Correct the name, or put the file there."
    )
