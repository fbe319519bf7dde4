"""Find each edge of a converted network on the map, and the ways through each junction."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from scipy.cluster.hierarchy import DisjointSet

from greensplit.network.importing.osm.lanes import is_roundabout
from greensplit.network.importing.osm.road_map import MapGraph, MapStep, Nodes
from greensplit.roads.geometry import EdgeShape, Geometry, geometry_of
from greensplit.roads.graph import Lane, Link
from greensplit.roads.net_file import read_graph

_U_TURN_ANGLE = 150
_HAIRPIN_ANGLE = 135
"""For the two halves of one street, which bend towards each other around a traffic island."""
_MOST_WALKS = 200
"""Through one junction from one approach."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """A road from junction to junction: one edge, or several where netconvert added a lane for a ramp."""

    first: EdgeShape
    last: EdgeShape
    nodes: Nodes


@dataclass(frozen=True, eq=False)
class MapTurn:
    """A way through a junction that the map's roads offer, whatever its bans say."""

    source: Stretch
    target: Stretch
    walks: tuple[Nodes, ...]
    """Each runs from the last node of `source` to the first of `target`."""
    angle: float
    is_u_turn: bool

    @property
    def edges(self) -> tuple[str, str]:
        return self.source.last.id, self.target.first.id


class Tracing:
    def __init__(self, roads: MapGraph, net_file: Path, clusters: Iterable[Sequence[int]]) -> None:
        self.roads = roads
        self.graph = read_graph(net_file)
        self.geometry = geometry_of(self.graph)
        self.members = _members(self.geometry, clusters)
        """The map's nodes in each junction."""
        self._junction_of = {node: junction for junction, own in self.members.items() for node in own}
        self.lanes: dict[str, list[Lane]] = defaultdict(list)
        """Of each edge, those for cars or buses, from the kerb."""
        for lane in self.graph.lanes.values():
            if any(map(lane.admits, ("passenger", "bus", "taxi"))):
                self.lanes[lane.edge].append(lane)

        self.stretches = list(self._stretches())
        self.stretch_on = {pair: it for it in self.stretches for pair in itertools.pairwise(it.nodes)}
        self._leaving: dict[int, list[Stretch]] = defaultdict(list)
        for stretch in self.stretches:
            self._leaving[stretch.nodes[0]].append(stretch)
        self.turns = {stretch: self._turns(stretch) for stretch in self.stretches}
        """From each stretch, from left to right."""
        self.turns_into: dict[Stretch, list[MapTurn]] = defaultdict(list)
        for turn in itertools.chain(*self.turns.values()):
            self.turns_into[turn.target].append(turn)

    def links(self, turn: MapTurn) -> list[Link]:
        links = self.graph.links_from_edge[turn.source.last.id]
        return [link for link in links if link.target.edge == turn.target.first.id]

    def admits(self, link: Link, user: str) -> bool:
        return all(lane.admits(user) for lane in (link.source, link.target, *self.graph.lanes_inside(link)))

    def is_signalled(self, stretch: Stretch) -> bool:
        return any(link.signal for link in self.graph.links_from_edge[stretch.last.id])

    def is_on_ring(self, stretch: Stretch) -> bool:
        return is_roundabout(self.roads.steps[stretch.nodes[0], stretch.nodes[1]].way.tags)

    def is_one_way(self, stretch: Stretch) -> bool:
        return not self.roads.can_drive(stretch.nodes[::-1])

    def steps(self, stretch: Stretch) -> list[MapStep]:
        return [self.roads.steps[pair] for pair in itertools.pairwise(stretch.nodes)]

    def lost_steps(self) -> list[tuple[int, int]]:
        """Those that are on no edge, and inside no junction."""
        joined = [node for own in self.members.values() if len(own) > 1 for node in own]
        inside = {walk[-2:] for node in joined for walk in self._walks((node,))}
        inside |= {pair[::-1] for pair in inside}
        return [pair for pair in self.roads.steps if pair not in self.stretch_on and pair not in inside]

    def _stretches(self) -> Iterator[Stretch]:
        for edge in self.geometry.edges.values():
            if edge.id.endswith("RampEdge"):
                continue
            first, last = (
                self.geometry.edges.get(f"{edge.id}-Added{side}RampEdge", edge) for side in ("On", "Off")
            )
            starts, ends = self.members[first.from_junction], self.members[last.to_junction]
            ways = set(self.graph.edges[edge.id].origins.split())
            paths = [path for node in sorted(starts) for path in self._follow(node, ways)]
            if paths := [path for path in paths if path[-1] in ends]:
                best = paths[0] if len(paths) == 1 else min(paths, key=lambda it: self._misfit_m(it, edge))
                yield Stretch(first, last, best)

    def _follow(self, start: int, ways: set[str]) -> Iterator[Nodes]:
        """The paths on these ways as far as the next junction."""
        paths: list[Nodes] = [(start,)]
        while paths:
            path = paths.pop()
            for node in self.roads.onward[path[-1]]:
                if str(self.roads.steps[path[-1], node].way.id) in ways and node not in path[-2:]:
                    if node in self._junction_of:
                        yield (*path, node)
                    elif node not in path:
                        paths.append((*path, node))

    def _misfit_m(self, path: Nodes, edge: EdgeShape) -> float:
        """Tells apart the two halves of a loop, and its two directions."""
        points = [self.geometry.locate(*self.roads.streets.places[node]) for node in path]
        return sum(math.dist(_at(points, share), _at(edge.points, share)) for share in (0.25, 0.5, 0.75))

    def _walks(self, start: Nodes) -> list[Nodes]:
        """`start`, and all its continuations inside a junction, the shortest first."""
        walks = [start]
        for walk in walks:
            if len(walks) < _MOST_WALKS:
                onward = (node for node in self.roads.onward[walk[-1]] if node not in walk)
                walks += [(*walk, node) for node in onward if (walk[-1], node) not in self.stretch_on]
        return walks

    def _are_halves(self, a: Stretch, b: Stretch) -> bool:
        """Of one street, each for one direction."""
        ends = self.steps(a)[-1].way.tags, self.steps(b)[0].way.tags
        is_one_street = all(ends[0].get(key) == ends[1].get(key) for key in ("name", "highway", "junction"))
        return is_one_street and self.is_one_way(a) and self.is_one_way(b)

    def _turns(self, source: Stretch) -> list[MapTurn]:
        by_target: dict[Stretch, list[Nodes]] = defaultdict(list)
        for walk in self._walks(source.nodes[-1:]):
            for target in self._leaving[walk[-1]]:
                if target.first.from_junction == source.last.to_junction:
                    by_target[target].append(walk)
        turns = []
        for target, walks in by_target.items():
            angle = self.roads.turn_angle(source.nodes, target.nodes)
            is_u_turn = (
                target.nodes[:2] == source.nodes[:-3:-1]
                or (abs(angle) > _U_TURN_ANGLE and len(walks[0]) > 1)
                or (abs(angle) > _HAIRPIN_ANGLE and self._are_halves(source, target))
            )
            if is_u_turn:
                angle = -180 if self.roads.left_hand else 180
            turns.append(MapTurn(source, target, tuple(walks), angle, is_u_turn))
        return sorted(turns, key=lambda turn: -turn.angle)


def nodes_named(junction: str) -> list[int]:
    """The map's nodes in a junction's id, which for a large cluster are only the first few."""
    return [int(part) for part in junction.split("_") if re.fullmatch(r"-?\d+", part)]


def _members(geometry: Geometry, clusters: Iterable[Sequence[int]]) -> dict[str, set[int]]:
    joined = DisjointSet()
    for nodes in (*clusters, *map(nodes_named, geometry.junctions)):
        for node in nodes:
            joined.add(node)
            joined.merge(nodes[0], node)
    named = {junction: nodes_named(junction) for junction in geometry.junctions}
    return {junction: joined.subset(nodes[0]) if nodes else set() for junction, nodes in named.items()}


def _at(points: Sequence[tuple[float, float]], share: float) -> tuple[float, float]:
    lengths = [math.dist(a, b) for a, b in itertools.pairwise(points)]
    left = share * sum(lengths)
    for (a, b), length in zip(itertools.pairwise(points), lengths, strict=True):
        if left < length:
            return a[0] + (b[0] - a[0]) * left / length, a[1] + (b[1] - a[1]) * left / length
        left -= length
    return points[-1]
