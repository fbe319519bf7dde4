"""The green that people need to cross a road on foot, whether or not the network draws a crossing."""

import cmath
import math
from collections.abc import Collection, Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from greensplit.network.signals import SignalNetwork
from greensplit.roads.graph import Graph
from greensplit.roads.programs import OPEN, Phase

_PARALLEL = math.cos(math.radians(35))
_WIDEST_MEDIAN_M = 15.0


class _LaneEnd(NamedTuple):
    """Where a lane meets a junction. Points and directions are complex numbers."""

    edge: str
    point: complex
    outward: complex
    width_m: float


class _Arm(NamedTuple):
    edges: frozenset[str]
    outward: complex
    width_m: float
    """From kerb to kerb, with both directions and any median."""


def walk_lengths_m(network: SignalNetwork, signals: Collection[str]) -> dict[str, dict[int, float]]:
    """By signal and lamp, how far people walk during its green.

    They go with an approach's through traffic, or with its turns if it has none, across the widest road to
    its side. Nobody walks with any other turn.
    """
    driven = {
        signal: [link for group in network.links[signal] for link in group if link.is_driven]
        for signal in signals
    }
    wanted = {lane.edge for links in driven.values() for it in links for lane in (it.source, it.target)}
    starts, ends = _lane_ends(network.graph, wanted)
    lengths_m = {}
    for signal, links in driven.items():
        sources, targets = {it.source.edge for it in links}, {it.target.edge for it in links}
        # An edge that is both lies within a joined junction.
        arms = _arms(
            [end for edge in sorted(sources - targets) for end in ends[edge]]
            + [start for edge in sorted(targets - sources) for start in starts[edge]]
        )
        own = {it.link_index: it.crossing_m for it in network.layouts[signal].movements if it.is_crossing}
        for edge in filter(ends.__getitem__, sources):
            leaving = [it for it in links if it.source.edge == edge and it.direction.lower() != "t"]
            through = [it for it in leaving if it.direction == "s"]
            along = {edge, *(it.target.edge for it in through)}
            widths_m = (
                arm.width_m
                for arm in arms
                if along.isdisjoint(arm.edges) and abs((arm.outward / ends[edge][0].outward).real) < _PARALLEL
            )
            width_m = max(widths_m, default=0.0)
            for link in through or leaving:
                own[link.signal_index] = max(own.get(link.signal_index, 0.0), width_m)
        lengths_m[signal] = own
    return lengths_m


def longest_green_s(phases: Sequence[Phase], lamp: int) -> float:
    """Infinite for a lamp that is never closed."""
    runs = groupby([*phases, *phases], lambda phase: phase.state[lamp] in OPEN)
    spans = [(is_open, sum(phase.duration_s for phase in run)) for is_open, run in runs]
    if all(is_open for is_open, _ in spans):
        return math.inf
    return max((span_s for is_open, span_s in spans if is_open), default=0.0)


def _lane_ends(
    graph: Graph, edges: Collection[str]
) -> tuple[dict[str, list[_LaneEnd]], dict[str, list[_LaneEnd]]]:
    """By edge, the starts and the ends of its lanes, without sidewalks."""
    starts: dict[str, list[_LaneEnd]] = {edge: [] for edge in edges}
    ends: dict[str, list[_LaneEnd]] = {edge: [] for edge in edges}
    for lane in graph.lanes.values():
        if lane.edge in edges and lane.shape.strip() and not lane.footway:
            points = [complex(*point) for point, _ in groupby(lane.points)]
            if len(points) > 1:
                for found, (point, onward) in ((starts, points[:2]), (ends, points[:-3:-1])):
                    outward = cmath.rect(1, cmath.phase(onward - point))
                    found[lane.edge].append(_LaneEnd(lane.edge, point, outward, lane.width_m))
    return starts, ends


def _arms(lanes: Iterable[_LaneEnd]) -> list[_Arm]:
    """Lanes that lie side by side are one road, also where each direction is a street of its own."""
    roads: list[list[_LaneEnd]] = []
    for lane in lanes:
        touching = [road for road in roads if any(_side_by_side(lane, other) for other in road)]
        roads = [road for road in roads if road not in touching]
        roads.append([lane, *(other for road in touching for other in road)])
    arms = []
    for road in roads:
        outward = cmath.rect(1, cmath.phase(sum(lane.outward for lane in road)))
        kerbs_m = [(it.point / outward).imag + side * it.width_m / 2 for it in road for side in (-1, 1)]
        width_m = max(max(kerbs_m) - min(kerbs_m), sum(lane.width_m for lane in road))
        arms.append(_Arm(frozenset(lane.edge for lane in road), outward, round(width_m, 1)))
    return arms


def _side_by_side(a: _LaneEnd, b: _LaneEnd) -> bool:
    gap_m = abs(((b.point - a.point) / a.outward).imag) - (a.width_m + b.width_m) / 2
    return (b.outward / a.outward).real > _PARALLEL and gap_m <= _WIDEST_MEDIAN_M
