"""Count broken rules in a log of lamp states. Shares no logic with the unit that it audits."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import AS_GREEN, DARK, GREEN, OPEN, PROTECTED, STOP, YELLOW, gains
from greensplit.safety.matrix_monitor import matrix_violations
from greensplit.safety.rules import Rules

_TOLERANCE_S = 1e-6
_COLOUR = {letter: group for group in (GREEN, YELLOW, STOP, DARK) for letter in group}


@dataclass(frozen=True)
class Violation:
    signal: str
    time_s: float
    rule: str
    """Such as `conflict`, `short_green` or `short_intergreen`; docs/safety.md lists them."""
    links: tuple[int, ...]


class Wait(NamedTuple):
    """Somebody stood before this link from `since_s`, and was still there at `seen_s`."""

    link: int
    since_s: float
    seen_s: float


Log = Sequence[tuple[float, str]]
Found = Iterator[tuple[float, str, tuple[int, ...]]]


def find_violations(
    layout: SignalLayout, rules: Rules, log: Log, waits: Sequence[Wait] = (), end_s: float = math.inf
) -> list[Violation]:
    """`log` holds (time, SUMO state) for each change at this signal, up to `end_s`."""
    found = [*_long_waits(log, waits, end_s, rules.max_wait_s), *_double_priority(layout, log)]
    # Beside lamps that are lit, a dark one is just another way to say go.
    log = [(time_s, state if _is_dark(state) else state.translate(AS_GREEN)) for time_s, state in log]
    if own := rules.for_signal(layout.id):
        found += matrix_violations(layout, rules, own, log)
    else:
        conflicts = _links(layout, layout.conflicts)
        found += [*_conflicts(conflicts, GREEN + YELLOW, log), *_lamp_sequence(layout, rules, log)]
    return [Violation(layout.id, *violation) for violation in sorted(set(found))]


def _is_dark(state: str) -> bool:
    return not state.strip(DARK)


def _links(layout: SignalLayout, pairs: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    return [(layout.movements[a].link_index, layout.movements[b].link_index) for a, b in pairs]


def _long_waits(log: Log, waits: Sequence[Wait], end_s: float, max_wait_s: float) -> Found:
    for link, since_s, seen_s in waits:
        red_since_s, green_s = since_s, end_s
        for (time_s, state), (until_s, _) in pairwise([*log, (end_s, "")]):
            if state[link] in OPEN + "s":
                if time_s >= seen_s:
                    green_s = time_s
                    break
                red_since_s = max(red_since_s, until_s)
        if red_since_s <= seen_s and green_s - red_since_s > max_wait_s + _TOLERANCE_S:
            yield green_s, "long_wait", (link,)


def _double_priority(layout: SignalLayout, log: Log) -> Found:
    """Also where the scenario's own program has it."""
    yield from _conflicts(_links(layout, layout.clashes), PROTECTED, log)


def _conflicts(pairs: list[tuple[int, int]], letters: str, log: Log) -> Found:
    together = {
        state: [(a, b) for a, b in pairs if state[a] in letters and state[b] in letters]
        for state in {state for _, state in log}
    }
    for time_s, state in log:
        for pair in together[state]:
            yield time_s, "conflict", pair


def _lamp_sequence(layout: SignalLayout, rules: Rules, log: Log) -> Found:
    movements = {movement.link_index: movement for movement in layout.movements}
    needs = {link: rules.clearance(movement, movement.shortest) for link, movement in movements.items()}
    # Trams and cyclists are judged from the end of their green, however it is split into yellow and red.
    all_reds_s = {
        link: rules.clearance(replace(m, slow_clearing_s=0.0), m.shortest).all_red_s
        for link, m in movements.items()
    }
    conflicts = {pair for a, b in _links(layout, layout.conflicts) for pair in ((a, b), (b, a))}
    foes: dict[int, list[int]] = {link: [] for link in movements}
    for a, b in _links(layout, layout.foes | layout.conflicts):
        foes[a].append(b)
        foes[b].append(a)
    # The colour that a lamp starts in has no known beginning, so it is never too short.
    since_s = dict.fromkeys(movements, -math.inf)
    ended_s = dict(since_s)
    changed_links: dict[tuple[str, str], list[int]] = {}
    for (_, before), (time_s, state) in pairwise(log):
        if (before, state) not in changed_links:
            changed_links[before, state] = [link for link in movements if before[link] != state[link]]
        changed = changed_links[before, state]
        for link in changed:
            old, new = _COLOUR[before[link]], _COLOUR[state[link]]
            if old == new:
                loses_priority = (before[link], state[link]) == ("G", "g")
                if loses_priority and movements[link].stops_before_yielding and rules.all_red_s is None:
                    yield time_s, "no_yellow", (link,)
                continue
            held_s = time_s - since_s[link] + _TOLERANCE_S
            since_s[link] = time_s
            if old == GREEN:
                ended_s[link] = time_s
            if movements[link].is_crossing:
                continue
            if old == GREEN and new == STOP:
                yield time_s, "no_yellow", (link,)
            if old == GREEN and held_s < rules.min_green_s:
                yield time_s, "short_green", (link,)
            if old == YELLOW and new == STOP and held_s < needs[link].yellow_s:
                yield time_s, "short_yellow", (link,)
        now_s = time_s + _TOLERANCE_S
        for link in (link for link in changed if state[link] in GREEN and gains(before[link], state[link])):
            for foe in (foe for foe in foes[link] if state[foe] not in OPEN):
                movement, is_conflict = movements[foe], (link, foe) in conflicts
                if movement.is_crossing:
                    # A turn that gives way may start while people still cross.
                    if (is_conflict or state[link] == "G") and now_s - ended_s[foe] < needs[foe].all_red_s:
                        yield time_s, "short_clearance", (foe,)
                elif is_conflict and before[link] not in GREEN and state[foe] in STOP:
                    if rules.all_red_s is None and now_s - ended_s[foe] < movement.slow_clearing_s:
                        yield time_s, "short_clearance", (foe,)
                    elif now_s - since_s[foe] < all_reds_s[foe]:
                        yield time_s, "short_all_red", (link,)
