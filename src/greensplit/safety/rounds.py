"""What going round a signal's stages takes under an intergreen matrix."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from greensplit.safety.sequencer import History, SequencedChange, Sequencer

_TOLERANCE_S = 1e-6


def cycle_min_greens_s(sequencer: Sequencer, order: Sequence[str]) -> list[float]:
    """Greens with which a fixed cycle is lawful, if each change runs as from a long-standing stage.

    Any longer greens are lawful too. A wait that spans several stages goes to the first of them.
    """
    count = len(order)
    changes = [
        sequencer.change(sequencer.history(stage), order[(index + 1) % count], 0.0)
        for index, stage in enumerate(order)
    ]
    greens_s = [sequencer.stands_s[stage] for stage in order]
    for span in range(1, count + 1):
        for first, change in enumerate(changes):
            between = [(first + n) % count for n in range(1, span + 1)]
            elapsed_s = sum(greens_s[s] + max(changes[s - 1].after.since_s, 0) for s in between)
            missing_s = _separation_s(sequencer, change, changes[between[-1]]) - elapsed_s
            if missing_s > _TOLERANCE_S:
                greens_s[between[0]] = round(greens_s[between[0]] + missing_s, 3)
    return greens_s


def _separation_s(sequencer: Sequencer, earlier: SequencedChange, later: SequencedChange) -> float:
    """The least time between the beginnings of two changes."""
    needed_s = 0.0
    for first in earlier.switches:
        for second in later.switches:
            if first.green and not second.green and first.group == second.group:
                gap_s = sequencer.min_green_s[first.group]
            elif second.green and not first.green:
                gap_s = sequencer.gaps_s[second.group].get(first.group, -math.inf)
            else:
                continue
            needed_s = max(needed_s, first.time_s + gap_s - second.time_s)
    return needed_s


def hurry(
    sequencer: Sequencer, history: History, targets: Iterable[str], time_s: float, tick_s: float
) -> Iterator[SequencedChange]:
    """Change to each target in turn, at the first lawful tick. Ticks fall on `time_s`."""
    for target in targets:
        if target != history.stage:
            ticks = math.ceil((sequencer.ready_s(history, target) - time_s) / tick_s - _TOLERANCE_S)
            time_s = round(time_s + max(ticks, 0) * tick_s, 3)
            change = sequencer.change(history, target, time_s)
            yield change
            history, time_s = change.after, time_s + tick_s


def first_overdue(
    sequencer: Sequencer, changes: Iterable[SequencedChange], calls_due_s: Mapping[frozenset[str], float]
) -> tuple[str, float] | None:
    """A group that turns green too late, and its red time. A call is due at any one of its groups."""
    max_red_s = {group.name: group.max_red_s or math.inf for group in sequencer.rules.groups}
    calls_due_s = dict(calls_due_s)
    for change in changes:
        changed_s = dict(change.before.changed_s)
        for time_s, group, green in sorted(change.switches):
            if green:
                due_s = [calls_due_s.pop(call) for call in list(calls_due_s) if group in call]
                if time_s > min([changed_s[group] + max_red_s[group], *due_s]) + _TOLERANCE_S:
                    return group, time_s - changed_s[group]
            changed_s[group] = time_s
    return None
