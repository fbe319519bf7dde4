"""What a plan leaves in hand where traffic can come to a standstill.

The model knows no deadlocks. They begin where a queue fills a short road.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import permutations, product
from typing import NamedTuple

from greensplit.planning.fitting import SHORT_ROAD_VEHICLES, slowed
from greensplit.planning.model import Interlock
from greensplit.planning.problem import Problem
from greensplit.planning.queues import Queues
from greensplit.planning.settings import Constraints
from greensplit.planning.traffic import Traffic

_RESERVE = 1.2
"""The model takes the lanes' headways to be this much longer, so they get spare green."""
_TIGHT_ROAD_VEHICLES = 3
"""On a road that holds more, taking turns costs delay and no lock was seen without it."""
_LOCK_S = 3600.0
"""The wait of each vehicle of the lesser turn, if an interlock never holds."""


def with_reserve(traffic: Traffic, lanes: Collection[str]) -> Traffic:
    return slowed(traffic, dict.fromkeys(lanes, _RESERVE))


def with_own_stages(problem: Problem, constraints: Constraints, lanes: Collection[str] = ()) -> Constraints:
    """Signals that can lock each other keep their stages in order, if the longest cycle has room for that.

    Their protected turns are what clears the short road between them before the cross traffic starts.
    """
    coding, sequences = problem.coding, dict(constraints.sequences)
    # To take turns, one of two signals must usually run its stages backwards.
    for s in _locking_signals(problem, lanes) - _interlocked_signals(problem):
        first = coding.firsts[s]
        own = coding.sequences[first].stages
        if coding.fitting[-1, first]:
            orders = (sequence.stages for sequence in coding.sequences[first : first + coding.counts[s]])
            sequences.setdefault(coding.signals[s], [order for order in orders if order in (own, own * 2)])
    return replace(constraints, cycles_s=problem.cycles_s, sequences=sequences)


def interlocks(problem: Problem) -> list[Interlock]:
    """Make the ends of a short two-way road take turns, where a turn out of each half crosses the other.

    If both turns wait at once, the tail of each queue stands in the way of the other turn for good.
    """
    net, found = problem.model.network, []
    roads = sorted(_two_way(_short_roads(problem, _TIGHT_ROAD_VEHICLES)), key=lambda road: road.flow)
    with_main_entrance = {road.queue: road for road in roads}.values()
    for road, back in permutations(with_main_entrance, 2):
        for turn, opposite in product(_crossing(net, road, back), _crossing(net, back, road)):
            if _has_protected_green(problem, turn):
                lesser_flow = float(net.turns["flow"][[turn, opposite]].min())
                found.append(Interlock(road.entrance, turn, _LOCK_S * lesser_flow))
    return found


def lanes_at_two_way_roads(problem: Problem) -> set[str]:
    """The lanes of the signals at both ends of each short road with traffic both ways."""
    signals = {signal for road in _two_way(_short_roads(problem)) for signal in road.signals}
    owned = zip(problem.model.network.lanes, problem.owners.tolist(), strict=True)
    return {lane for lane, owner in owned if owner in signals}


class _ShortRoad(NamedTuple):
    source: int
    queue: int
    """The queues before it and on it."""
    signals: tuple[int, ...]
    entrance: int
    """The turn from the one queue to the other."""
    flow: float


def _short_roads(problem: Problem, vehicles: float = SHORT_ROAD_VEHICLES) -> list[_ShortRoad]:
    net, roads = problem.model.network, []
    for feed in net.feeds[net.feeds["storage"] < vehicles]:
        if (turn := net.turns[feed["turn"]])["lamp"] > 0:
            source, queue = int(turn["queue"]), int(feed["queue"])
            signals, flow = tuple(problem.owners[[source, queue]].tolist()), turn["flow"] * feed["share"]
            roads.append(_ShortRoad(source, queue, signals, int(feed["turn"]), float(flow)))
    return roads


def _two_way(roads: Sequence[_ShortRoad]) -> list[_ShortRoad]:
    back = {road.signals[::-1] for road in roads if len(set(road.signals)) > 1}
    return [road for road in roads if road.signals in back]


def _crossing(net: Queues, road: _ShortRoad, other: _ShortRoad) -> list[int]:
    """The turns out of `road` that give way to the entrance of `other`."""
    queue = net.queues[road.queue]
    return [
        t
        for t in range(queue["first_turn"], queue["end_turn"])
        if other.entrance in net.indices[net.turns[t]["first_foe"] : net.turns[t]["first_exit"]]
    ]


def _has_protected_green(problem: Problem, turn: int) -> bool:
    link = problem.model.network.links[turn]
    layout = problem.layouts.get(link.signal)
    return layout is not None and any(
        letter == "G" and movement.link_index == link.signal_index
        for stage in layout.stages
        for movement, letter in zip(layout.movements, stage.letters, strict=True)
    )


def _interlocked_signals(problem: Problem) -> set[int]:
    turns = [turn for interlock in interlocks(problem) for turn in (interlock.feeding, interlock.fed)]
    return set(problem.owners[problem.model.network.turns["queue"][turns]].tolist())


def _locking_signals(problem: Problem, lanes: Collection[str]) -> set[int]:
    """At both ends of a short road, if it has traffic both ways or touches one of `lanes`."""
    names, roads = problem.model.network.lanes, _short_roads(problem)
    touched = (road for road in roads if names[road.source] in lanes or names[road.queue] in lanes)
    return {signal for road in (*touched, *_two_way(roads)) for signal in road.signals}
