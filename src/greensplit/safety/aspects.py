"""From a signal's lamp log to what each of its groups showed, and when."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from greensplit.safety.signal_rules import ARROW

_ASPECTS = {"G": "green", "g": "give way", "s": "give way", "y": "yellow", "Y": "yellow", "u": "red-yellow"}
_ASPECTS |= {"r": "red", "o": "dark", "O": "dark"}

Span = tuple[str, float, float]
"""An aspect, its start and its end."""


class GroupLinks(NamedTuple):
    name: str
    kind: str
    links: Sequence[int]


def group_spans(
    log: Sequence[tuple[float, str]], groups: Sequence[GroupLinks], start_s: float, end_s: float
) -> dict[str, list[Span]]:
    """Without named `groups`, links that always showed the same letter share a row."""
    times_s, states = zip(*log, strict=True)
    columns = ["".join(letters) for letters in zip(*states, strict=False)]
    rows = {group.name: _group_aspects(group, columns) for group in groups}
    if not groups:
        alike = defaultdict(list)
        for link, column in enumerate(columns):
            alike[column].append(link)
        rows = {_label(links): [_ASPECTS[letter] for letter in column] for column, links in alike.items()}
    spans: dict[str, list[Span]] = {name: [] for name in rows}
    for name, aspects in rows.items():
        changes = [next(run) for _, run in groupby(zip(aspects, times_s, strict=True), key=lambda at: at[0])]
        for (aspect, since_s), (_, until_s) in zip(changes, [*changes[1:], ("", end_s)], strict=True):
            if max(since_s, start_s) < min(until_s, end_s):
                spans[name].append((aspect, max(since_s, start_s), min(until_s, end_s)))
    return spans


def _group_aspects(group: GroupLinks, columns: Sequence[str]) -> list[str]:
    shown = ["".join(letters) for letters in zip(*(columns[link] for link in group.links), strict=True)]
    # An arrow can open some of a group's links early, so the most restrictive letter is the group's.
    letters = (min(letters, key="ruyYoOsgG".index) for letters in shown)
    if group.kind == ARROW:
        return ["green" if letter == "G" else "dark" for letter in letters]
    return [_ASPECTS["G" if letter == "g" else letter] for letter in letters]


def _label(links: Sequence[int]) -> str:
    runs = [[link for _, link in run] for _, run in groupby(enumerate(links), key=lambda at: at[1] - at[0])]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return f"links {listed}" if links[1:] else f"link {listed}"
