"""The flow model's compiled core: the queues of a network, second by second, for 16 plans at once.

README.md here gives the equations, and tests/planning/reference.py a plain version of them.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.planning.packs import WIDTH, Packs, least, load, most, root, spread, store

Table = NDArray[np.void]
Indices = NDArray[np.int64]

WAIT, STOPS, LONGEST, SATURATION = range(4)
"""The results for each queue: vehicles waiting on average, stops a second, vehicles, and a ratio."""
OPEN, YIELDS, YELLOW = range(3)
"""What a lamp shows, each from 0 to 1."""
GAP_S = 6.0
"""The gap in the opposing traffic that a driver needs."""
WARM_UP_S = 120
OVERFLOW_WAIT = 1.0
"""The vehicles that are kept waiting for each one that a road cannot hold at its fullest."""
_TINY = 1e-9
"""Keeps decaying values from becoming subnormal, which some processors take long over."""
_WAITING, _ARRIVING, _ROLLING, _VACATING, _OCCUPIED, _OPEN_S, _FREE_S = range(7)


@njit(cache=True, nogil=True)
def run_pack(
    queues: Table, turns: Table, feeds: Table, foes: Indices, lamps: Packs, states: NDArray[np.int32],
    first_lamps: Indices, loads: Packs, period_s: float,
) -> Packs:  # fmt: skip
    """Results by queue, kind and plan. `states` are by second of the cycle, signal and plan.

    Each is the row of `lamps` at which the signal's lamps start. Lamp 0 is a junction without a signal.
    """
    cycle_s, count = len(states), len(turns)
    state = _aligned(len(queues) * 7)
    results = _aligned(len(queues) * 4)
    heads = _aligned(count)
    profiles = _aligned(cycle_s * count)
    shown = _aligned(first_lamps[-1] * 3)
    shown[OPEN] = shown[YIELDS] = 1
    for t in range(count):
        for second in range(cycle_s):
            store(profiles, second * count + t, turns[t]["flow"])
    for q in range(len(queues)):
        store(state, q * 7 + _ARRIVING, queues[q]["flow"] - queues[q]["source"])
        store(state, q * 7 + _ROLLING, queues[q]["rolling"])
    lags = np.array([(feed["lag_s"] - 1) % cycle_s + 1 for feed in feeds], dtype=np.int64)

    for cycle in range(max(2, -(-WARM_UP_S // cycle_s)) + 1):
        results[:] = 0
        for q in range(len(queues)):
            store(state, q * 7 + _OPEN_S, 0)
            store(state, q * 7 + _FREE_S, 0)
        for second in range(cycle_s):
            _set_lamps(shown, lamps, states, first_lamps, second, cycle + second == 0)
            _arrive(queues, feeds, lags, state, heads, profiles, second, cycle_s)
            _depart(queues, turns, feeds, foes, shown, state, heads, profiles, results, second, cycle_s)
    _add_random_queues(queues, loads, period_s, state, results, cycle_s)
    return results.reshape(len(queues), 4, WIDTH)


@njit(cache=True)
def _aligned(rows: int) -> Packs:
    """Zeros, with each pack in one cache line."""
    memory = np.zeros((rows + 1) * WIDTH, np.float32)
    skip = (WIDTH - np.int64(memory.ctypes.data) // 4 % WIDTH) % WIDTH
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


@njit(cache=True)
def _set_lamps(
    shown: Packs, lamps: Packs, states: NDArray[np.int32], first_lamps: Indices, second: int, first: bool
) -> None:
    for signal in range(states.shape[1]):
        for plan in range(WIDTH):
            row = states[second, signal, plan]
            if first or row != states[second - 1, signal, plan]:
                for lamp in range(first_lamps[signal], first_lamps[signal + 1]):
                    for kind in range(3):
                        shown[lamp * 3 + kind, plan] = lamps[row + lamp - first_lamps[signal], kind]


@njit(cache=True)
def _arrive(
    queues: Table, feeds: Table, lags: Indices, state: Packs, heads: Packs, profiles: Packs,
    second: int, cycle_s: int,
) -> None:  # fmt: skip
    """Shift the profiles upstream by the travel time, and disperse them as Robertson does."""
    count = len(heads)
    previous = (second - 1) % cycle_s * count
    for q in range(len(queues)):
        queue, at = queues[q], q * 7
        entering, due = spread(0), spread(_TINY)
        for f in range(queue["first_feed"], queue["end_feed"]):
            feed, then = feeds[f], second - lags[f]
            then += cycle_s if then < 0 else 0
            entering += load(profiles, previous + feed["turn"]) * feed["share"]
            due += load(profiles, then * count + feed["turn"]) * feed["share"]
        arriving = load(state, at + _ARRIVING)
        arriving += (due - arriving) * queue["smoothing"]
        store(state, at + _OCCUPIED, arriving + load(state, at + _WAITING) + load(state, at + _VACATING))
        store(state, at + _ROLLING, load(state, at + _ROLLING) + entering - arriving)
        store(state, at + _ARRIVING, arriving)


@njit(cache=True)
def _depart(
    queues: Table, turns: Table, feeds: Table, links: Indices, shown: Packs, state: Packs, heads: Packs,
    profiles: Packs, results: Packs, second: int, cycle_s: int,
) -> None:  # fmt: skip
    """A lane passes vehicles to the head of each turn, and stalls as far as one of those is taken."""
    count = len(heads)
    previous = (second - 1) % cycle_s * count
    for q in range(len(queues)):
        queue, at = queues[q], q * 7
        is_open, stalled = spread(0), spread(0)
        for t in range(queue["first_turn"], queue["end_turn"]):
            head, green = load(heads, t), load(shown, turns[t]["lamp"] * 3 + OPEN)
            is_open = most(is_open, green)
            # One vehicle fits inside the junction. The chance that a second one waits is about head^2 / 2.
            stalled += head * (1 - green * (1 - head * 0.5)) if turns[t]["waits_inside"] else head
        free = is_open * most(1 - stalled, 0)
        arriving = load(state, at + _ARRIVING) + queue["source"]
        before = load(state, at + _WAITING)
        moving = least(before + arriving, free * queue["capacity"])
        waiting = before + arriving - moving
        stops = arriving * most(1 - free, least(before, 1))

        held = spread(0)
        for t in range(queue["first_turn"], queue["end_turn"]):
            turn, lamp = turns[t], turns[t]["lamp"] * 3
            joining = moving * turn["share"]
            head = load(heads, t) + joining + _TINY
            passing = load(shown, lamp + OPEN)
            if turn["waits_inside"]:
                passing += load(shown, lamp + YELLOW)
            full = spread(0)
            for n in range(turn["first_exit"], turn["end_exit"]):
                feed = feeds[links[n]]
                ahead = feed["queue"] * 7
                occupied = load(state, ahead + _OCCUPIED) + load(state, ahead + _ROLLING) * feed["nearby"]
                excess = (occupied - feed["storage"]) * feed["per_excess"]
                full += least(most(excess, 0), 1) * feed["blocking"]
            passing *= most(1 - full, 0)
            leaving = head * passing
            if turn["first_foe"] < turn["first_exit"] or turn["opposing"] > 0:
                opposing = spread(turn["opposing"])
                for n in range(turn["first_foe"], turn["first_exit"]):
                    opposing += load(profiles, previous + links[n])
                yields = load(shown, lamp + YIELDS)
                z = opposing * yields * GAP_S
                gap_wait_s = z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 12)))) * queue["headway_s"]
                gap_wait_s += yields * turn["looking_s"]
                leaving = passing * least(head / (1 + gap_wait_s), 1 / (queue["headway_s"] + gap_wait_s))
                passing = leaving / head
            store(profiles, second * count + t, leaving)
            store(heads, t, head - leaving)
            held += head - leaving
            stops += joining * (1 - passing) * (1 - least(before, 1))

        store(state, at + _WAITING, waiting)
        store(state, at + _VACATING, (load(state, at + _VACATING) + moving + _TINY) * queue["lingering"])
        store(state, at + _OPEN_S, load(state, at + _OPEN_S) + is_open)
        store(state, at + _FREE_S, load(state, at + _FREE_S) + free)
        store(results, q * 4 + WAIT, load(results, q * 4 + WAIT) + waiting + held)
        store(results, q * 4 + STOPS, load(results, q * 4 + STOPS) + stops)
        store(results, q * 4 + LONGEST, most(load(results, q * 4 + LONGEST), waiting + held))


@njit(cache=True)
def _add_random_queues(
    queues: Table, loads: Packs, period_s: float, state: Packs, results: Packs, cycle_s: int
) -> None:
    """Kimber and Hollis's queue for randomness and overload, carried from each period to the next."""
    for q in range(len(queues)):
        queue = queues[q]
        open_s, free_s = load(state, q * 7 + _OPEN_S) + 0.01, load(state, q * 7 + _FREE_S) + 0.01
        needed_s = queue["flow"] * queue["headway_s"] * cycle_s
        saturation = most((needed_s + open_s - free_s) / open_s, needed_s / free_s)
        served = queue["flow"] * period_s / saturation
        left, mean, longest = spread(0), spread(0), spread(0)
        for period in range(loads.shape[1]):
            ratio = saturation * loads[q, period]
            halfway = _sheared_queue(ratio, served * 0.5, left, queue["randomness"])
            left = _sheared_queue(ratio, served, left, queue["randomness"])
            mean += halfway / loads.shape[1]
            longest = most(longest, left)
        stops = load(results, q * 4 + STOPS) / cycle_s
        overflow = _overflow(load(results, q * 4 + LONGEST) + mean, queue["room"])
        store(results, q * 4 + WAIT, load(results, q * 4 + WAIT) / cycle_s + mean + OVERFLOW_WAIT * overflow)
        store(results, q * 4 + STOPS, stops + least(mean / cycle_s, queue["flow"]))
        store(results, q * 4 + LONGEST, load(results, q * 4 + LONGEST) + longest)
        store(results, q * 4 + SATURATION, saturation)


@njit(cache=True)
def _overflow(longest: Packs, room: float) -> Packs:
    """Roughly the mean excess over `room` of a queue whose variance equals its length."""
    usual = least(longest, 2 * room)
    excess = (usual - room + root((usual - room) * (usual - room) + usual)) * 0.5
    overflow: Packs = excess * excess / (excess + 0.3)
    return overflow


@njit(cache=True)
def _sheared_queue(ratio: Packs, served: Packs, initial: Packs, randomness: float) -> Packs:
    """The queue L = C x^2 / (1 - x) at which the busy share x also balances arrivals and departures."""
    offered = ratio + initial / served
    slack = root((offered - 1) * (offered - 1) + 4 * randomness * offered / served)
    queue: Packs = most(served * (offered - 2 * offered / (offered + 1 + slack)), 0)
    return queue
