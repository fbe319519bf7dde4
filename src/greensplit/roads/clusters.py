"""Which of SUMO's nodes an engineer calls one junction, and which edges make each of its arms."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from scipy.cluster.hierarchy import DisjointSet

from greensplit.roads.compass import bearing_deg, turn_deg
from greensplit.roads.graph import Edge
from greensplit.roads.streets import Streets
from greensplit.roads.turns import CLEAR_DEG

_TOUCHING_M = 12.0
_UNNAMED_MEDIAN_M = 35.0
_WIDEST_M = 60.0
_SLIP_ROAD_M = 120.0
# An arm's bearing is taken over this length, since its last metres often bend to meet the junction.
_SIGHT_M = 50.0
_CARRIAGEWAYS_DEG = 30.0


@dataclass(frozen=True)
class Spoke:
    """An edge at a node, and the road behind it as far as the next fork or signal."""

    edge: Edge
    inbound: bool
    two_way: bool
    street: str
    bearing_deg: float
    """Away from the node."""
    nodes: tuple[str, ...]
    """From the node to the far end."""


class Clusters:
    def __init__(self, streets: Streets) -> None:
        self._streets = streets
        self._edges: dict[str, dict[str, list[Edge]]] = defaultdict(lambda: defaultdict(list))
        """By node and neighbouring node."""
        for edge in streets.edges.values():
            if edge.is_road and edge.start != edge.end:
                self._edges[edge.start][edge.end].append(edge)
                self._edges[edge.end][edge.start].append(edge)
        self.signals = {
            streets.edges[edge].end: links[0][0] for (edge, _), links in streets.signal_links.items()
        }
        """By node."""

    def __iter__(self) -> Iterator[tuple[frozenset[str], list[list[Spoke]]]]:
        """The nodes of each cluster, and the spokes of each of its arms."""
        joined = DisjointSet(self._edges)
        for ring in self._streets.roundabouts:
            _merge(joined, [node for node in ring if node in joined])
        for spoke in itertools.chain(*self._spokes.values()):
            if self._is_inside(spoke):
                _merge(joined, spoke.nodes)
        for spoke in itertools.chain(*self._spokes.values()):
            for leg in self._bypassed(spoke, joined):
                _merge(joined, (*spoke.nodes, *leg.nodes))
        for nodes in joined.subsets():
            spokes = [spoke for node in sorted(nodes) for spoke in self._spokes.get(node, ())]
            if outer := [spoke for spoke in spokes if spoke.nodes[1] not in nodes]:
                yield frozenset(nodes), _arms(outer)

    @cached_property
    def _spokes(self) -> dict[str, list[Spoke]]:
        return {
            node: [self._spoke(node, edge) for edges in around.values() for edge in edges]
            for node, around in self._edges.items()
            if len(around) > 2 or node in self.signals
        }

    def _spoke(self, node: str, first: Edge) -> Spoke:
        nodes, edges = [node, first.start if first.end == node else first.end], [first]
        while len(around := self._edges[nodes[-1]]) == 2 and nodes[-1] != node:
            if nodes[-1] in self.signals:
                break
            onward = next(neighbour for neighbour in around if neighbour != nodes[-2])
            # Keep to one carriageway, lest the step to the other count as a bend.
            edges.append(max(around[onward], key=lambda edge: (edge.start == onward) == (first.end == node)))
            nodes.append(onward)
        points = [
            point
            for edge, near in zip(edges, nodes, strict=False)
            for point in edge.shape[:: 1 if edge.start == near else -1]
        ]
        far = next((point for point in points if math.dist(point, points[0]) >= _SIGHT_M), points[-1])
        ends = [points[0], far]
        if math.dist(*ends) < _TOUCHING_M:  # The junctions' shapes have left little of the edge.
            ends = [self._streets.nodes[node], self._streets.nodes[nodes[-1]]]
        two_way = len({edge.start for edge in self._edges[node][nodes[1]]}) > 1
        street = next((edge.street for edge in edges if edge.street), "")
        return Spoke(first, first.end == node, two_way, street, bearing_deg(*ends), tuple(nodes))

    def _is_inside(self, spoke: Spoke) -> bool:
        """Whether both of its ends belong to one junction, as where a street crosses a dual carriageway."""
        near, far = spoke.nodes[0], spoke.nodes[-1]
        if far not in self._spokes or (length_m := self._length_m(spoke)) > _WIDEST_M:
            return False
        here, there = self._names(near), self._names(far)
        one_way = all(not all(other.two_way for other in self._spokes[node]) for node in (near, far))
        return (
            length_m <= _TOUCHING_M
            or (near in self.signals and self.signals[near] == self.signals.get(far))
            or len(here & there) > 1
            or (length_m <= _UNNAMED_MEDIAN_M and one_way and len(here | there) < 2)
        )

    def _bypassed(self, slip: Spoke, joined: DisjointSet) -> Sequence[Spoke]:
        """If this is a slip road, the two roads through the junction whose corner it cuts."""
        start, end = slip.nodes[0], slip.nodes[-1]
        if slip.two_way or slip.inbound or end not in self._spokes or joined.connected(start, end):
            return ()
        if len(self._edges[start]) != 3 or len(self._edges[end]) != 3:
            return ()
        for legs in itertools.product(self._spokes[start], self._spokes[end]):
            before, after = legs
            if (
                not before.inbound
                and after.inbound
                and joined.connected(before.nodes[-1], after.nodes[-1])
                and max(map(self._length_m, legs)) <= _SLIP_ROAD_M
                and slip.street in ("", before.street, after.street)
            ):
                return legs
        return ()

    def _names(self, node: str) -> set[str]:
        return {spoke.street for spoke in self._spokes[node]} - {""}

    def _length_m(self, spoke: Spoke) -> float:
        points = (self._streets.nodes[node] for node in spoke.nodes)
        return sum(itertools.starmap(math.dist, itertools.pairwise(points)))


def _merge(joined: DisjointSet, nodes: Sequence[str]) -> None:
    for pair in itertools.pairwise(nodes):
        joined.merge(*pair)


def _arms(spokes: list[Spoke]) -> list[list[Spoke]]:
    """The two directions of a road make one arm, and so do its carriageways and a bus lane beside it."""
    arms = DisjointSet(range(len(spokes)))
    single = {number for number, spoke in enumerate(spokes) if not spoke.two_way}
    pairs = sorted(
        (abs(turn_deg(a.bearing_deg, b.bearing_deg)), i, j)
        for (i, a), (j, b) in itertools.combinations(enumerate(spokes), 2)
    )
    for angle_deg, i, j in pairs:
        a, b = spokes[i], spokes[j]
        one_way = not (a.two_way or b.two_way)
        # The two sides of a traffic island spread more widely than carriageways do.
        rejoin = one_way and a.nodes[-1] == b.nodes[-1] and a.inbound != b.inbound and angle_deg < 90
        opposed = {i, j} <= single and a.inbound != b.inbound
        if len({a.street, b.street} - {""}) > 1:  # Two carriageways may have a name each.
            widest_deg = CLEAR_DEG if opposed else 0
        else:
            alike = one_way and bool(a.street) and a.street == b.street
            widest_deg = _CARRIAGEWAYS_DEG if opposed or alike else CLEAR_DEG
        if a.nodes[:2] == b.nodes[:2] or rejoin or angle_deg < widest_deg:
            arms.merge(i, j)
            single -= {i, j}
    return [[spokes[number] for number in sorted(arm)] for arm in arms.subsets()]
