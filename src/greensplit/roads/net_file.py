"""The one reader of a `.net.xml` file."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path
from sys import intern
from typing import TypeVar

from lxml import etree

from greensplit.files.xmlfiles import iter_elements
from greensplit.roads.graph import Edge, Graph, Junction, Lane, Link
from greensplit.roads.programs import Program, program_elements, programs_of
from greensplit.roads.references import loaded_elements
from greensplit.roads.sumo_options import is_true

_T = TypeVar("_T")
_LinkFields = tuple[Lane, Lane, str, str, str, int, str, frozenset[str], frozenset[str]]
"""All but its place in its junction, which is known only at the end of the file."""
_TAGS = ("edge", "junction", "connection", "roundabout", "location", "net")


def read_graph(net_file: Path, *, needs: Collection[str] | None = None) -> Graph:
    return graph_of(iter_elements(net_file, *_TAGS), net_file, needs=needs)


def read_graph_and_programs(
    net_file: Path, additional_files: Iterable[Path]
) -> tuple[Graph, dict[str, list[Program]]]:
    """As `read_graph` and `read_programs` give them, with one pass over the network."""
    logics = []

    def roads() -> Iterator[etree._Element]:
        for file, element in loaded_elements(net_file, net_file.parent, "tlLogic", *_TAGS):
            if element.tag == "tlLogic":
                logics.append((file, element))
            elif file is net_file:
                yield element

    graph = graph_of(roads(), net_file)
    return graph, programs_of(chain(logics, *map(program_elements, additional_files)))


def graph_of(
    elements: Iterable[etree._Element], net_file: Path, *, needs: Collection[str] | None = None
) -> Graph:
    """From the elements of `net_file`, in its order. It must be fit to drive on, unless `needs` is given.

    A faulty network can still be drawn and named. Such a view `needs` only some attributes of lanes and
    connections. It gets NaN for a wrong length or speed, a stand-in for a lane that is not there, and no
    right-of-way tables.
    """
    reader = _NetReader(Graph(net_file), needs)
    for element in elements:
        try:
            reader.read(element)
        except (KeyError, ValueError) as error:
            raise reader.graph.wrong_value(element.tag, element.sourceline, error) from error
    if needs is None and not reader.graph.lanes:
        raise reader.graph.lacks("lanes")
    reader.add_links()
    return reader.graph


class _NetReader:
    """Texts that recur are interned, so that a city's graph holds each once."""

    def __init__(self, graph: Graph, needs: Collection[str] | None) -> None:
        self.graph, self._strict, self._needs = graph, needs is None, needs or ()
        self._by_position: dict[tuple[str, int], Lane] = {}
        self._links: deque[_LinkFields] = deque()

    def read(self, element: etree._Element) -> None:
        tag, graph = element.tag, self.graph
        if tag == "edge":
            self._read_edge(element)
        elif tag == "connection":
            self._read_connection(element)
        elif tag == "junction" and element.get("type") != "internal":
            graph.junctions[intern(element.attrib["id"])] = self._junction(element)
        elif tag == "roundabout":
            graph.roundabouts.append(element.get("nodes", "").split())
        elif tag == "location":
            graph.location, graph.location_line = dict(element.items()), element.sourceline
        elif tag == "net":
            graph.left_hand = is_true(element.get("lefthand", ""))

    def _value(self, element: etree._Element, key: str, parse: Callable[[str], _T], otherwise: _T) -> _T:
        text = element.get(key)
        try:
            if text is None:
                raise KeyError(key)
            return parse(text)
        except (KeyError, ValueError):
            if self._strict or (text is None and key in self._needs):
                raise
            return otherwise

    def _read_edge(self, element: etree._Element) -> None:
        edge_id, function = element.attrib["id"], intern(element.get("function", "normal"))
        crossed = _names(element.get("crossingEdges", ""))
        children = list(element)
        edge_offset = _stop_offset(children)
        lanes: list[Lane] = []
        for child in children:
            if child.tag != "lane":
                continue
            allowed, width = child.get("allow", ""), child.get("width")
            lane = Lane(
                self._value(child, "id", intern, "") or f"{edge_id}_{len(lanes)}",
                edge_id,
                self._value(child, "length", float, math.nan),
                self._value(child, "speed", float, math.nan),
                "" if function in ("normal", "connector") else function,
                footway=allowed == "pedestrian",
                allowed=_names(allowed),
                banned=_names(child.get("disallow", "")),
                crossed_edges=crossed,
                shape=child.get("shape", ""),
                width=width and intern(width),
                stop_offset=(_stop_offset(child) if len(child) else None) or edge_offset,
                line=child.sourceline,
            )
            if self._strict and not lane.speed_mps >= 0 <= lane.length_m:
                raise ValueError(f"lane {lane.id} has a negative speed or length")
            self.graph.lanes[lane.id] = self._by_position[edge_id, len(lanes)] = lane
            lanes.append(lane)
        if function != "internal":
            origins = (it.get("value", "") for it in element.iter("param") if it.get("key") == "origId")
            self.graph.edges[edge_id] = Edge(
                edge_id,
                function,
                start=intern(element.get("from", "")),
                end=intern(element.get("to", "")),
                name=intern(element.get("name", "")),
                kind=intern(element.get("type", "")),
                priority=intern(element.get("priority", "-1")),
                lanes=tuple(lanes),
                origins=intern(" ".join(dict.fromkeys(origins))),
                line=element.sourceline,
            )

    def _read_connection(self, element: etree._Element) -> None:
        self._links.append(
            (
                self._lane(element, "from", "fromLane"),
                self._lane(element, "to", "toLane"),
                intern(element.get("via", "")),
                element.get("dir", "s"),
                intern(element.get("tl", "")),
                -1 if element.get("linkIndex") is None else self._value(element, "linkIndex", int, -1),
                element.get("state", "M"),
                _names(element.get("allow", "")),
                _names(element.get("disallow", "")),
            )
        )

    def _lane(self, link: etree._Element, edge_key: str, lane_key: str) -> Lane:
        place = edge, position = self._value(link, edge_key, str, ""), self._value(link, lane_key, int, -1)
        if self._strict or place in self._by_position:
            return self._by_position[place]
        return Lane(f"{edge}_{position}", edge, math.nan, math.nan, "")

    def _junction(self, element: etree._Element) -> Junction:
        requests = [request.attrib for request in element.iterchildren("request")] if self._strict else []
        return Junction(
            intern(element.get("type", "")),
            tuple(map(intern, element.get("incLanes", "").split())),
            {int(request["index"]): intern(request["foes"]) for request in requests},
            {int(request["index"]): intern(request["response"]) for request in requests},
            element.get("x", ""),
            element.get("y", ""),
            element.sourceline,
        )

    def add_links(self) -> None:
        """Number each junction's links as SUMO does: by incoming lane, leaving out plain footpaths."""
        self._by_position.clear()
        numbered: dict[str, list[int]] = defaultdict(list)
        entries: dict[str, int] = {}
        for position, (source, target, *_) in enumerate(self._links):
            leaves_walking_area = source.function == "walkingarea" and target.function != "crossing"
            if target.function != "walkingarea" and not leaves_walking_area:
                numbered[source.id].append(position)
            if target.function == "crossing":
                entries[target.id] = position
        junctions, indices = [""] * len(self._links), [-1] * len(self._links)
        for name, junction in self.graph.junctions.items():
            for index, position in enumerate(it for lane in junction.incoming_lanes for it in numbered[lane]):
                junctions[position], indices[position] = name, index
        numbered.clear()
        for position in range(len(self._links)):
            fields = self._links.popleft()  # So that a city's links are never held twice.
            # A crossing can have a second lamp for the way back, which has the same foes as the first.
            first = entries.get(fields[0].id, position)
            self.graph.add_link(Link(*fields, junctions[first], indices[first]))


def _stop_offset(children: Iterable[etree._Element]) -> dict[str, str] | None:
    for child in children:
        if child.tag == "stopOffset":
            return dict(child.items())
    return None


@lru_cache(maxsize=256)
def _names(listed: str) -> frozenset[str]:
    """Most lanes share a few lists."""
    return frozenset(listed.split())
