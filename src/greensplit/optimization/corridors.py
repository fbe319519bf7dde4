"""The busiest chains of signals in a network, each in one direction of travel."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from greensplit.network.signals import SignalNetwork
from greensplit.optimization.findings import MARGIN_M
from greensplit.planning.traffic import Traffic
from greensplit.roads.graph import Link
from greensplit.roads.road import road_into

MAX_CORRIDORS = 4
MAX_SIGNALS = 8
_LONGEST_HOP_M = 1500.0
"""Platoons do not last beyond it."""
_LEAST_SHARE = 0.3
"""Of the flow of a corridor's busiest hop, for a hop to lengthen it."""
_LEAST_CORRIDOR_SHARE = 0.1
"""Of the flow of the network's busiest hop, for a hop to begin a corridor."""

_Hop = tuple[str, ...]
"""The edges from before one signal's stop line to beyond the next one."""
_Turns = Mapping[tuple[str, ...], list[Link]]


@dataclass(frozen=True)
class StopLine:
    signal: str
    links: tuple[int, ...]
    """Those of the corridor's movement."""
    position_m: float


@dataclass(frozen=True)
class Corridor:
    lines: tuple[StopLine, ...]
    edge_starts_m: Mapping[str, float]
    """Like all positions, from the first stop line."""
    flow_per_h: float
    """From one signal to the next, on average."""


def find_corridors(network: SignalNetwork, traffic: Traffic) -> list[Corridor]:
    """Each grows from the busiest hop between two signals that is left, along the busiest next hops."""
    turns: dict[tuple[str, ...], list[Link]] = defaultdict(list)
    for links in network.graph.links_from_edge.values():
        for link in links:
            turns[link.source.edge, link.target.edge].append(link)
    flows: dict[_Hop, float] = defaultdict(float)
    for route in traffic.routes:
        for hop in _hops(route.edges, turns, network):
            flows[hop] += fmean(route.vehicles) * 3600 / traffic.period_s
    least = _LEAST_CORRIDOR_SHARE * max(flows.values(), default=0)
    left = sorted((hop for hop in flows if flows[hop] > 0), key=lambda hop: (-flows[hop], hop))
    corridors: list[Corridor] = []
    while left and flows[left[0]] >= least and len(corridors) < MAX_CORRIDORS:
        chain = _chain([hop for hop in left if flows[hop] >= _LEAST_SHARE * flows[left[0]]], turns)
        edges = (*chain[0], *(edge for hop in chain[1:] for edge in hop[2:]))
        corridors.append(_corridor(edges, turns, network, fmean(flows[hop] for hop in chain)))
        # A branch that shares a stretch with a corridor would show little that is new.
        taken = {hop[1:-1] for hop in chain}
        left = [hop for hop in left if hop[1:-1] not in taken]
    return corridors


def _hops(edges: tuple[str, ...], turns: _Turns, network: SignalNetwork) -> Iterator[_Hop]:
    steps = [turns.get(turn, []) for turn in pairwise(edges)]
    passed = [index for index, links in enumerate(steps) if _signal(links) in network.layouts]
    # One signal can have several stop lines in a row. The first stands for it.
    runs = [b for a, b in pairwise([-1, *passed]) if a < 0 or _signal(steps[a]) != _signal(steps[b])]
    for first, second in pairwise(runs):
        between = steps[first + 1 : second + 1]
        if all(between) and sum(links[0].source.length_m for links in between) <= _LONGEST_HOP_M:
            yield edges[first : second + 2]


def _chain(busiest_first: list[_Hop], turns: _Turns) -> list[_Hop]:
    chain = busiest_first[:1]
    while len(chain) < MAX_SIGNALS - 1:
        seen = {_signal(turns[turn]) for hop in chain for turn in (hop[:2], hop[-2:])}
        for hop in busiest_first:
            if hop[:2] == chain[-1][-2:] and _signal(turns[hop[-2:]]) not in seen:
                chain.append(hop)
                break
            if hop[-2:] == chain[0][:2] and _signal(turns[hop[:2]]) not in seen:
                chain.insert(0, hop)
                break
        else:
            break
    return chain


def _corridor(edges: tuple[str, ...], turns: _Turns, network: SignalNetwork, flow_per_h: float) -> Corridor:
    lines: list[StopLine] = []
    starts_m, start_m = {}, 0.0
    for edge in road_into(network.graph, turns[edges[:2]][0]).edges:
        start_m = starts_m[edge] = start_m - network.graph.links_from_edge[edge][0].source.length_m
        if start_m < -MARGIN_M:
            break
    for source, target in pairwise(edges):
        links = turns[source, target]
        line_m, signal = starts_m[source] + links[0].source.length_m, _signal(links)
        if signal in network.layouts and not (lines and lines[-1].signal == signal):
            indices = sorted({link.signal_index for link in links if link.signal_index >= 0})
            lines.append(StopLine(signal, tuple(indices), round(line_m, 1)))
        starts_m[target] = line_m + sum(lane.length_m for lane in network.graph.lanes_inside(links[0]))
    return Corridor(tuple(lines), starts_m, flow_per_h)


def _signal(links: list[Link]) -> str:
    return next((link.signal for link in links if link.signal_index >= 0), "")
