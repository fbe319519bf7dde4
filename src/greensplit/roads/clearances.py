"""The yellow, all-red and pedestrian clearance that a signal's own programs give each movement."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import islice, pairwise, takewhile

from greensplit.roads.layout import Clearance
from greensplit.roads.programs import OPEN, YELLOW, Phase, gains
from greensplit.roads.stages import SHORTEST_STAGE_S

_LONGEST_YELLOW_S = 10.0
"""A longer one stands for a flashing lamp."""
_LONGEST_WAY_S = 120.0
_MOST_WAYS = 64
"""Of those that `next` offers through a program, after one end of green."""
_EARLY_START_S = 10.0
"""Others may start this long before the first foe does, and still belong to the same change."""


@dataclass(frozen=True)
class OwnClearances:
    longest: list[Clearance]
    """By movement. A program can end a green in several ways."""
    shortest: list[Clearance]
    gaps_s: dict[tuple[int, int], float]
    """The shortest time from the end of a movement's green to a foe's start, or its gain of priority."""


def own_clearances(
    programs: Sequence[Sequence[Phase]],
    is_crossing: Sequence[bool],
    foes: frozenset[tuple[int, int]],
    leading: Set[int] = frozenset(),
) -> OwnClearances:
    """The phases hold one letter per movement. `leading` crossings have a head start, which is no all-red."""
    rivals = [[a + b - m for a, b in foes if m in (a, b)] for m in range(len(is_crossing))]
    found: dict[int, list[Clearance]] = defaultdict(list)
    gaps_s: dict[tuple[int, int], float] = {}
    for phases in programs:
        for m, way in _ways_after_green(phases):
            starts_s = _starts_s(way, rivals[m])
            for foe, start_s in starts_s.items():
                gaps_s[m, foe] = min(gaps_s.get((m, foe), math.inf), start_s)
            found[m].append(_clearance(m, way, is_crossing, rivals[m], leading))

    longest, shortest = [], []
    for m, own in enumerate(found[m] or [Clearance()] for m in range(len(is_crossing))):
        longest.append(Clearance(max(c.yellow_s for c in own), max(c.all_red_s for c in own)))
        first_foe_s = min((gaps_s.get((m, foe), math.inf) for foe in rivals[m]), default=math.inf)
        all_red_s = min(first_foe_s - longest[m].yellow_s, *(c.all_red_s for c in own))
        shortest.append(Clearance(min(c.yellow_s for c in own), round(max(all_red_s, 0.0), 3)))
    return OwnClearances(longest, shortest, gaps_s)


def _ways_after_green(phases: Sequence[Phase]) -> Iterator[tuple[int, list[Phase]]]:
    """Each end of a movement's green: its last green phase, then the phases up to its next green."""
    for last in phases:
        for first in last.following:
            for m, letter in enumerate(last.state):
                if letter in OPEN and phases[first].state[m] not in OPEN:
                    yield from ((m, [last, *way]) for way in islice(_ways(phases, first, m), _MOST_WAYS))


def _ways(phases: Sequence[Phase], first: int, m: int) -> Iterator[list[Phase]]:
    waiting = [([first], 0.0)]
    while waiting:
        way, time_s = waiting.pop()
        phase = phases[way[-1]]
        if phase.state[m] in OPEN or way[-1] in way[:-1] or time_s > _LONGEST_WAY_S:
            yield [phases[number] for number in way]
        else:
            waiting += [([*way, number], time_s + phase.shortest_s) for number in phase.following]


def _timed(way: Sequence[Phase]) -> Iterator[tuple[float, str, Phase]]:
    """Seconds since the green ended, the state before, and the phase that then begins."""
    time_s = 0.0
    for before, phase in pairwise(way):
        yield round(time_s, 3), before.state, phase
        time_s += phase.shortest_s


def _starts_s(way: Sequence[Phase], rivals: Sequence[int]) -> dict[int, float]:
    starts_s: dict[int, float] = {}
    for time_s, before, phase in _timed(way):
        for foe in rivals:
            if gains(before[foe], phase.state[foe]):
                starts_s.setdefault(foe, time_s)
    return starts_s


def _clearance(
    m: int, way: Sequence[Phase], is_crossing: Sequence[bool], rivals: Sequence[int], leading: Set[int]
) -> Clearance:
    """From the end of the green to the last foe that starts with the next stage."""
    yellows = takewhile(lambda phase: phase.state[m] in YELLOW and not is_crossing[m], way[1:])
    yellow_s = red_since_s = sum(phase.shortest_s for phase in yellows)
    start_s, change_ends_s = None, math.inf
    has_changed = stage_between = False
    for time_s, before, phase in _timed(way):
        lamps = list(enumerate(zip(before, phase.state, strict=True)))
        ending = any(old in OPEN and new not in OPEN and not is_crossing[k] for k, (old, new) in lamps)
        if time_s >= change_ends_s or (ending and start_s is not None):
            break
        gaining = {k for k, (old, new) in lamps if gains(old, new)}
        # People's time is up when a turn gets priority in a stage of its own.
        starting = {k for k in gaining if before[k] not in OPEN or (is_crossing[m] and has_changed)}
        if not starting.isdisjoint(rivals):
            start_s, change_ends_s = time_s, min(change_ends_s, time_s + SHORTEST_STAGE_S)
        elif starting and start_s is None:
            start_s, change_ends_s = time_s, time_s + _EARLY_START_S
        if not starting.isdisjoint(leading):
            break
        has_changed |= ending
        if start_s is None and not is_crossing[m]:
            # Where other vehicles go on for a stage of their own, the all-red is the one that follows them.
            stage_between |= bool(gaining) or (ending and time_s - yellow_s >= SHORTEST_STAGE_S)
            if stage_between and not set(phase.state).isdisjoint(YELLOW):
                red_since_s = time_s + phase.shortest_s
            elif stage_between and ending:
                red_since_s = time_s
    all_red_s = 0.0 if start_s is None else max(start_s - red_since_s, 0.0)
    return Clearance(round(min(yellow_s, _LONGEST_YELLOW_S), 3), round(all_red_s, 3))
