"""Count broken rules in a log of lamp states. Shares no logic with the unit that it audits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from greensplit.network.layout import SignalLayout
from greensplit.network.programs import DARK, GREEN, STOP, YELLOW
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


def find_violations(layout: SignalLayout, rules: Rules, log: Sequence[tuple[float, str]]) -> list[Violation]:
    """`log` holds (time, SUMO state) for each change at this signal."""
    if own := rules.for_signal(layout.id):
        return [Violation(layout.id, *found) for found in sorted(matrix_violations(layout, rules, own, log))]
    conflicts = [
        (layout.movements[a].link_index, layout.movements[b].link_index) for a, b in layout.conflicts
    ]
    found = [*_conflicts(sorted(conflicts), log), *_lamp_sequence(layout, rules, conflicts, log)]
    return [Violation(layout.id, *violation) for violation in sorted(found)]


def _conflicts(
    conflicts: list[tuple[int, int]], log: Sequence[tuple[float, str]]
) -> Iterator[tuple[float, str, tuple[int, ...]]]:
    lit = GREEN + YELLOW
    clashes = {
        state: [(a, b) for a, b in conflicts if state[a] in lit and state[b] in lit]
        for state in {state for _, state in log}
    }
    for time_s, state in log:
        for pair in clashes[state]:
            yield time_s, "conflict", pair


def _lamp_sequence(
    layout: SignalLayout, rules: Rules, conflicts: list[tuple[int, int]], log: Sequence[tuple[float, str]]
) -> Iterator[tuple[float, str, tuple[int, ...]]]:
    links = [movement.link_index for movement in layout.movements]
    yellow_s = {m.link_index: rules.yellow_for(m.speed_mps) for m in layout.movements if not m.is_crossing}
    rivals = {link: [a if b == link else b for a, b in conflicts if link in (a, b)] for link in links}
    # The colour that a lamp starts in has no known beginning, so it is never too short.
    since_s = dict.fromkeys(links, -math.inf)
    changed_links: dict[tuple[str, str], list[int]] = {}
    for (_, before), (time_s, state) in pairwise(log):
        if (before, state) not in changed_links:
            changed_links[before, state] = [k for k in links if _COLOUR[before[k]] != _COLOUR[state[k]]]
        changed = changed_links[before, state]
        for link in changed:
            old, new = _COLOUR[before[link]], _COLOUR[state[link]]
            held_s = time_s - since_s[link] + _TOLERANCE_S
            since_s[link] = time_s
            if link not in yellow_s:
                continue
            if old == GREEN and new == STOP:
                yield time_s, "no_yellow", (link,)
            if old == GREEN and held_s < rules.min_green_s:
                yield time_s, "short_green", (link,)
            if old == YELLOW and new == STOP and held_s < yellow_s[link]:
                yield time_s, "short_yellow", (link,)
        for link in changed if rules.all_red_s else ():
            cleared_by_s = time_s - rules.all_red_s + _TOLERANCE_S
            if state[link] in GREEN and any(
                state[rival] in STOP and since_s[rival] > cleared_by_s for rival in rivals[link]
            ):
                yield time_s, "short_all_red", (link,)
