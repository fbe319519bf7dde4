"""A network's edges with their street names, shapes, turns and crossings: all that naming needs."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from greensplit.errors import some
from greensplit.roads.compass import nearest_point, spelled
from greensplit.roads.graph import Edge, Graph, Link, Point, require
from greensplit.roads.spelling import name_key

SignalLink = tuple[str, int]
"""A signal's id, and the position in its states."""

_TURNS = {"s": "straight", "l": "left", "L": "left", "r": "right", "R": "right", "t": "u-turn", "T": "u-turn"}


@dataclass(frozen=True)
class Crossing:
    id: str
    node: str
    edges: frozenset[str]
    """Those that it leads over."""
    at: Point


class Streets:
    def __init__(self, graph: Graph) -> None:
        self.edges: dict[str, Edge] = {}
        self.nodes = graph.junction_points()
        self.by_name: dict[str, list[str]] = defaultdict(list)
        self.turns: dict[str, dict[str, str]] = defaultdict(dict)
        """From each edge, the next ones and SUMO's word for the turn to each."""
        self.feeders: dict[str, set[str]] = defaultdict(set)
        """The edges that lead into each, other than by a U-turn."""
        self.signal_links: dict[tuple[str, str], list[SignalLink]] = defaultdict(list)
        self.roundabouts = graph.roundabouts
        """The nodes of each."""
        self.crossings: list[Crossing] = []
        self.footpaths: dict[str, set[str]] = defaultdict(set)
        """What adjoins each walking area and each crossing."""
        self._walking_areas: set[str] = set()
        for edge in graph.edges.values():
            with graph.reading("edge", edge.line):
                self._add(edge)
        for link in graph.links:
            self._connect(link)

    def _add(self, edge: Edge) -> None:
        if edge.function == "walkingarea":
            self._walking_areas.add(edge.id)
        elif edge.function == "crossing":
            node, lane = edge.id[1:].rpartition("_")[0], edge.lanes[0]
            self.crossings.append(Crossing(edge.id, node, lane.crossed_edges, lane.points[0]))
        elif edge.function == "normal" and edge.lanes:
            # Parsed once here, so that a wrong value is blamed on its line.
            require(**{"from": edge.start}, to=edge.end, shape=edge.shape, priority=edge.rank)
            self.edges[edge.id] = edge
            if edge.street and not all(lane.footway for lane in edge.lanes):
                self.by_name[name_key(edge.street)].append(edge.id)

    def _connect(self, link: Link) -> None:
        source, target = link.edges
        if source in self.edges and target in self.edges:
            turn = self.turns[source][target] = _TURNS.get(link.direction, "straight")
            if turn != "u-turn":
                self.feeders[target].add(source)
            if link.signal and link.signal_index >= 0:
                self.signal_links[source, target].append((link.signal, link.signal_index))
        elif source in self._walking_areas or target in self._walking_areas:
            self.footpaths[source].add(target)
            self.footpaths[target].add(source)

    def onward(self, edge: str) -> list[str]:
        return [target for target, turn in self.turns[edge].items() if turn != "u-turn"]

    def reachable(self, edge: str) -> Iterator[tuple[str, int]]:
        """Each edge that traffic can go on to, nearest first, with the number of steps."""
        seen, queue = {edge}, deque([(edge, 0)])
        while queue:
            current, steps = queue.popleft()
            for target in self.turns[current]:
                if target not in seen:
                    seen.add(target)
                    queue.append((target, steps + 1))
                    yield target, steps + 1

    def direction(self, edge: str) -> str:
        """`Oak Avenue, northbound`."""
        own = self.edges[edge]
        return ", ".join(filter(None, (own.street, f"{spelled(nearest_point(own.heading_deg))}bound")))

    def describe(self, edges: Iterable[str]) -> str:
        return some((f"{edge} ({self.direction(edge)})" for edge in edges), 12)
