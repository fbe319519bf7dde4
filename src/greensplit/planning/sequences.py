"""The orders in which a signal may run its stages, and the limits on the times of their ends."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, pairwise, permutations

import numpy as np
from numpy.typing import NDArray

from greensplit.errors import InputError
from greensplit.planning.settings import Constraints
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import OPEN
from greensplit.safety.timing import EPSILON_S, SignalTiming

_MOST_ORDERS = 16
_MOST_SUBSETS_TRIED = 2000
_MOST_STAGES_TWICE = 4
_UNBOUNDED = 10_000

Order = tuple[int, ...]
_Switch = tuple[int, float, bool]
"""After which end, how many seconds later, and whether to green."""
Bounds = NDArray[np.int64]
"""[a, b] is the most by which end b may follow end a. The last row and column are the cycle's second 0."""


@dataclass(frozen=True)
class StageSequence:
    stages: Order
    gaps_s: tuple[int, ...]
    """The least time from the end before to each stage's own: intergreen and minimum green."""
    limits: tuple[tuple[int, int, int], ...]
    """(a, b, seconds): going round from end a, end b comes within that time."""
    spans: tuple[tuple[int, int, int], ...] = ()
    """(a, b, seconds): going round from end a, end b comes no sooner. For greens of several stages."""


def stage_sequences(
    layout: SignalLayout,
    timing: SignalTiming,
    constraints: Constraints,
    walks_s: Mapping[int, float] | None = None,
) -> list[StageSequence]:
    """The signal's own order comes first, unless the constraints list others.

    `walks_s` is by lamp the least green for the sake of people on foot.
    """
    windowed = set(constraints.windows.get(layout.id, ()))
    _check_stages(layout, windowed)
    if layout.id in constraints.sequences:
        orders = [tuple(order) for order in constraints.sequences[layout.id]]
        for order in orders or [()]:
            _check_stages(layout, set(order))
            if fault := _fault(layout, timing, order, windowed):
                raise InputError(f"Signal '{layout.id}' cannot run the stages {list(order)}: {fault}.")
    else:
        orders = [_own_order(timing)]
        if not constraints.keep_stages:
            lawful = (
                order
                for order in _other_orders(layout, timing, bool(constraints.drop_stages))
                if not _fault(layout, timing, order, windowed)
            )
            orders = list(dict.fromkeys([*orders, *islice(lawful, _MOST_ORDERS)]))
        if constraints.half_cycles and not windowed:
            orders += [order * 2 for order in orders if 1 < len(order) <= _MOST_STAGES_TWICE]
    least_greens_s = {} if constraints.short_greens else walks_s or {}
    return [_sequence(timing, order, least_greens_s) for order in orders]


def bounds(
    sequence: StageSequence, cycles_s: Sequence[int], windows: Mapping[int, tuple[int, int]]
) -> Bounds:
    """For each cycle. A negative diagonal means that no plan fits.

    Every limit is implied in them, so ends that are chosen one by one never reach a dead end.
    """
    count, cycle_s = len(sequence.stages), np.array(cycles_s)
    most = np.full((len(cycle_s), count + 1, count + 1), _UNBOUNDED)
    most[:, range(count + 1), range(count + 1)] = 0
    for end, gap_s in enumerate(sequence.gaps_s):
        before = (end - 1) % count
        most[:, end, before] = np.minimum(most[:, end, before], (0 if end else cycle_s) - gap_s)
    for a, b, seconds in sequence.limits:
        most[:, a, b] = np.minimum(most[:, a, b], seconds - (0 if a < b else cycle_s))
    for a, b, seconds in sequence.spans:
        most[:, b, a] = np.minimum(most[:, b, a], (0 if a < b else cycle_s) - seconds)
    _tighten(most)
    for own, length_s in zip(most, cycles_s, strict=True):
        narrow = {stage: ends for stage, ends in windows.items() if ends[1] - ends[0] < length_s - 1}
        if not narrow:
            own[count, :count], own[:count, count] = own[0, :count] + length_s - 1, own[:count, 0]
        for stage, (earliest_s, latest_s) in sorted(
            narrow.items(), key=lambda w: (w[1][1] - w[1][0]) % length_s
        ):
            end, width_s = sequence.stages.index(stage), (latest_s - earliest_s) % length_s
            starts_s = earliest_s % length_s + length_s * np.array([0, -1, 1, -2, 2])
            overlaps_s = np.minimum(starts_s + width_s, own[count, end]) - np.maximum(
                starts_s, -own[end, count]
            )
            start_s = starts_s[overlaps_s.argmax()]
            own[count, end] = min(own[count, end], start_s + width_s)
            own[end, count] = min(own[end, count], -start_s)
            _tighten(own[None])
    return most


def fits(most: Bounds) -> NDArray[np.bool_]:
    return np.asarray(np.diagonal(most, axis1=1, axis2=2).min(axis=1) >= 0)


def _tighten(most: Bounds) -> None:
    """Floyd and Warshall's shortest paths. The floor keeps contradictions from overflowing."""
    for via in range(most.shape[1]):
        np.clip(most[:, :, via, None] + most[:, None, via, :], -_UNBOUNDED, most, out=most)


