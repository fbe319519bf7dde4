"""How one SUMO file names another, and whether SUMO then reads or writes it."""

import difflib
import os
import re
import unicodedata
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from greensplit.errors import InputError
from greensplit.sumo_install import sumo_home

XML_INPUT_ATTRIBUTES = {
    "include": "href",
    "calibrator": "file",
    "rerouter": "file",
    "variableSpeedSign": "file",
}
TEXT_INPUT_ATTRIBUTES = {"edgeData": "edgesFile", "laneData": "edgesFile"}
PICTURE_ATTRIBUTES = ("imgFile", "osgFile")
DISCARD = "NUL"  # SUMO's name for the null device, on every platform

_OUTPUT_PARAMS = ("device.ssm.file", "device.toc.file")


def output_attributes(element: etree._Element) -> list[str]:
    """The attributes of `element` that name a file which SUMO would write."""
    if element.tag == "param":
        key = element.get("key")
        is_detector_file = key == "file" and element.getparent().tag == "tlLogic"
        return ["value"] if is_detector_file or key in _OUTPUT_PARAMS else []
    read = XML_INPUT_ATTRIBUTES.get(element.tag)
    return [name for name in ("file", "output", "dest") if name != read and element.get(name)]


def named_input(element: etree._Element, attribute: str, file: Path, config_dir: Path) -> Path | None:
    """The file that an attribute of an element in `file` names, if it names one."""
    if not (name := element.get(attribute)):
        return None
    # SUMO looks for a few of these in its working folder, which is usually the configuration's.
    found = locate(name, file.parent) or locate(name, config_dir)
    if found is None:
        raise missing_input(name, file.parent, f"{file}, line {element.sourceline}")
    return found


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
