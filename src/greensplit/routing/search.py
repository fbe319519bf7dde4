"""The compiled search for one driver's fastest route: A* over times that change through the day."""

import heapq
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.network.demand.streets import Floats
from greensplit.routing.road_map import Mask

Indices = NDArray[np.int32]

ANY_LANE = -1
FADE_S = 300.0
"""What sensors show now counts for less on a road that is reached later: 1/e of it after this long."""


class Turns(NamedTuple):
    """As in `RoadMap`."""

    first_turn: Indices
    targets: Indices
    free_s: Floats
    from_lanes: NDArray[np.int64]


class Outlook(NamedTuple):
    """What one driver expects."""

    is_open: Mask
    delay_s: NDArray[np.float32]
    """By period and turn."""
    period_s: float
    time_s: float
    surcharge_s: Floats
    """By road, from sensors."""
    impatience: float
    """How much a second of delay weighs against one of free driving."""
    scatter: float
    """Each road's delay is misjudged by up to this share, differently for each `taste`."""
    taste: int


@njit(cache=True, inline="always")
def _weight(outlook: Outlook, road: int) -> float:
    mixed = np.uint64(outlook.taste + road) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    draw = float(mixed >> np.uint64(40)) / 2.0**23 - 1
    return 1 + outlook.scatter * draw


@njit(cache=True, inline="always")
def _turn_cost_s(turns: Turns, outlook: Outlook, road: int, turn: int, after_s: float) -> float:
    period = min(int((outlook.time_s + after_s) / outlook.period_s), len(outlook.delay_s) - 1)
    delay_s = outlook.delay_s[period, turn] * _weight(outlook, road)
    if outlook.surcharge_s[road]:
        delay_s += outlook.surcharge_s[road] * np.exp(-after_s / FADE_S)
    return float(turns.free_s[turn] + outlook.impatience * max(delay_s, 0.0))


@njit(cache=True)
def route_cost_s(turns: Turns, outlook: Outlook, route: Indices) -> float:
    """Infinite if the route takes a turn that is not open."""
    cost_s = 0.0
    for step in range(len(route) - 1):
        road, taken = route[step], -1
        for turn in range(turns.first_turn[road], turns.first_turn[road + 1]):
            if turns.targets[turn] == route[step + 1] and outlook.is_open[turn]:
                taken = turn
        if taken < 0:
            return np.inf
        cost_s += _turn_cost_s(turns, outlook, road, taken, cost_s)
    return cost_s


@njit(cache=True)
def fastest_route(
    turns: Turns, outlook: Outlook, least_s: NDArray[np.float32], origin: int, goal: int,
    banned: Indices, lanes: int, limit_s: float,
) -> Indices:  # fmt: skip
    """Empty unless a route costs under `limit_s`. `least_s` holds each road's free-flow time to `goal`.

    The first turn starts from one of `lanes`, which has a bit for each.
    """
    costs_s = np.full(len(least_s), np.inf)
    previous = np.empty(len(least_s), np.int32)
    settled = np.zeros(len(least_s), np.bool_)
    for road in banned:
        settled[road] = True
    costs_s[origin], settled[origin] = 0.0, False
    frontier = [(0.0, np.int64(origin))]
    while frontier:
        road = int(heapq.heappop(frontier)[1])
        if road == goal:
            backwards = [goal]
            while backwards[-1] != origin:
                backwards.append(previous[backwards[-1]])
            return np.array(backwards[::-1], np.int32)
        if settled[road]:
            continue
        settled[road] = True
        for turn in range(turns.first_turn[road], turns.first_turn[road + 1]):
            target = int(turns.targets[turn])
            if settled[target] or not outlook.is_open[turn]:
                continue
            if road == origin and not turns.from_lanes[turn] & lanes:
                continue
            cost_s = costs_s[road] + _turn_cost_s(turns, outlook, road, turn, costs_s[road])
            if cost_s < costs_s[target] and cost_s + least_s[target] < limit_s:
                costs_s[target], previous[target] = cost_s, road
                heapq.heappush(frontier, (cost_s + least_s[target], np.int64(target)))
    return np.empty(0, np.int32)
