"""The lanes and links of a SUMO network, and who gives way to whom."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from lxml import etree

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements


@dataclass(frozen=True)
class Lane:
    id: str
    edge: str
    length_m: float
    speed_mps: float
    function: str
    """SUMO's edge function: empty for a street, else `internal`, `crossing` or `walkingarea`."""
    footway: bool
    allowed: frozenset[str] = frozenset()
    banned: frozenset[str] = frozenset()
    crossed_edges: frozenset[str] = frozenset()
    """Those that a crossing leads over."""
    shape: str = field(default="", compare=False, repr=False)

    def admits(self, vehicle_class: str) -> bool:
        names = {vehicle_class, "all"}
        return not names.isdisjoint(self.allowed) if self.allowed else names.isdisjoint(self.banned)

    @property
    def for_cars(self) -> bool:
        return self.admits("passenger")

    @property
    def heading(self) -> float:
        """At its end, in radians; NaN if its shape does not tell."""
        try:
            (x0, y0), (x1, y1) = (map(float, corner.split(",")[:2]) for corner in self.shape.split()[-2:])
        except ValueError:
            return math.nan
        return math.atan2(y1 - y0, x1 - x0)


@dataclass(frozen=True)
class Link:
    """A connection from one lane to another."""

    source: Lane
    target: Lane
    via: str
    direction: str
    signal: str
    signal_index: int
    junction: str = ""
    junction_index: int = -1
    """Its row in the junction's right-of-way table, which is not its index at the signal."""

    @property
    def crossing(self) -> Lane | None:
        """The pedestrian crossing that it leads onto or off."""
        return next((lane for lane in (self.target, self.source) if lane.function == "crossing"), None)


@dataclass(frozen=True)
class Junction:
    kind: str
    incoming_lanes: tuple[str, ...]
    foes: dict[int, str]
    responses: dict[int, str]


class Graph:
    def __init__(self, lanes: dict[str, Lane], junctions: dict[str, Junction], links: list[Link]) -> None:
        self.lanes = lanes
        self.junctions = junctions
        self.links = links
        self.links_from_lane: dict[str, list[Link]] = defaultdict(list)
        self.links_from_edge: dict[str, list[Link]] = defaultdict(list)
        self.links_into_edge: dict[str, list[Link]] = defaultdict(list)
        for link in links:
            self.links_from_lane[link.source.id].append(link)
            if not (link.source.function or link.target.function or link.source.footway):
                self.links_from_edge[link.source.edge].append(link)
                self.links_into_edge[link.target.edge].append(link)

    def lanes_inside(self, link: Link) -> Iterator[Lane]:
        """The lanes on which `link` crosses its junction."""
        via = link.via
        while via in self.lanes:
            yield self.lanes[via]
            via = next((onward.via for onward in self.links_from_lane[via]), "")

    def are_foes(self, a: Link, b: Link) -> bool:
        return self._marked(a, b, responses=False) or self._marked(b, a, responses=False)

    def gives_way(self, link: Link, to: Link) -> bool:
        return self._marked(link, to, responses=True)

    def _marked(self, row: Link, column: Link, *, responses: bool) -> bool:
        if not row.junction or row.junction != column.junction:
            return False
        junction = self.junctions[row.junction]
        bits = (junction.responses if responses else junction.foes).get(row.junction_index, "")
        return column.junction_index < len(bits) and bits[-1 - column.junction_index] == "1"


def read_graph(net_file: Path) -> Graph:
    return graph_of(iter_elements(net_file, "edge", "junction", "connection"), net_file)


def graph_of(elements: Iterable[etree._Element], net_file: Path) -> Graph:
    """From the edges, junctions and connections of `net_file`, in its order."""
    lanes: dict[str, Lane] = {}
    by_position: dict[tuple[str, int], Lane] = {}
    junctions: dict[str, Junction] = {}
    links: list[Link] = []
    for element in elements:
        values = element.attrib
        try:
            if element.tag == "edge":
                function = values.get("function", "")
                for position, child in enumerate(element.iterchildren("lane")):
                    lane = lanes[child.attrib["id"]] = by_position[values["id"], position] = Lane(
                        child.attrib["id"],
                        values["id"],
                        float(child.attrib["length"]),
                        float(child.attrib["speed"]),
                        "" if function in ("normal", "connector") else function,
                        footway=child.get("allow") == "pedestrian",
                        allowed=_names(child.get("allow", "")),
                        banned=_names(child.get("disallow", "")),
                        crossed_edges=_names(values.get("crossingEdges", "")),
                        shape=child.get("shape", ""),
                    )
                    if not lane.speed_mps >= 0 <= lane.length_m:
                        raise ValueError(f"lane {lane.id} has a negative speed or length")
            elif element.tag == "connection":
                links.append(
                    Link(
                        by_position[values["from"], int(values["fromLane"])],
                        by_position[values["to"], int(values["toLane"])],
                        values.get("via", ""),
                        values.get("dir", "s"),
                        values.get("tl", ""),
                        int(values.get("linkIndex", -1)),
                    )
                )
            elif values.get("type") != "internal":
                requests = [request.attrib for request in element.iterchildren("request")]
                junctions[values["id"]] = Junction(
                    values.get("type", ""),
                    tuple(values.get("incLanes", "").split()),
                    {int(request["index"]): request["foes"] for request in requests},
                    {int(request["index"]): request["response"] for request in requests},
                )
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{net_file}, line {element.sourceline}: this <{element.tag}> has a missing or wrong value "
                f"({error}). Rebuild the network with netconvert."
            ) from error
    if not lanes:
        raise InputError(f"{net_file} holds no lanes. Name a network that netconvert built (.net.xml).")
    return Graph(lanes, junctions, _with_junction_indices(links, junctions))


@lru_cache(maxsize=256)
def _names(listed: str) -> frozenset[str]:
    """Most lanes share a few lists."""
    return frozenset(listed.split())


def _with_junction_indices(links: list[Link], junctions: dict[str, Junction]) -> list[Link]:
    """Number each junction's links as SUMO does: by incoming lane, leaving out plain footpaths."""
    numbered: dict[str, list[int]] = defaultdict(list)
    for position, link in enumerate(links):
        leaves_walking_area = link.source.function == "walkingarea" and link.target.function != "crossing"
        if link.target.function != "walkingarea" and not leaves_walking_area:
            numbered[link.source.id].append(position)
    result = list(links)
    for junction_id, junction in junctions.items():
        positions = (position for lane in junction.incoming_lanes for position in numbered[lane])
        for index, position in enumerate(positions):
            result[position] = replace(links[position], junction=junction_id, junction_index=index)
    # A crossing can have a second lamp for the way back, which has the same foes as the first.
    entries = {link.target.id: link for link in result if link.target.function == "crossing"}
    for position, link in enumerate(result):
        if entry := entries.get(link.source.id):
            result[position] = replace(link, junction=entry.junction, junction_index=entry.junction_index)
    return result
