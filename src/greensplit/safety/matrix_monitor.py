"""Audit a lamp log against a signal's groups and matrix. Shares no logic with the unit."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise

from greensplit.roads.layout import Clearance, Movement, SignalLayout
from greensplit.roads.programs import GREEN, STOP, YELLOW
from greensplit.safety.rules import Rules
from greensplit.safety.signal_rules import ARROW, PEDESTRIAN, SignalGroup, SignalRules

Log = Sequence[tuple[float, str]]
Found = Iterator[tuple[float, str, tuple[int, ...]]]
_TOLERANCE_S = 1e-6
_COLOUR = {letter: colour for colour in (GREEN, YELLOW, "u") for letter in colour}


def matrix_violations(layout: SignalLayout, rules: Rules, own: SignalRules, log: Log) -> Found:
    """(time, rule, links) for each breach."""
    if not log:
        return
    movements = {movement.link_index: movement for movement in layout.movements}
    owners = {link: [group for group in own.groups if link in group.links] for link in movements}
    greens = {}
    for group in own.groups:
        links = [link for link in group.links if link in owners]
        alone = [link for link in links if len(owners[link]) == 1]
        # A shared link shows G for its arrow and g for the other group, whose green the arrow hides.
        letters = {link: GREEN if link in alone else "G" if group.kind == ARROW else "g" for link in links}
        greens[group.name] = _greens(log, letters)
        if alone or group.kind == ARROW:
            yield from _lengths(group, rules, greens[group.name], log)
    links_of = {group.name: group.links[0] for group in own.groups}
    for entry in own.intergreens:
        pair = (links_of[entry.clearing], links_of[entry.entering])
        yield from _intergreens(
            greens[entry.clearing], greens[entry.entering], entry.seconds, pair, log[0][0]
        )
    for link, groups in owners.items():
        yield from _colours(log, link, groups, rules, movements[link])


def _runs(log: Log, show: Callable[[str], object]) -> list[tuple[object, float, float]]:
    """(what is shown, from, to). The log tells neither the first beginning nor the last end."""
    starts = [(shown, next(rows)[0]) for shown, rows in groupby(log, key=lambda row: show(row[1]))]
    times_s = [-math.inf, *(time_s for _, time_s in starts[1:]), math.inf]
    return [(shown, times_s[n], times_s[n + 1]) for n, (shown, _) in enumerate(starts)]


def _greens(log: Log, letters: dict[int, str]) -> list[tuple[float, float]]:
    lit = {state: any(state[k] in letters[k] for k in letters) for state in {state for _, state in log}}
    return [(from_s, to_s) for green, from_s, to_s in _runs(log, lit.__getitem__) if green]


def _lengths(group: SignalGroup, rules: Rules, greens: list[tuple[float, float]], log: Log) -> Found:
    red_since_s = log[0][0]
    for from_s, to_s in [*greens, (log[-1][0], math.inf)]:
        if to_s - from_s + _TOLERANCE_S < (group.min_green_s or rules.min_green_s):
            yield to_s, "short_green", group.links
        if group.max_red_s and from_s - red_since_s > group.max_red_s + _TOLERANCE_S:
            yield red_since_s + group.max_red_s, "long_red", group.links
        red_since_s = to_s


def _intergreens(
    clearing: list[tuple[float, float]],
    entering: list[tuple[float, float]],
    seconds: float,
    links: tuple[int, int],
    begin_s: float,
) -> Found:
    latest = -1
    for start_s, _ in entering:
        while latest + 1 < len(clearing) and clearing[latest + 1][0] <= start_s:
            latest += 1
        if latest < 0:
            continue
        from_s, to_s = clearing[latest]
        if to_s <= start_s < to_s + seconds - _TOLERANCE_S:
            yield start_s, "short_intergreen", links
        elif to_s > start_s and (from_s < start_s or links[0] < links[1]):
            yield max(start_s, begin_s), "conflict", links


def _colours(log: Log, link: int, groups: list[SignalGroup], rules: Rules, movement: Movement) -> Found:
    """The order and lengths of one lamp's colours. A shared lamp may keep either group's times."""
    general_s = rules.clearance(movement, Clearance()).yellow_s
    yellows_s = [general_s if g.yellow_s is None else g.yellow_s for g in groups]
    yellow_s = min((seconds for seconds in yellows_s if seconds), default=0)
    red_yellow_s = groups[0].red_yellow_s if len(groups) == 1 else 0
    runs = _runs(log, lambda state: _COLOUR.get(state[link], STOP if state[link] in STOP else "dark"))
    for (old, from_s, to_s), (new, _, _) in pairwise(runs):
        held_s = to_s - from_s + _TOLERANCE_S
        if any(group.kind == PEDESTRIAN for group in groups):
            if new in (YELLOW, "u"):
                yield to_s, "crossing_yellow", (link,)
        elif old == GREEN and new in (STOP, "u"):
            yield to_s, "no_yellow", (link,)
        elif old == YELLOW and new in (STOP, "u") and held_s < yellow_s:
            yield to_s, "short_yellow", (link,)
        elif new == GREEN and (held_s if old == "u" else 0) < red_yellow_s:
            yield to_s, "short_red_yellow", (link,)
