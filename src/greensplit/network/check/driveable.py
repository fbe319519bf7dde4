"""Where one class of vehicle can drive."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph, csr_array

from greensplit.network.check.sources import Sources
from greensplit.network.demand.streets import Tree

_OLD_CLASSES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}


class Driveable:
    def __init__(self, sources: Sources, vehicle_class: str) -> None:
        graph = sources.graph
        wanted = {"all", _OLD_CLASSES.get(vehicle_class, vehicle_class)}

        def is_named(classes: str) -> bool:
            return any(_OLD_CLASSES.get(name, name) in wanted for name in classes.split())

        lanes = {
            name
            for name, lane in sources.lanes.items()
            if vehicle_class == "ignoring"
            or (is_named(lane.get("allow")) if lane.get("allow") else not is_named(lane.get("disallow", "")))
        }
        self._travel_s = {
            lane.edge: 0.1 + lane.length_m / max(lane.speed_mps, 0.1)
            for lane in graph.lanes.values()
            if lane.id in lanes and not lane.function
        }
        self.edges = list(self._travel_s)
        self._numbers = {edge: number for number, edge in enumerate(self.edges)}
        self.turns = {
            link.edges
            for link in graph.links
            if not (link.source.function or link.target.function)
            and {link.source.id, link.target.id} <= lanes
            and (link.via in lanes or link.via not in graph.lanes)
        }
        self._reached: dict[int, set[int]] = {}

    def allows(self, edge: str) -> bool:
        return edge in self._numbers

    def reaches(self, origin: str, destination: str) -> bool:
        if not (self.allows(origin) and self.allows(destination)):
            return False
        start = self._numbers[origin]
        # Edges that reach each other share one search.
        if (component := self._components[start]) not in self._reached:
            reached = csgraph.breadth_first_order(self._matrix, start, return_predecessors=False)
            self._reached[component] = {self._components[number] for number in reached}
        return self._components[self._numbers[destination]] in self._reached[component]

    def mended(self, edges: Sequence[str]) -> list[str] | None:
        """The route by way of all its usable edges or, failing that, between its ends."""
        usable = [edge for edge in edges if self.allows(edge)]
        for stops in (usable, usable[:1] + usable[-1:]) if usable else ():
            if all(self.reaches(*leg) for leg in pairwise(stops)):
                return stops[:1] + [edge for leg in pairwise(stops) for edge in self._fastest(*leg)]
        return None

    def _fastest(self, origin: str, destination: str) -> list[str]:
        """The edges after `origin`."""
        if (origin, destination) in self.turns:
            return [destination]
        route = Tree(self._matrix, self._numbers[origin]).route(self._numbers[destination])
        return [self.edges[number] for number in route[1:]]

    @cached_property
    def _matrix(self) -> csr_array:
        turns = sorted(self.turns)
        ends = np.array([[self._numbers[edge] for edge in turn] for turn in turns], np.int32).reshape(-1, 2)
        weights = np.array([self._travel_s[target] for _, target in turns])
        return csr_array((weights, (ends[:, 0], ends[:, 1])), shape=(len(self.edges),) * 2)

    @cached_property
    def _components(self) -> list[int]:
        return list(csgraph.connected_components(self._matrix, connection="strong")[1].tolist())
