"""The roads of a map as a directed graph of its nodes."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from greensplit.network.importing.osm.lanes import FORWARD, Carriageway, carriageways
from greensplit.network.importing.osm.streets import MapExtract, MapWay

Nodes = tuple[int, ...]

WIDEST_MEDIAN_M = 40
"""Between the middles of two carriageways that meet another road in one crossing."""
_BEARING_M = 25
"""A road's direction at a junction is taken over this length, which evens out its last bend."""


@dataclass(frozen=True, eq=False)
class MapStep:
    """What leads from one node to the next. All steps in one direction of a way are one object."""

    way: MapWay
    direction: str
    carriageway: Carriageway


class MapGraph:
    def __init__(self, streets: MapExtract, left_hand: bool) -> None:
        self.streets = streets
        self.left_hand = left_hand
        self.steps: dict[tuple[int, int], MapStep] = {}
        self.onward: dict[int, list[int]] = defaultdict(list)
        self.neighbours: dict[int, set[int]] = {}
        for way in streets.ways.values():
            for direction, carriageway in carriageways(way.tags, left_hand).items():
                step = MapStep(way, direction, carriageway)
                for a, b in itertools.pairwise(way.nodes if direction == FORWARD else way.nodes[::-1]):
                    if self.steps.setdefault((a, b), step) is step:
                        self.onward[a].append(b)
                    self.neighbours.setdefault(a, set()).add(b)
                    self.neighbours.setdefault(b, set()).add(a)

    def can_drive(self, path: Nodes) -> bool:
        return all(pair in self.steps for pair in itertools.pairwise(path))

    def length_m(self, path: Sequence[int]) -> float:
        return self.streets.length_m([MapWay(0, tuple(path), {})])

    def first_metres(self, path: Nodes, length_m: float) -> Nodes:
        """The nodes of `path` that lie within this distance of its start."""
        lengths_m = itertools.accumulate(map(self.length_m, itertools.pairwise(path)), initial=0.0)
        return path[: sum(1 for _ in itertools.takewhile(lambda it: it <= length_m, lengths_m))]

    def turn_angle(self, arriving: Nodes, leaving: Nodes) -> float:
        """In degrees, anticlockwise."""
        return (self._bearing(leaving) - self._bearing(arriving[::-1])) % 360 - 180

    def _bearing(self, path: Nodes) -> float:
        far = path[max(1, len(self.first_metres(path, _BEARING_M)) - 1)]
        (lon, lat), (far_lon, far_lat) = self.streets.places[path[0]], self.streets.places[far]
        return math.degrees(math.atan2(far_lat - lat, (far_lon - lon) * math.cos(math.radians(lat))))


def contains(path: Nodes, parts: Iterable[Nodes]) -> bool:
    return any(path[n : n + len(part)] == part for part in parts for n in range(len(path) - len(part) + 1))
