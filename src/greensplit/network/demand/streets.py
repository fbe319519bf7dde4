"""A network as one class of road user sees it: the edges it may use and the turns between them."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from greensplit.network.scenario import Scenario
from greensplit.network.timing.switching import running_programs
from greensplit.roads.graph import Edge, Graph, Point, require
from greensplit.roads.net_file import read_graph
from greensplit.roads.programs import OPEN, read_programs

Floats = NDArray[np.float64]
Route = tuple[int, ...]
"""Positions in `NumberedNetwork.edges`."""

_TURN_PENALTY_S = {"s": 0.0, "R": 1.0, "L": 2.0, "r": 3.0, "l": 8.0, "t": 60.0}
_MIRRORED = str.maketrans("lrLR", "rlRL")
_SIGNAL_PENALTY_S = 8.0
_TOP_SPEED_MPS = {"bicycle": 5.0, "pedestrian": 1.3}


@dataclass(frozen=True)
class Turn:
    direction: str
    """SUMO's letter, as if traffic kept right: `l` always crosses oncoming traffic."""
    signalled: bool
    gives_way: bool
    lanes: int
    green_share: float
    """Of the cycle of the signal's program; 1 without a signal."""


class NumberedNetwork:
    """The graph's streets, numbered. With a `scenario`, signals run that one's programs."""

    def __init__(self, graph: Graph, scenario: Scenario | None = None) -> None:
        self.graph = graph
        self.edges = tuple(edge for edge in graph.edges.values() if edge.function == "normal")
        if not self.edges:
            raise graph.lacks("roads")
        self.ends = [_checked_ends(edge, graph) for edge in self.edges]
        """Where the outermost lane of each begins and ends."""
        self.middles: Floats = np.mean(self.ends, axis=1)
        self.index = {edge.id: position for position, edge in enumerate(self.edges)}
        self.lengths_m: Floats = np.array([edge.length_m for edge in self.edges])
        self.has_walking_areas = any(edge.function == "walkingarea" for edge in graph.edges.values())
        self.green_shares = _green_shares(graph.file, scenario)
        """By signal and link index."""
        self._views: dict[str, OpenStreets] = {}

    def ids(self, route: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.edges[position].id for position in route)

    def streets(self, vehicle_class: str) -> "OpenStreets":
        if vehicle_class not in self._views:
            self._views[vehicle_class] = OpenStreets(self, vehicle_class)
        return self._views[vehicle_class]


def read_network(net_file: Path, scenario: Scenario | None = None) -> NumberedNetwork:
    return NumberedNetwork(read_graph(net_file, needs=("id", "from", "to", "fromLane", "toLane")), scenario)


def _checked_ends(edge: Edge, graph: Graph) -> tuple[Point, Point]:
    with graph.reading("edge", edge.line):
        points = edge.lanes[0].points
        require(**{"from": edge.start}, to=edge.end, length=edge.length_m)
        for lane in edge.lanes:
            require(speed=lane.speed_mps)
    return points[0], points[-1]


def _green_shares(net_file: Path, scenario: Scenario | None) -> dict[tuple[str, int], float]:
    shares: dict[tuple[str, int], float] = defaultdict(float)
    if scenario is None:
        running = {signal: own[-1:] for signal, own in read_programs([net_file]).items()}
    else:
        running = running_programs(scenario)
    for signal, programs in running.items():
        phases = programs[0].phases if programs else ()
        cycle_s = sum(phase.duration_s for phase in phases) or 1
        for phase in phases:
            for index, letter in enumerate(phase.state):
                shares[signal, index] += (letter in OPEN + "s") * phase.duration_s / cycle_s
    return dict(shares)


