"""A scenario's XML files in memory, where checks read them and fixes edit them."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

from lxml import etree

from greensplit.errors import InputError
from greensplit.files.xmlfiles import PARSER_SETTINGS, iter_chunks
from greensplit.network.check.findings import Fault, Finding, Fix
from greensplit.network.scenario import Scenario
from greensplit.roads.graph import Graph, Point
from greensplit.roads.net_file import graph_of
from greensplit.roads.references import loaded_files, named_input

Element: TypeAlias = etree._Element

MAX_XML_BYTES = 300 * 10**6


@dataclass(frozen=True)
class Document:
    path: Path
    root: Element
    option: str
    """The SUMO option through which it is loaded."""


class Sources:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.settings: dict[str, str] = {}
        """Options that fixes have set."""
        self.documents: list[Document] = []
        """In the order in which SUMO loads them."""
        files = [scenario.net_file, *scenario.additional_files, *scenario.route_files]
        require_total_size(files, scenario.config_file.parent)
        self._load(scenario.net_file, "net-file")
        for path in scenario.additional_files:
            self._load(path, "additional-files")
        for path in scenario.route_files:
            self._load(path, "route-files")
        self.net = self.documents[0].root

    def _load(self, path: Path, option: str) -> None:
        if any(document.path == path for document in self.documents):
            return
        root = parse(path)
        self.documents.append(Document(path, root, option))
        for include in root.iter("include"):
            if included := named_input(include, path, self.scenario.config_file.parent):
                self._load(included.path, option)

    def elements(self, *tags: str) -> Iterator[Element]:
        for document in self.documents:
            yield from document.root.iter(*tags)

    def digests(self) -> list[bytes]:
        return [hashlib.sha256(etree.tostring(document.root)).digest() for document in self.documents]

    def forget(self) -> None:
        """Drop what was derived from the files, after they were edited."""
        for name in ("graph", "edges", "junctions", "lanes"):
            self.__dict__.pop(name, None)

    @cached_property
    def edges(self) -> dict[str, Element]:
        return {edge.get("id"): edge for edge in reversed(self.net.findall("edge"))}

    @cached_property
    def junctions(self) -> dict[str, Element]:
        return {junction.get("id"): junction for junction in reversed(self.net.findall("junction"))}

    @cached_property
    def lanes(self) -> dict[str, Element]:
        return {lane.get("id"): lane for edge in self.edges.values() for lane in edge.iterchildren("lane")}

    @cached_property
    def graph(self) -> Graph:
        """Without dangling connections, and without right-of-way tables that cannot be read."""
        junctions = (
            it if all(map(is_readable, it.iterchildren("request"))) else etree.Element("junction", it.attrib)
            for it in self.junctions.values()
        )
        connections = {
            connection_key(connection): connection
            for connection in self.net.iterchildren("connection")
            if not self.missing_end(connection)
        }
        return graph_of([*self.edges.values(), *junctions, *connections.values()], self.scenario.net_file)

    def missing_end(self, connection: Element) -> str:
        """The edge or lane that a connection names in vain, if any."""
        for end in ("from", "to"):
            edge, index = connection.get(end), connection.get(f"{end}Lane", "")
            if edge not in self.edges:
                return f"edge '{edge}'"
            if not index.isdecimal() or int(index) >= len(self.edges[edge].findall("lane")):
                return f"lane {index} of edge '{edge}'"
        return ""

    def junction_position(self, junction_id: str) -> Point | None:
        junction = self.junctions.get(junction_id)
        return None if junction is None else _point(junction.get("x", ""), junction.get("y", ""))

    def edge_position(self, edge_id: str) -> Point | None:
        """Where it ends, which is where its traffic waits."""
        lane = self.edges[edge_id].find("lane") if edge_id in self.edges else None
        corners = () if lane is None else lane.get("shape", "").split()
        return next(filter(None, (_point(*corner.split(",")) for corner in reversed(corners))), None)

    def fault(
        self,
        kind: str,
        severity: str,
        place: str,
        message: str,
        remedy: str,
        *,
        element: Element | None = None,
        at: Point | None = None,
        fix: Fix | None = None,
    ) -> Fault:
        file, line = "", 0
        if element is not None:
            root = element.getroottree().getroot()
            file = next((document.path.name for document in self.documents if document.root is root), "")
            line = element.sourceline or 0
        x, y = at or (None, None)
        return Fault(Finding(kind, severity, place, message, remedy, x, y, file, line, fix is not None), fix)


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


def parse(path: Path) -> Element:
    """A file that is known to be well-formed. Its comments stay, since they may hold its licence."""
    parser = etree.XMLParser(**{**PARSER_SETTINGS, "remove_comments": False})
    for chunk in iter_chunks(path):
        parser.feed(chunk)
    root = parser.close()
    if root.tag[0] == "{":
        for element in root.iter(etree.Element):
            element.tag = etree.QName(element).localname
        etree.cleanup_namespaces(root)
    return root


def remove(element: Element) -> None:
    if (parent := element.getparent()) is not None:
        parent.remove(element)


def connection_key(connection: Element) -> tuple[str, ...]:
    return tuple(connection.get(name, "") for name in ("from", "fromLane", "to", "toLane"))


def is_readable(request: Element) -> bool:
    rows = (request.get("foes", ""), request.get("response", ""))
    return request.get("index", "").isdecimal() and all(row and not row.strip("01") for row in rows)


def _point(x: str, y: str = "", *_height: str) -> Point | None:
    try:
        point = float(x), float(y)
    except ValueError:
        return None
    return point if all(map(math.isfinite, point)) else None
