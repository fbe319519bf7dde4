"""Follow routes through the network: where they can be held up, and in which lanes they drive there."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greensplit.errors import InputError
from greensplit.planning.traffic import Traffic
from greensplit.roads.graph import Graph, Link

_LANE_CHOICE_M = 150.0
"""From this far ahead, drivers keep to the lanes that lead to their turn."""
_POCKET_M = 90.0
"""Where a road widens within this distance of a stop line, a queue can block the added lanes."""
_FAR_M = 400.0
_CRUISING = 0.9
"""A platoon's share of the speed limit."""
_NOTABLE_CONFLICT = 0.002
"""The product of two flows a second from which giving way without a signal is modelled."""

Step = tuple[str, str]
"""An edge, and the next."""


class LaneStream(NamedTuple):
    """The vehicles that leave an edge for another, and have the same choice of lanes."""

    edge: str
    onto: str
    lanes: tuple[str, ...]


@dataclass
class Leg:
    """The way from one stream to the next. Distance and time are summed over its flow."""

    flow: float = 0.0
    distance_m: float = 0.0
    time_s: float = 0.0


@dataclass
class Streams:
    links: dict[Step, list[Link]]
    step_flows: dict[Step, float]
    """Vehicles a second, as are all flows."""
    flows: dict[LaneStream, NDArray[np.float64]] = field(default_factory=dict)
    """By period."""
    legs: dict[tuple[LaneStream, LaneStream], Leg] = field(default_factory=lambda: defaultdict(Leg))
    approaches_m: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By edge, the way to its end from the signal before or from the start, summed over its flow."""
    shares: dict[LaneStream, NDArray[np.float64]] = field(default_factory=dict)
    """Of each of its lanes."""


def trace_streams(graph: Graph, signals: Collection[str], traffic: Traffic) -> Streams:
    routes = [(r.edges, np.array(r.vehicles) / traffic.period_s) for r in traffic.routes if any(r.vehicles)]
    step_flows: dict[Step, float] = defaultdict(float)
    for edges, flows in routes:
        flow = float(flows.mean())
        for step in pairwise(edges):
            step_flows[step] += flow
    streams = Streams({step: _links(graph, step) for step in step_flows}, dict(step_flows))
    gates = _gates(graph, signals, streams)
    crossing_s = {
        step: sum(lane.length_m / max(_CRUISING * lane.speed_mps, 1) for lane in graph.lanes_inside(links[0]))
        for step, links in streams.links.items()
    }
    for edges, flows in routes:
        _follow(streams, gates, crossing_s, edges, flows)
        driven_m, flow = 0.0, float(flows.mean())
        for step in pairwise(edges):
            link = streams.links[step][0]
            driven_m += link.source.length_m
            streams.approaches_m[step[0]] += flow * min(driven_m, _FAR_M)
            driven_m = 0.0 if link.signal else driven_m + crossing_s[step] * link.source.speed_mps / 2
    by_edge = defaultdict(list)
    for stream in streams.flows:
        by_edge[stream.edge].append(stream)
    for sharing in by_edge.values():
        _share_lanes(streams, sharing, traffic.lane_counts)
    return streams


def _links(graph: Graph, step: Step) -> list[Link]:
    links = [link for link in graph.links_from_edge.get(step[0], ()) if link.target.edge == step[1]]
    if not links:
        raise InputError(f"A route leads from edge '{step[0]}' to '{step[1]}', which no lane connects.")
    return [link for link in links if link.source.for_cars and link.target.for_cars] or links


def _gates(graph: Graph, signals: Collection[str], streams: Streams) -> set[str]:
    """The edges at whose end a queue is modelled: stop lines, busy give-way lines and pocket mouths."""
    gates = set()
    at_junction, into = defaultdict(list), defaultdict(list)
    for step, links in streams.links.items():
        at_junction[links[0].junction].append(step)
        into[step[1]].append(step)
        if any(link.signal in signals and link.signal_index >= 0 for link in links):
            gates.add(step[0])
    ahead = [(edge, 0.0) for edge in sorted(gates)]
    while ahead:
        edge, distance_m = ahead.pop()
        lanes = {link.source.id for link in graph.links_from_edge[edge] if link.source.for_cars}
        distance_m += max(graph.links_from_edge[edge][0].source.length_m, 1)
        for step in into[edge] if distance_m < _POCKET_M else ():
            links = streams.links[step]
            if not links[0].signal and links[0].direction in "sLR":
                ahead.append((step[0], distance_m))
                if len({link.source.id for link in links}) < len(lanes):
                    gates.add(step[0])
    for steps in at_junction.values():
        for step in steps:
            link = streams.links[step][0]
            foes = (other for other in steps if graph.gives_way(link, streams.links[other][0]))
            opposing = sum(streams.step_flows[other] for other in foes)
            if not link.signal and opposing * streams.step_flows[step] > _NOTABLE_CONFLICT:
                gates.add(step[0])
    return gates


def _follow(
    streams: Streams,
    gates: set[str],
    crossing_s: Mapping[Step, float],
    edges: tuple[str, ...],
    flows: NDArray[np.float64],
) -> None:
    """Backwards, since a lane is chosen for the turns ahead."""
    flow = float(flows.mean())
    wanted: list[int] = []
    later: LaneStream | None = None
    choice_m = distance_m = time_s = 0.0
    for step in reversed(list(pairwise(edges))):
        usable = links = streams.links[step]
        onto = links[0].target
        choice_m += onto.length_m
        distance_m += onto.length_m
        time_s += onto.length_m / max(_CRUISING * onto.speed_mps, 1) + crossing_s[step]
        if wanted and choice_m < _LANE_CHOICE_M and len(links) > 1:
            changes = [min(abs(_position(link.target.id) - lane) for lane in wanted) for link in links]
            usable = [link for link, count in zip(links, changes, strict=True) if count == min(changes)]
        lanes = tuple(sorted({link.source.id for link in usable}, key=_position))
        wanted = [_position(lane) for lane in lanes]
        if len(usable) == len(links):
            choice_m = 0.0
        if step[0] in gates:
            stream = LaneStream(*step, lanes)
            streams.flows[stream] = streams.flows.get(stream, 0.0) + flows
            if later:
                leg = streams.legs[stream, later]
                leg.flow += flow
                leg.distance_m += flow * distance_m
                leg.time_s += flow * time_s
            later, distance_m, time_s = stream, 0.0, 0.0
        else:
            distance_m += crossing_s[step] * onto.speed_mps / 2


def _position(lane: str) -> int:
    index = lane.rpartition("_")[2]
    return int(index) if index.isdecimal() else 0


def _share_lanes(streams: Streams, sharing: list[LaneStream], counts: Mapping[str, float]) -> None:
    """Fill the lanes of an edge in the proportions counted, or else evenly, as far as the turns allow."""
    lanes = list(dict.fromkeys(lane for stream in sharing for lane in stream.lanes))
    flows = np.array([streams.flows[stream].mean() for stream in sharing])
    wished = np.array([counts.get(lane, 0.0) + 1 for lane in lanes])
    shares = np.array([[lane in stream.lanes for lane in lanes] for stream in sharing], dtype=float)
    for _ in range(30 if len(lanes) > 1 else 0):
        shares *= wished / (flows @ shares)
        shares /= shares.sum(axis=1, keepdims=True)
    for stream, row in zip(sharing, shares, strict=True):
        own = row[[lanes.index(lane) for lane in stream.lanes]]
        own[own < min(0.03, own.max())] = 0
        streams.shares[stream] = own / own.sum()