def _check_stages(layout: SignalLayout, stages: set[int]) -> None:
    for stage in stages:
        if (
            isinstance(stage, bool)
            or not isinstance(stage, int | np.integer)
            or not 0 <= stage < len(layout.stages)
        ):
            raise InputError(
                f"Signal '{layout.id}' has no stage {stage!r}. Its stages are 0 to {len(layout.stages) - 1}."
            )


def _own_order(timing: SignalTiming) -> Order:
    """All stages in turn, by way of others where the rules forbid a direct change."""
    order = [0]
    for goal in [*range(1, len(timing.transitions)), 0]:
        while order[-1] != goal:
            order.append(int(timing.toward[order[-1], goal]))
    return tuple(order[:-1] or order)


def _served(layout: SignalLayout, timing: SignalTiming, stages: Sequence[int]) -> set[str]:
    if timing.rules:
        return {f"group '{name}'" for stage in stages for name in timing.rules.wishable[stage].groups}
    opened = layout.stage_masks[list(stages)].any(axis=0)
    return {f"link {layout.movements[m].link_index}" for m in np.flatnonzero(opened)}


def _fault(layout: SignalLayout, timing: SignalTiming, order: Order, windowed: set[int]) -> str:
    if unserved := _served(layout, timing, range(len(layout.stages))) - _served(layout, timing, order):
        return f"{min(unserved)} would never be green. Add a stage that serves it"
    if missing := windowed - set(order):
        return f"stage {min(missing)} has a window. Add the stage, or remove its window"
    for old, new in pairwise((*order, *order[:1]) if len(order) > 1 else ()):
        if old == new:
            return f"stage {old} follows itself. List it once"
        if timing.toward[old, new] != new:
            return f"its rules forbid the change from {old} to {new}. Choose another order"
    return ""


def _other_orders(layout: SignalLayout, timing: SignalTiming, may_drop: bool) -> Iterator[Order]:
    """The fewest stages that serve everybody, then more; in the signal's order, backwards, then any."""
    every = range(len(layout.stages))
    needed = _served(layout, timing, every)
    spare = [stage for stage in every if _served(layout, timing, [s for s in every if s != stage]) == needed]
    dropped = (set(some) for count in range(may_drop * len(spare) + 1) for some in combinations(spare, count))
    kept = (tuple(s for s in every if s not in some) for some in islice(dropped, _MOST_SUBSETS_TRIED))
    subsets = sorted((some for some in kept if some and _served(layout, timing, some) == needed), key=len)
    yield from subsets
    yield from ((some[0], *some[:0:-1]) for some in subsets if len(some) > 2)
    for some in subsets:
        if 3 < len(some) <= 5:
            yield from ((some[0], *rest) for rest in list(permutations(some[1:]))[1:-1])


def _sequence(timing: SignalTiming, order: Order, least_greens_s: Mapping[int, float]) -> StageSequence:
    count = len(order)
    if count == 1:
        return StageSequence(order, (1,), ())
    changes_s = timing.intergreen_s[np.roll(order, 1), order]
    gaps_s = [math.ceil(gap_s - EPSILON_S) for gap_s in changes_s + timing.cycle_min_greens_s(order)]
    spans = set()
    for lamp, green_s in least_greens_s.items():
        switches = _lamp_switches(timing, order, lamp)
        for (a, on_s, green), (b, off_s, _) in pairwise([*switches, *switches[:1]]):
            seconds = math.ceil(green_s + on_s - off_s - EPSILON_S)
            if green and b == (a + 1) % count:
                gaps_s[b] = max(gaps_s[b], seconds)
            elif green and a != b:
                spans.add((a, b, seconds))
    limits = {
        ((end - 1) % count, end, max(gaps_s[end], int(changes_s[end] + timing.max_green_s)))
        for end in range(count)
    }
    for longest_s, own in _switches(timing, order):
        for (a, off_s, green), (b, on_s, _) in pairwise([*own, *own[:1]]):
            if not green and (a != b or on_s < off_s):
                limits.add((a, b, math.floor(longest_s + off_s - on_s + EPSILON_S)))
    return StageSequence(order, tuple(gaps_s), tuple(sorted(limits)), tuple(sorted(spans)))


def _lamp_switches(timing: SignalTiming, order: Order, lamp: int) -> tuple[_Switch, ...]:
    steps = [
        (end, time_s, state[lamp] in OPEN)
        for end, (a, b) in enumerate(pairwise((*order, order[0])))
        for time_s, state in timing.transitions[a][b].steps
    ]
    return tuple(step for n, step in enumerate(steps) if step[2] != steps[n - 1][2])


def _switches(timing: SignalTiming, order: Order) -> Iterator[tuple[float, Sequence[_Switch]]]:
    """For each link and group, its longest red and its switches."""
    lamps = range(len(timing.transitions[0][0].steps[0][1]))
    for switches in {_lamp_switches(timing, order, lamp) for lamp in lamps}:
        yield timing.max_wait_s, switches
    if timing.rules and any(group.max_red_s for group in timing.rules.groups):
        names, sequencer = [stage.name for stage in timing.rules.wishable], timing.sequencer
        by_group = defaultdict(list)
        for end, (a, b) in enumerate(pairwise((*order, order[0]))):
            for time_s, name, green in sequencer.change(sequencer.history(names[a]), names[b], 0.0).switches:
                by_group[name].append((end, time_s, green))
        yield from (
            (group.max_red_s, by_group[group.name]) for group in timing.rules.groups if group.max_red_s
        )
