"""Which of the files that a scenario names may leave this machine: only those that SUMO loads as its input.

A scenario can name any file, and whoever runs a stranger's does not read every line of it first.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

from lxml import etree

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_chunks, iter_elements

_ROOTS = {"additional", "additionals", "net", "routes", "snapshot", "meandata", "fcd-export"}
# SUMO reads its elements under any root. These are the outermost, by an attribute that each must have.
_ELEMENTS = {
    "id": """busStop trainStop containerStop chargingStation parkingArea calibrator rerouter variableSpeedSign
        e1Detector e2Detector e3Detector inductionLoop instantInductionLoop laneAreaDetector entryExitDetector
        edgeData laneData routeProbe vTypeProbe vaporizer overheadWire overheadWireSegment tractionSubstation
        poi poly taz tlLogic WAUT railSignalConstraints vType vTypeDistribution routeDistribution
        personFlow containerFlow""",
    "depart": "vehicle trip person container",
    "begin": "interval flow",
    "end": "interval flow",
    "number": "flow",
    "edges": "route",
    "time": "step timestep",
    "href": "include",
    "wautID": "wautJunction",
    "dest": "timedEvent",
}
_MARKS = {(tag, attribute) for attribute, tags in _ELEMENTS.items() for tag in tags.split()}
_NUMBER = re.compile(rb"[-+]?[\d.]+(e[-+]?\d+)?")
_ASTAR_OPTIONS = ("astar.all-distances", "astar.landmark-distances")


class Sendable:
    """Each check raises InputError. `option` is the one of SUMO's that leads to the file."""

    def __init__(self, net_file: Path | None, options: Mapping[str, str]) -> None:
        self._net_file, self._options = net_file, options

    def check_reference(self, element: etree._Element, named: Path, file: Path, option: str) -> None:
        builds_roadside = option in ("additional-files", "net-file")
        if element.tag == "rerouter" or not (element.tag == "include" or builds_roadside):
            raise _refusal(named, f"SUMO does not load it for the <{element.tag}> in {file}")

    def check_xml(self, path: Path) -> None:
        if not is_simulation_input(path):
            raise _refusal(path, "it holds nothing that SUMO simulates")

    def check_text(self, path: Path, option: str) -> None:
        """These files list the network's edges, and for the router also distances."""
        has_distances = option in _ASTAR_OPTIONS
        if has_distances and self._options.get("routing-algorithm") != "astar":
            raise _refusal(path, f"SUMO loads {option} only with the routing-algorithm astar")
        for word in _words(path):
            # netedit saves a selection with each kind's name in front.
            name = re.sub(rb"^(edge|lane|junction):", b"", word)
            # A plan travels without its network.
            is_known = name in self._names if self._net_file else name != word
            if not is_known and not (has_distances and _NUMBER.fullmatch(word)):
                raise _refusal(path, "it is no list of the network's edges")

    @cached_property
    def _names(self) -> set[bytes]:
        elements = iter_elements(self._net_file, "edge", "lane", "junction") if self._net_file else ()
        return {element.get("id", "").encode() for element in elements}


def is_simulation_input(path: Path) -> bool:
    """Whether an XML file holds anything that SUMO simulates, or else nothing at all."""
    for element in iter_elements(path):
        if element.getroottree().getroot().tag.rpartition("}")[2] in _ROOTS:
            return True
        if any((element.tag, attribute) in _MARKS for attribute in element.attrib):
            return True
    # The last element was the root.
    return not (len(element) or element.attrib or (element.text or "").strip())


def _words(path: Path) -> Iterator[bytes]:
    rest = b""
    for chunk in iter_chunks(path):
        *whole, rest = re.split(rb"\s+", rest + chunk)
        yield from filter(None, whole)
    if rest:
        yield rest


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path} is not sent to the server, since {reason}. Remove the line that names it, "
        "or run the scenario without a server."
    )
