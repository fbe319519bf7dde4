"""Checking that each row or column of totals agrees with its parts."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from greensplit.errors import InputError
from greensplit.network.counts import classes, words
from greensplit.network.counts.labels import Labels

Grid = NDArray[np.float64]
Tags = frozenset[tuple[str, str]]
"""Roles, each with its label."""
_CAPTIONS = "captions"


@dataclass(frozen=True)
class Line:
    """A row or a column."""

    tags: Tags
    """All that is said of it, but for its class."""
    own_tags: Tags
    """Without what it takes from the row above or from a merged heading."""
    class_label: str
    total: str
    captions: str = ""


def agrees(total: float | Grid, parts_sum: float | Grid, parts: int, *, rounded: bool) -> NDArray[np.bool_]:
    """Means, such as daily traffic and hourly rates, are rounded one by one."""
    return np.asarray(np.abs(total - parts_sum) <= 0.5 * (parts + 1 if rounded else 1))


def disagreement(cell: str, label: str, total: float, parts_sum: float, parts: str) -> InputError:
    return InputError(
        f"{cell}: '{label[:40]}' is {total:,.10g}, but its parts ({parts}) add up to {parts_sum:,.10g}. "
        "Correct the numbers, or map the label to 'ignore' in the mapping file."
    )


class Totals:
    """Sheets do not say what a total adds up, so each usual scope and choice of classes is tried."""

    def __init__(self, lines: Sequence[Line], labels: Labels) -> None:
        self._lines, self._labels = lines, labels
        self._counts = [position for position, line in enumerate(lines) if not line.total]
        self._totals = [position for position, line in enumerate(lines) if line.total]
        self._tagged: dict[tuple[str, str], set[int]] = defaultdict(set)
        for position in self._counts if self._totals else ():
            for tag in lines[position].tags:
                self._tagged[tag].add(position)
            self._tagged[_CAPTIONS, lines[position].captions].add(position)
        self._by_words = {words.words(tag[1]): tag for tag in self._tagged if tag[0] != _CAPTIONS}

    def check(
        self, grid: Grid, refuse: Callable[[int, int, list[int], float], InputError], rounded: bool
    ) -> None:
        """`grid` has a row for each line, with NaN where a cell is empty. Empty totals are filled in.

        `refuse` gets the total's line, the position within it, the lines of its parts and their sum.
        """
        alike: dict[tuple[str, Tags, str], int] = {}
        for position in self._totals:
            line, totals = self._lines[position], grid[position]
            key = line.total, line.own_tags, line.class_label
            misses = []
            for parts in self._candidates(position, alike.get(key, -1)):
                sums = np.nansum(grid[parts], axis=0)
                wrong = np.flatnonzero(~agrees(totals, sums, len(parts), rounded=rounded) & ~np.isnan(totals))
                if not len(wrong):
                    grid[position] = sums
                    break
                misses.append(
                    (len(wrong), abs(totals - sums)[wrong].sum(), int(wrong[0]), parts, sums[wrong[0]])
                )
            else:
                if np.nansum(totals):
                    first = int(np.flatnonzero(totals > 0)[0])
                    raise refuse(position, *min(misses, default=(0, 0, first, [], 0.0))[2:])
            alike[key] = position

    def _candidates(self, position: int, last_alike: int) -> Iterator[list[int]]:
        line = self._lines[position]
        for scope in self._scopes(position, last_alike):
            labelled = self._labels.with_users({self._lines[part].class_label for part in scope})
            for chosen in class_choices(line.class_label, labelled):
                if parts := [part for part in scope if self._lines[part].class_label in chosen]:
                    yield parts
        # A spreadsheet's SUM over a whole block takes in its subtotals too.
        yield list(range(last_alike + 1, position))

    def _scopes(self, position: int, last_alike: int) -> Iterator[list[int]]:
        line, counts = self._lines[position], self._counts
        named = self._by_words.get(
            tuple(word for word in words.words(line.total) if word not in words.TOTALS)
        )
        said = frozenset(tag for tag in (*line.own_tags, named) if tag and tag in self._tagged)
        tags = frozenset(tag for tag in line.tags if tag in self._tagged)
        at = bisect_left(counts, position)
        before = self._run(at - 1, -1, said)
        yield before
        yield [part for part in before if self._lines[part].captions == line.captions]
        for own in (said | {(_CAPTIONS, line.captions)}, said):
            yield self._several(tags | own)
            same = self._with(own)
            yield [part for part in same if last_alike < part < position]
            yield same
            # The total of a junction or a day, below those of its hours.
            yield from (self._several(own | {tag}) for tag in sorted(tags - own))
        yield self._run(at, 1, said)

    def _several(self, tags: Tags) -> list[int]:
        """A total takes labels from the row above it, but is no total of that row alone."""
        parts = self._with(tags)
        return parts if len(parts) > 1 else []

    def _run(self, start: int, step: int, tags: Tags) -> list[int]:
        """The counts from one of them up to the next total."""
        counts, end = self._counts, start
        while 0 <= end < len(counts) and abs(counts[end] - counts[start]) == abs(end - start):
            end += step
        return sorted(counts[i] for i in range(start, end, step) if tags <= self._lines[counts[i]].tags)

    def _with(self, tags: Tags) -> list[int]:
        tagged = sorted((self._tagged.get(tag, set()) for tag in tags), key=len)
        return sorted(tagged[0].intersection(*tagged[1:])) if tagged else self._counts


@lru_cache(maxsize=256)
def class_choices(label: str, labelled: frozenset[tuple[str, str]]) -> tuple[frozenset[str], ...]:
    """The labels that a total of this class may take in."""
    user = classes.user_of(label) or classes.OTHER
    group = classes.group_of(label) or classes.ClassGroup(frozenset({user}))
    unclassed = {classes.ALL_VEHICLES} if user == classes.ALL_VEHICLES else set()
    choices = (
        frozenset(part for part, part_user in single if part_user in members | unclassed)
        for single in (classes.without_repeats(labelled, only_sure=sure) for sure in (True, False))
        for members in group.readings()
    )
    return (*dict.fromkeys(choices), frozenset({label}))
