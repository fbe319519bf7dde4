"""A network as one class of road user sees it: the edges it may use and the turns between them."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements
from greensplit.network.scenario import Scenario
from greensplit.network.timing.switching import running_programs
from greensplit.roads.programs import OPEN, read_programs
from greensplit.roads.sumo_options import is_true

Floats = NDArray[np.float64]
Route = tuple[int, ...]
"""Positions in `Network.edges`."""

_TURN_PENALTY_S = {"s": 0.0, "R": 1.0, "L": 2.0, "r": 3.0, "l": 8.0, "t": 60.0}
_MIRRORED = str.maketrans("lrLRT", "rlRLt")
_SIGNAL_PENALTY_S = 8.0
_TOP_SPEED_MPS = {"bicycle": 5.0, "pedestrian": 1.3}


@dataclass(frozen=True)
class Edge:
    id: str
    start_node: str
    end_node: str
    start: tuple[float, float]
    end: tuple[float, float]
    length_m: float
    speed_mps: float
    lanes: tuple[str, ...]


@dataclass(frozen=True)
class Turn:
    direction: str
    """SUMO's letter, as if traffic kept right: `l` always crosses oncoming traffic."""
    signalled: bool
    gives_way: bool
    lanes: int
    green_share: float
    """Of the cycle of the signal's program; 1 without a signal."""


@dataclass(frozen=True)
class Network:
    edges: tuple[Edge, ...]
    """Streets only: no edge inside a junction."""
    permissions: Mapping[str, Mapping[str, str]]
    """Every lane's `allow` and `disallow`."""
    connections: tuple[Mapping[str, str], ...]
    has_walking_areas: bool
    green_shares: Mapping[tuple[str, str], float]
    """By signal and link index."""

    @cached_property
    def index(self) -> dict[str, int]:
        return {edge.id: position for position, edge in enumerate(self.edges)}

    @cached_property
    def middles(self) -> Floats:
        return np.asarray(np.mean([(edge.start, edge.end) for edge in self.edges], axis=1))

    @cached_property
    def lengths_m(self) -> Floats:
        return np.array([edge.length_m for edge in self.edges])

    def ids(self, route: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.edges[position].id for position in route)

    def streets(self, vehicle_class: str) -> "Streets":
        if vehicle_class not in self._views:
            self._views[vehicle_class] = Streets(self, vehicle_class)
        return self._views[vehicle_class]

    @cached_property
    def _views(self) -> dict[str, "Streets"]:
        return {}


def read_network(net_file: Path, scenario: Scenario | None = None) -> Network:
    """With a `scenario`, signals run its programs in place of the network's."""
    edges, permissions, has_walking_areas = [], {}, False
    connections: list[dict[str, str]] = []
    for element in iter_elements(net_file, "edge", "connection", "net"):
        values = element.attrib
        if element.tag == "net":  # It ends last.
            for link in connections if is_true(values.get("lefthand", "")) else ():
                link["dir"] = link.get("dir", "s").translate(_MIRRORED)
            continue
        try:
            if element.tag == "connection":
                ends = {side: f"{values[side]}_{values[f'{side}Lane']}" for side in ("from", "to")}
                connections.append({**values, "fromLane": ends["from"], "toLane": ends["to"]})
                continue
            lanes = element.findall("lane")
            for lane in lanes:
                permissions[lane.attrib["id"]] = {key: lane.get(key, "") for key in ("allow", "disallow")}
            has_walking_areas |= values.get("function") == "walkingarea"
            if values.get("function", "normal") == "normal":
                points = lanes[0].attrib["shape"].split()
                edges.append(
                    Edge(
                        values["id"],
                        values["from"],
                        values["to"],
                        _point(points[0]),
                        _point(points[-1]),
                        float(lanes[0].attrib["length"]),
                        max(0.1, *(float(lane.attrib["speed"]) for lane in lanes)),
                        tuple(lane.attrib["id"] for lane in lanes),
                    )
                )
        except (LookupError, ValueError) as error:
            raise InputError(
                f"{net_file}, line {element.sourceline}: this <{element.tag}> has a missing or wrong value "
                f"({error}). Rebuild the network with netconvert."
            ) from error
    if not edges:
        raise InputError(f"{net_file} holds no roads. Name a network that netconvert built (.net.xml).")
    green_shares = _green_shares(net_file, scenario)
    return Network(tuple(edges), permissions, tuple(connections), has_walking_areas, green_shares)


def _green_shares(net_file: Path, scenario: Scenario | None) -> dict[tuple[str, str], float]:
    shares: dict[tuple[str, str], float] = defaultdict(float)
    if scenario is None:
        running = {signal: own[-1:] for signal, own in read_programs([net_file]).items()}
    else:
        running = running_programs(scenario)
    for signal, programs in running.items():
        phases = programs[0].phases if programs else ()
        cycle_s = sum(phase.duration_s for phase in phases) or 1
        for phase in phases:
            for index, letter in enumerate(phase.state):
                shares[signal, str(index)] += (letter in OPEN + "s") * phase.duration_s / cycle_s
    return dict(shares)


def _point(text: str) -> tuple[float, float]:
    x, y, *_ = text.split(",")
    return float(x), float(y)


class Streets:
    def __init__(self, network: Network, vehicle_class: str) -> None:
        self.network = network
        self.vehicle_class = vehicle_class
        self._open = {lane for lane, rule in network.permissions.items() if self._permits(rule)}
        self.lanes = np.array([len(self._open.intersection(edge.lanes)) for edge in network.edges])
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
                (link["from"], link["to"])
                for link in network.connections
                if {link["fromLane"], link["toLane"]} <= self._open
                and "via" not in link
                and (link["from"] in network.index) + (link["to"] in network.index) < 2
            ]
        else:  # SUMO then lets people pass between any two edges of a junction.
            joins = [
                (edge.id, f"node {node}")
                for edge, lanes in zip(network.edges, self.lanes, strict=True)
                for node in (edge.start_node, edge.end_node)
                if lanes
            ]
        numbers = dict(network.index)
        ends = [numbers.setdefault(name, len(numbers)) for name in itertools.chain(*joins)]
        graph = csr_array((np.ones(len(joins)), (ends[::2], ends[1::2])), shape=(len(numbers),) * 2)
        _, labels = connected_components(graph, directed=False)
        return np.where(self.lanes > 0, labels[: len(self.lanes)], -1)

    def _permits(self, rule: Mapping[str, str]) -> bool:
        names = {self.vehicle_class, "all"}
        if allowed := rule.get("allow"):
            return not names.isdisjoint(allowed.split())
        return names.isdisjoint(rule.get("disallow", "").split())

    def _read_turns(self) -> dict[tuple[int, int], Turn]:
        index, turns = self.network.index, dict[tuple[int, int], Turn]()
        for link in self.network.connections:
            lanes = {link["fromLane"], link["toLane"], link.get("via", link["toLane"])}
            if link["from"] in index and link["to"] in index and lanes <= self._open and self._permits(link):
                pair = index[link["from"]], index[link["to"]]
                lamp = link.get("tl", ""), link.get("linkIndex", "")
                green_share = self.network.green_shares.get(lamp, 1.0)
                turns[pair] = Turn(
                    link.get("dir", "s").replace("T", "t"),
                    "tl" in link,
                    link.get("state", "M") in ("m", "=", "s", "w", "Z"),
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
