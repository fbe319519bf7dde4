"""Where a network's roads and signals are, for drawing. Coordinates are the network's own, in metres."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from statistics import fmean

from greensplit.errors import InputError
from greensplit.roads.graph import Edge, Graph, Point, point_of, require


@dataclass(frozen=True)
class EdgeShape:
    id: str
    name: str
    kind: str
    """SUMO's edge type, such as `highway.primary`."""
    lanes: int
    length_m: float
    from_junction: str
    to_junction: str
    points: tuple[Point, ...]
    """Along the middle lane, so the two directions of a street lie side by side."""


@dataclass(frozen=True)
class SignalPosition:
    id: str
    x: float
    y: float
    junctions: tuple[str, ...]
    streets: tuple[str, ...]


@dataclass(frozen=True)
class Geometry:
    edges: dict[str, EdgeShape]
    """Without the edges inside junctions."""
    junctions: dict[str, Point]
    signals: dict[str, SignalPosition]
    projection: str
    offset: Point

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least x and y, then the greatest."""
        xs, ys = zip(*(point for edge in self.edges.values() for point in edge.points), strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    def locate(self, lon: float, lat: float) -> Point:
        """The network's coordinates of a place on Earth. The network must be in UTM, as imported ones are."""
        zone = re.search(r"\+proj=utm \+zone=(\d+)", self.projection)
        if not zone:
            raise InputError(f"The network's projection is '{self.projection}', and only UTM can be used.")
        east_m, north_m = _utm(int(zone[1]), "+south" in self.projection)(lon, lat)
        return east_m + self.offset[0], north_m + self.offset[1]


def signal_name(signal: SignalPosition) -> str:
    return street_list(signal.streets) or f"signal {signal.id}"


def street_list(names: Iterable[str]) -> str:
    return " / ".join(sorted(set(names))[:3])


def geometry_of(graph: Graph) -> Geometry:
    with graph.reading("location", graph.location_line):
        offset = point_of(graph.location.get("netOffset", "0,0"))
    edges = {}
    for edge in graph.edges.values():
        if edge.function in ("normal", "connector"):
            with graph.reading("edge", edge.line):
                edges[edge.id] = _edge_shape(edge)
    junctions = graph.junction_points()
    if not edges:
        raise graph.lacks("roads")
    approaches: dict[str, list[EdgeShape]] = defaultdict(list)
    for link in graph.links:
        if link.signal and link.source.edge in edges:
            approaches[link.signal].append(edges[link.source.edge])
    signals = {signal: _signal(signal, roads, junctions) for signal, roads in approaches.items()}
    return Geometry(edges, junctions, signals, graph.location.get("projParameter", "!"), offset)


def _edge_shape(edge: Edge) -> EdgeShape:
    lane = edge.middle_lane
    require(length=lane.length_m)
    return EdgeShape(
        edge.id, edge.name, edge.kind, len(edge.lanes), lane.length_m, edge.start, edge.end, lane.points
    )


def _signal(signal: str, approaches: list[EdgeShape], junctions: dict[str, Point]) -> SignalPosition:
    places = {edge.to_junction: junctions.get(edge.to_junction, edge.points[-1]) for edge in approaches}
    xs, ys = zip(*places.values(), strict=True)
    streets = tuple(sorted({edge.name for edge in approaches if edge.name}))
    return SignalPosition(signal, fmean(xs), fmean(ys), tuple(places), streets)


@cache
def _utm(zone: int, south: bool) -> Callable[[float, float], Point]:
    import pyproj  # Slow to import, and only the import of a map needs it.

    return pyproj.Proj(proj="utm", zone=zone, south=south, ellps="WGS84")
