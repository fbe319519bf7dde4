"""Making sure that every road user is counted once, though intervals and classes may repeat others."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from greensplit.errors import InputError
from greensplit.network.counts import classes
from greensplit.network.counts.labels import Labels
from greensplit.network.counts.ledger import Ledger
from greensplit.network.counts.movements import Place
from greensplit.network.counts.tables.entries import SheetEntry
from greensplit.network.counts.tables.totals import agrees, disagreement

MAX_VEHICLES_PER_H = 30_000


class TimedEntry(NamedTuple):
    """An entry with its interval, as a number of road users."""

    entry: SheetEntry
    place: Place
    day: int
    begin_s: float
    end_s: float
    user: str
    number: float
    """NaN where the count is missing."""

    def is_sum_of(self, parts: list["TimedEntry"]) -> bool:
        rounded = any(part.entry.column.daily or part.entry.is_rate for part in parts)
        return bool(agrees(self.number, _sum(parts), len(parts), rounded=rounded))


def count_once(tallies: Iterable[TimedEntry], labels: Labels, ledger: Ledger) -> list[TimedEntry]:
    """Without those that add up others. A count of `all vehicles` keeps only those of no other class."""
    series: dict[object, list[TimedEntry]] = defaultdict(list)
    missing = []
    for tally in tallies:
        if math.isnan(tally.number):
            missing.append(tally)
        else:
            _require_plausible(tally)
            series[tally.place, tally.day, tally.entry.class_label.casefold(), tally.entry.part].append(tally)
    by_label: dict[object, dict[str, TimedEntry]] = defaultdict(dict)
    for same in series.values():
        for tally in _without_longer_sums(same, ledger):
            key = tally.place, tally.day, tally.begin_s, tally.end_s, tally.entry.part
            by_label[key][tally.entry.class_label] = tally
    groups = list(by_label.values())
    own_classes = _own_classes(groups, labels)
    return [*(tally for group in groups for tally in _by_class(group, own_classes, labels, ledger)), *missing]


def overlap(tally: TimedEntry, other: TimedEntry, remedy: str) -> InputError:
    return InputError(
        f"{tally.entry.cell} counts '{tally.place}' for a time that {other.entry.cell} covers too. {remedy}"
    )


def _require_plausible(tally: TimedEntry) -> None:
    length_s = tally.end_s - tally.begin_s
    if tally.number * 3600 > MAX_VEHICLES_PER_H * max(length_s, 60):
        raise InputError(
            f"{tally.entry.cell}: {tally.number:g} vehicles in {length_s / 60:g} min is more than "
            f"{MAX_VEHICLES_PER_H:,} an hour, which no road carries. Check the number and its interval."
        )


def _without_longer_sums(tallies: list[TimedEntry], ledger: Ledger) -> list[TimedEntry]:
    """An hour that is the sum of its quarters is dropped, as is a peak that is printed again."""
    kept: list[TimedEntry] = []
    for tally in sorted(tallies, key=lambda tally: (tally.end_s, -tally.begin_s)):
        first = len(kept)
        while first and kept[first - 1].end_s > tally.begin_s:
            first -= 1
        covered = kept[first:]
        if not covered:
            kept.append(tally)
            continue
        is_peak = tally.entry.row.facts.get("peak") != covered[0].entry.row.facts.get("peak")
        if (len(covered) == 1 and not is_peak) or covered[0].begin_s < tally.begin_s:
            raise overlap(
                tally,
                covered[0],
                "Remove one, or tell them apart by a column such as 'date', 'class', 'lane' or 'junction'.",
            )
        if not tally.is_sum_of(covered):
            raise _disagreement(tally, tally.entry.when.begin or tally.entry.when.end, covered)
        ledger.totals += 1
    return kept


def _own_classes(groups: list[dict[str, TimedEntry]], labels: Labels) -> set[str]:
    """Of the labels that may add up others, those that mostly do not."""
    votes: Counter[str] = Counter()
    for group in groups:
        for found in classes.overlaps(labels.with_users(group)) if len(group) > 1 else ():
            if not found.is_sure:
                readings = ([group[label] for label in parts] for parts in found.parts)
                tally = group[found.label]
                votes[found.label] += bool(tally.number) if any(map(tally.is_sum_of, readings)) else -3
    return {label for label, balance in votes.items() if balance <= 0}


def _by_class(
    group: dict[str, TimedEntry], own_classes: set[str], labels: Labels, ledger: Ledger
) -> Iterable[TimedEntry]:
    if len(group) > 1:
        overlaps = classes.overlaps(labels.with_users(group))
        for label in filter(classes.is_part, group):
            if not any(label in found.parts[-1] and not found.is_sum for found in overlaps):
                raise InputError(
                    f"{group[label].entry.cell}: it is unclear which count '{label[:40]}' is a part of. Give "
                    "each class its own count, or a total of all vehicles."
                )
        for found in overlaps:
            if found.label in own_classes and not found.is_sure:
                continue
            tally = group[found.label]
            readings = [[group[label] for label in parts if label in group] for parts in found.parts]
            if not found.is_sum:
                group[found.label] = _rest(tally, readings[0])
            elif any(map(tally.is_sum_of, readings)):
                ledger.totals += 1
                del group[found.label]
            else:
                raise _disagreement(tally, found.label or tally.entry.column.heading, readings[0])
    return group.values()


def _rest(tally: TimedEntry, parts: list[TimedEntry]) -> TimedEntry:
    """Cars are all vehicles less the other motor vehicles, as in `total, of which trucks`."""
    if _sum(parts) > tally.number:
        raise InputError(
            f"{tally.entry.cell}: {tally.number:g} in all are fewer than the {_sum(parts):g} in their "
            "classes. If the number means one class alone, name that, as in 'cars'."
        )
    return tally._replace(number=tally.number - _sum(parts))


def _sum(tallies: list[TimedEntry]) -> float:
    return sum(tally.number for tally in tallies)


def _disagreement(tally: TimedEntry, label: str, parts: list[TimedEntry]) -> InputError:
    cells = parts[0].entry.cell + (f" and {len(parts) - 1} more" if len(parts) > 1 else "")
    return disagreement(tally.entry.cell, label, tally.number, _sum(parts), cells)
