"""A scenario from a network and other files that came without a configuration."""

import math
import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements, read_root, write_xml
from greensplit.network.scenario_files.copying import CONFIG_NAME
from greensplit.network.scenario_files.sumocfg import write_config
from greensplit.network.scenario_files.travellers import TRAVELLER_TAGS
from greensplit.network.uploads.sendable import is_simulation_input
from greensplit.roads.sumo_options import format_time, parse_time_s

_DEMAND_TAGS = {*TRAVELLER_TAGS, "interval", "vType", "vTypeDistribution", "route", "routeDistribution"}
# SUMO must have read an id before a file names it. Types come first, and all else that is not listed next.
_LOADING_ORDER = {
    **dict.fromkeys(("vType", "vTypeDistribution"), 0),
    **dict.fromkeys(("route", "routeDistribution", "WAUT", "wautJunction"), 2),
    **dict.fromkeys(("calibrator", "rerouter", *TRAVELLER_TAGS), 3),
}
_OTHER_ROOTS = ("net", "snapshot", "meandata", "fcd-export", "data", "edges", "nodes", "connections")


@dataclass
class _Content:
    file: Path
    tags: set[str] = field(default_factory=set)
    """Of the root's children."""
    travellers: set[tuple[str, str]] = field(default_factory=set)
    programs: set[tuple[str, str]] = field(default_factory=set)
    first_departure_s: float = math.inf

    @property
    def is_demand(self) -> bool:
        return bool(self.travellers) and self.tags <= _DEMAND_TAGS


def root_tag(file: Path) -> str:
    """Empty for a file that is not XML."""
    with suppress(InputError):
        return str(next(iter_elements(file)).getroottree().getroot().tag).rpartition("}")[2]
    return ""


def is_loadable(file: Path) -> bool:
    """Whether it is a route or additional file. One that is named like XML must be well-formed."""
    root = root_tag(file)
    is_xml = bool(root) or file.name.lower().endswith((".xml", ".xml.gz"))
    return is_xml and root not in (*_OTHER_ROOTS, "html") and is_simulation_input(file)


def write_loose_config(net_file: Path, files: Sequence[Path]) -> Path:
    """Beside the network. The scenario runs from the first departure until all have arrived."""
    contents = [_content(file) for file in files]
    is_switched = any("wautJunction" in it.tags for it in contents)
    for number, one in enumerate(contents):
        for other in contents[:number]:
            names = f"{other.file.name} and {one.file.name}"
            if shared := one.travellers & other.travellers:
                raise InputError(
                    f"{names} both have the traveller '{min(shared)[1]}'. Leave one of them out."
                )
            signals = {signal for signal, _ in one.programs} & {signal for signal, _ in other.programs}
            if signals and not is_switched:
                raise InputError(
                    f"{names} both have a plan for signal '{min(signals)}', and only one can run. "
                    "Leave one of them out."
                )
    if not is_switched:
        taken = {(it.get("id"), it.get("programID")) for it in iter_elements(net_file, "tlLogic")}
        for content in (it for it in contents if it.programs & taken):
            _rename_programs(content.file, taken)
    demand = sorted((it for it in contents if it.is_demand), key=lambda it: "vType" not in it.tags)
    others = sorted(
        (it for it in contents if not it.is_demand),
        key=lambda it: max((_LOADING_ORDER.get(tag, 1) for tag in it.tags), default=1),
    )
    first_s = min(it.first_departure_s for it in contents)
    options = {
        "net-file": _listed([net_file], net_file.parent),
        "route-files": _listed([it.file for it in demand], net_file.parent),
        "additional-files": _listed([it.file for it in others], net_file.parent),
        "begin": format_time(first_s if first_s < math.inf else 0),
    }
    return write_config(net_file.with_name(CONFIG_NAME), options)


def _content(file: Path) -> _Content:
    content = _Content(file)
    for element in iter_elements(file):
        parent = element.getparent()
        if parent is not None and parent.getparent() is None:
            content.tags.add(element.tag)
        if element.tag == "tlLogic" and element.find("phase") is not None:
            content.programs.add((element.get("id", ""), element.get("programID", "")))
        elif element.tag in TRAVELLER_TAGS and parent is not None and parent.tag != "calibrator":
            kind = re.sub("Flow|vehicle|trip|flow", "", element.tag)
            content.travellers.add((kind, element.get("id", "")))
            departure = element.get("depart") or element.get("begin") or parent.get("begin", "0")
            if (time_s := parse_time_s(departure)) is not None:
                content.first_departure_s = min(content.first_departure_s, time_s)
    return content


def _rename_programs(file: Path, taken: Collection[tuple[str, str]]) -> None:
    """netedit saves a plan under the name of the network's program, and SUMO refuses to load both."""
    root = read_root(file)
    for logic in root.iter("tlLogic"):
        if (logic.get("id"), logic.get("programID")) in taken and logic.find("phase") is not None:
            logic.set("programID", f"{logic.get('programID')}-uploaded")
    write_xml(root, file)


def _listed(files: Sequence[Path], folder: Path) -> str:
    names = [os.path.relpath(file, folder) for file in files]
    for name in names:
        if re.search(r"[,;]|\$\{", name):
            raise InputError(f"SUMO cannot load a file with the name '{name}'. Give it a plainer one.")
    return ",".join(names)
