"""The network as the flow model sees it: queues in lanes, their turns, and the feeds between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from greensplit.planning.kernel import Indices, Table
from greensplit.planning.lanes import LaneStream, Leg, Streams, trace_streams
from greensplit.planning.traffic import Traffic
from greensplit.roads.graph import Graph, Link

_DISPERSION = 0.12
"""The share of the travel time by which a platoon's tail spreads out."""
_START_UP_S = 1.0
_LOOKING_S = 2.0
"""Added to the headway of a turn while it gives way: drivers slow down to look, even if nobody comes."""
_WAVE_S_PER_VEHICLE = 0.6
"""How long room that is freed at the stop line takes to reach the back of a queue."""
_RANDOMNESS = 0.5
"""Kimber and Hollis's C for random arrivals and regular departures."""
_SLIGHT_FEED = 0.02
"""A feed with less than this share of a queue's flow counts as arriving evenly."""
_WALKER_HEADWAY_S, _KERB_ROOM = 0.5, 1000


def _fields(whole: str, real: str) -> np.dtype[np.void]:
    return np.dtype(
        [*((name, np.int32) for name in whole.split()), *((name, np.float32) for name in real.split())]
    )


QUEUE = _fields(
    "first_turn end_turn first_feed end_feed",
    "flow source headway_s capacity smoothing rolling lingering randomness room",
)
"""`source` is the part of `flow` that arrives evenly, and `rolling` the vehicles usually on their way.

`room` is the vehicles that fit back to the signal before.
"""
TURN = _fields("queue lamp waits_inside first_foe first_exit end_exit", "share flow opposing looking_s")
"""`opposing` is the steady flow of foes that have no queue. Foes and exits are ranges of `Queues.indices`."""
FEED = _fields("turn queue lag_s", "share storage per_excess blocking nearby")
"""The turn stalls as its queue's road fills beyond `storage`.

`nearby` is the share of the queue's rolling vehicles that are on that road: the others come from further off.
"""


@dataclass(frozen=True)
class Queues:
    queues: Table
    turns: Table
    feeds: Table
    indices: Indices
    loads: NDArray[np.float32]
    """By queue and period, the flow over its mean."""
    lanes: tuple[str, ...]
    """Of each queue."""
    links: tuple[Link, ...]
    """Of each turn."""


def build_queues(graph: Graph, lamps: Mapping[tuple[str, int], int], traffic: Traffic) -> Queues:
    """`lamps` numbers the lamp of each signal and link index, from 1."""
    streams = trace_streams(graph, {signal for signal, _ in lamps}, traffic)
    periods = len(traffic.routes[0].vehicles) if traffic.routes else 1
    by_lane: dict[str, dict[Link, NDArray[np.float64]]] = defaultdict(dict)
    for stream, flows in streams.flows.items():
        for link, share in _lane_links(streams, stream):
            by_lane[link.source.id][link] = by_lane[link.source.id].get(link, 0.0) + share * flows
    for link in graph.links:
        if (link.signal, link.signal_index) in lamps and traffic.walkers_per_s.get(link.target.id):
            by_lane[link.target.id][link] = np.full(periods, traffic.walkers_per_s[link.target.id])

    links = [link for own in by_lane.values() for link in own]
    queues, turns = np.zeros(len(by_lane), QUEUE), np.zeros(len(links), TURN)
    loads = np.zeros((len(by_lane), periods), np.float32)
    edge_flows: dict[str, float] = defaultdict(float)
    for (edge, _), flow in streams.step_flows.items():
        edge_flows[edge] += flow
    end = 0
    for q, (lane, own) in enumerate(by_lane.items()):
        first, end = end, end + len(own)
        flows = np.array(list(own.values()))
        flow = flows.sum() / periods
        loads[q] = flows.sum(axis=0) / flow
        walking = graph.lanes[lane].function == "crossing"
        headway_s = _WALKER_HEADWAY_S if walking else traffic.lane_headways_s.get(lane, traffic.headway_s)
        edge = graph.lanes[lane].edge
        room = _KERB_ROOM if walking else streams.approaches_m[edge] / edge_flows[edge] / traffic.spacing_m
        queue = queues[q]
        queue["first_turn"], queue["end_turn"], queue["room"] = first, end, max(room, 2)
        queue["flow"] = queue["source"] = flow
        queue["headway_s"], queue["capacity"] = headway_s, 1 / headway_s
        turns["queue"][first:end] = q
        turns["flow"][first:end] = flows.mean(axis=1)
        turns["share"][first:end] = flows.mean(axis=1) / flow
    turns["lamp"] = [lamps.get((link.signal, link.signal_index), 0) for link in links]
    turns["waits_inside"] = [len(list(graph.lanes_inside(link))) > 1 for link in links]
    turns["looking_s"], queues["smoothing"], queues["randomness"] = _LOOKING_S, 1, _RANDOMNESS
    feeds = _feeds(streams, links, queues, turns, traffic.spacing_m)
    indices = _foes_and_exits(graph, streams, links, turns, feeds)
    return Queues(queues, turns, feeds, indices, loads, tuple(by_lane), tuple(links))