class OpenStreets:
    def __init__(self, network: NumberedNetwork, vehicle_class: str) -> None:
        self.network = network
        self.vehicle_class = vehicle_class
        self._open = {lane.id for lane in network.graph.lanes.values() if lane.admits(vehicle_class)}
        self.lanes = np.array([sum(it.id in self._open for it in edge.lanes) for edge in network.edges])
        limits_mps = np.array([edge.speed_mps for edge in network.edges])
        self.speeds_mps: Floats = np.minimum(limits_mps, _TOP_SPEED_MPS.get(vehicle_class, np.inf))
        self.times_s: Floats = network.lengths_m / self.speeds_mps
        self.turns = self._read_turns()
        self.after: dict[int, list[int]] = defaultdict(list)
        self.before: dict[int, list[int]] = defaultdict(list)
        for (source, target), turn in self.turns.items():
            if turn.direction != "t":
                self.after[source].append(target)
                self.before[target].append(source)

    def costs(self, *, u_turns: bool = False) -> csr_array:
        """Seconds from the end of one edge to the end of the next."""
        turns = {pair: turn for pair, turn in self.turns.items() if u_turns or turn.direction != "t"}
        sources, targets = np.array(list(turns), dtype=np.int32).reshape(-1, 2).T
        penalties_s = [
            _TURN_PENALTY_S.get(turn.direction, 0.0) + _SIGNAL_PENALTY_S * turn.signalled + 0.01
            for turn in turns.values()
        ]
        size = len(self.lanes)
        return csr_array((self.times_s[targets] + penalties_s, (sources, targets)), shape=(size, size))

    def straight_on(self, edge: int, *, upstream: bool = False) -> int | None:
        """The straightest way on; around a corner only where there is no other."""
        ways = (self.before if upstream else self.after)[edge]
        letters = {way: self.turns[(way, edge) if upstream else (edge, way)].direction for way in ways}
        best = min(ways, key=lambda way: _TURN_PENALTY_S.get(letters[way], 0.0), default=None)
        return best if best is not None and (len(ways) == 1 or letters[best] not in "lr") else None

    @cached_property
    def walkable_parts(self) -> NDArray[np.int32]:
        """A label per edge, equal where one can walk between them, and -1 without a footway."""
        network = self.network
        if network.has_walking_areas:
            joins = [
                link.edges
                for link in network.graph.links
                if {link.source.id, link.target.id} <= self._open
                and not link.via
                and (link.source.edge in network.index) + (link.target.edge in network.index) < 2
            ]
        else:  # SUMO then lets people pass between any two edges of a junction.
            joins = [
                (edge.id, f"node {node}")
                for edge, lanes in zip(network.edges, self.lanes, strict=True)
                for node in (edge.start, edge.end)
                if lanes
            ]
        numbers = dict(network.index)
        ends = [numbers.setdefault(name, len(numbers)) for name in itertools.chain(*joins)]
        graph = csr_array((np.ones(len(joins)), (ends[::2], ends[1::2])), shape=(len(numbers),) * 2)
        _, labels = connected_components(graph, directed=False)
        return np.where(self.lanes > 0, labels[: len(self.lanes)], -1)

    def _read_turns(self) -> dict[tuple[int, int], Turn]:
        index, turns = self.network.index, dict[tuple[int, int], Turn]()
        graph = self.network.graph
        for link in graph.links:
            lanes = {link.source.id, link.target.id, link.via or link.target.id}
            joins_streets = link.source.edge in index and link.target.edge in index
            if joins_streets and lanes <= self._open and link.admits(self.vehicle_class):
                pair = index[link.source.edge], index[link.target.edge]
                green_share = self.network.green_shares.get((link.signal, link.signal_index), 1.0)
                turns[pair] = Turn(
                    link.direction.translate(_MIRRORED if graph.left_hand else {}).replace("T", "t"),
                    bool(link.signal),
                    link.state in ("m", "=", "s", "w", "Z"),
                    turns[pair].lanes + 1 if pair in turns else 1,
                    max(green_share, turns[pair].green_share if pair in turns else 0),
                )
        return turns


class Tree:
    """The fastest routes from one edge to all others; give it transposed costs for routes to that edge."""

    def __init__(self, costs: csr_array, root: int) -> None:
        self.times_s: Floats
        self.times_s, self._previous = dijkstra(costs, indices=root, return_predecessors=True)

    def route(self, edge: int) -> Route:
        """From the root to `edge`."""
        edges = [int(edge)]
        while (previous := self._previous[edges[-1]]) >= 0:
            edges.append(int(previous))
        return tuple(reversed(edges))