def _lane_links(streams: Streams, stream: LaneStream) -> Iterator[tuple[Link, float]]:
    for lane, share in zip(stream.lanes, streams.shares[stream], strict=True):
        if share:
            links = streams.links[stream.edge, stream.onto]
            yield next(link for link in links if link.source.id == lane), float(share)


def _lane_pairs(
    streams: Streams, before: LaneStream, after: LaneStream
) -> Iterator[tuple[Link, Link, float]]:
    """Vehicles keep their order across the road: those on the right stay on the right."""
    sides = [list(_lane_links(streams, stream)) for stream in (before, after)]
    spans = [zip(side, accumulate(share for _, share in side), strict=True) for side in sides]
    later = list(spans[1])
    for (link, share), end in spans[0]:
        for (other, other_share), other_end in later:
            if (overlap := min(end, other_end) - max(end - share, other_end - other_share)) > 1e-9:
                yield link, other, overlap


def _feeds(streams: Streams, links: list[Link], queues: Table, turns: Table, spacing_m: float) -> Table:
    numbers = {link: t for t, link in enumerate(links)}
    into: dict[int, dict[int, Leg]] = defaultdict(lambda: defaultdict(Leg))
    for pair, leg in streams.legs.items():
        for link, onward, share in _lane_pairs(streams, *pair):
            part = into[turns["queue"][numbers[onward]]][numbers[link]]
            part.flow += share * leg.flow
            part.distance_m += share * leg.distance_m
            part.time_s += share * leg.time_s
    rows: list[tuple[float, ...]] = []
    for q, queue in enumerate(queues):
        legs = {t: leg for t, leg in into[q].items() if leg.flow >= _SLIGHT_FEED * queue["flow"]}
        queue["first_feed"], queue["end_feed"] = len(rows), len(rows) + len(legs)
        if not legs:
            continue
        fed = sum(leg.flow for leg in legs.values())
        on_way = sum(leg.time_s for leg in legs.values())
        spread_s = _DISPERSION * on_way / fed
        wave_s = _WAVE_S_PER_VEHICLE * min(leg.distance_m / leg.flow for leg in legs.values()) / spacing_m
        queue["source"] = max(queue["flow"] - fed, 0)
        queue["smoothing"] = 1 / (1 + spread_s)
        queue["lingering"] = wave_s / (1 + wave_s)
        for t, leg in legs.items():
            travel_s = leg.time_s / leg.flow + (_START_UP_S if turns["lamp"][t] else 0)
            lag_s = max(1, round(travel_s - spread_s))
            queue["rolling"] += leg.flow * (lag_s - 1 + spread_s)
            room = leg.distance_m / leg.flow / spacing_m
            # Queues vary, so a road starts to block before it is full on average, but never while it flows.
            margin = 0.5 + 0.5 * np.sqrt(room)
            storage = max(room - margin, queue["capacity"] * (lag_s + spread_s + wave_s))
            share = leg.flow / turns["flow"][t]
            within = sum(min(it.time_s, it.flow * leg.time_s / leg.flow) for it in legs.values())
            rows.append((t, q, lag_s, share, storage, 1 / (2 * margin), min(1, 3 * share), within / on_way))
    return np.array(rows, FEED)


def _foes_and_exits(graph: Graph, streams: Streams, links: list[Link], turns: Table, feeds: Table) -> Indices:
    at_junction, exits = defaultdict(list), defaultdict(list)
    steady: dict[str, list[tuple[Link, float]]] = defaultdict(list)
    for t, link in enumerate(links):
        at_junction[link.junction].append(t)
    gates = {stream.edge for stream in streams.flows}
    for step, ways in streams.links.items():
        if step[0] not in gates:
            steady[ways[0].junction] += [(way, streams.step_flows[step] / len(ways)) for way in ways]
    for f, t in enumerate(feeds["turn"]):
        exits[t].append(f)
    indices: list[int] = []
    for t, (link, turn) in enumerate(zip(links, turns, strict=True)):
        turn["first_foe"] = len(indices)
        # A signal that is not planned separates its foes in ways that the model does not know.
        if not link.source.function and (turn["lamp"] or not link.signal):
            indices += [other for other in at_junction[link.junction] if graph.gives_way(link, links[other])]
            turn["opposing"] = sum(flow for way, flow in steady[link.junction] if graph.gives_way(link, way))
        turn["first_exit"] = len(indices)
        indices += exits[t]
        turn["end_exit"] = len(indices)
    return np.array(indices, np.int64)
