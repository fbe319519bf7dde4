"""One day of counts from a file's days, and the period of it that is wanted."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from greensplit.errors import InputError, some
from greensplit.network.counts import dates, times
from greensplit.network.counts.intervals import Span
from greensplit.network.counts.ledger import Ledger
from greensplit.network.counts.sums import TimedEntry, overlap
from greensplit.network.counts.times import DAY_S, HOUR_S, format_clock

PEAK = "peak"
_LONG_PAUSE_S = 6 * HOUR_S


def on_day(tallies: list[TimedEntry], day: str, ledger: Ledger) -> list[TimedEntry]:
    days = dict.fromkeys(tally.entry.when.day for tally in tallies)
    chosen = dates.chosen_dates(days, day.strip().lower())
    if not chosen:
        has = f"counts for {some(days)}" if any(days) else "no dates"
        raise InputError(f"There are no counts for the day '{day[:40]}'. The file has {has}.")
    ledger.skip("on other days", total([tally for tally in tallies if tally.entry.when.day not in chosen]))
    return [tally for tally in tallies if tally.entry.when.day in chosen]


def on_one_clock(tallies: list[TimedEntry]) -> list[TimedEntry]:
    """Times since the first midnight for a count that runs through one night, and else since each day's."""
    spans = sorted(
        {(tally.day * DAY_S + tally.begin_s, tally.day * DAY_S + tally.end_s) for tally in tallies}
    )
    first_s, last_s = spans[0][0], max(end_s for _, end_s in spans)
    pause_s, after_s = max(((b[0] - a[1], b[0]) for a, b in pairwise(spans)), default=(0.0, 0.0))
    midnight_s = first_s // DAY_S * DAY_S
    if last_s - first_s == DAY_S and first_s == midnight_s and pause_s >= _LONG_PAUSE_S:
        # Without a change of date, a count up to midnight and on from it begins after its longest pause.
        return [_moved(tally, DAY_S * (midnight_s + tally.begin_s < after_s), 0) for tally in tallies]
    if last_s - first_s <= DAY_S and pause_s < _LONG_PAUSE_S:
        return [_moved(tally, tally.day * DAY_S - midnight_s, 0) for tally in tallies]
    return [_moved(t, -(t.begin_s // DAY_S) * DAY_S, t.day + int(t.begin_s // DAY_S)) for t in tallies]


def _moved(tally: TimedEntry, by_s: float, day: int) -> TimedEntry:
    if not by_s and day == tally.day:
        return tally
    return tally._replace(day=day, begin_s=tally.begin_s + by_s, end_s=tally.end_s + by_s)


def mean_day(tallies: list[TimedEntry]) -> list[TimedEntry]:
    """One tally for each place, interval and road user: the mean of the days on which it was counted.

    Long files leave out the rows of zeros, so a day also counts if it has the same approach and interval.
    """
    groups: dict[object, list[TimedEntry]] = defaultdict(list)
    approach_days: dict[object, set[int]] = defaultdict(set)
    place_days: dict[object, set[int]] = defaultdict(set)
    for tally in tallies:
        groups[tally.place, tally.user, tally.begin_s, tally.end_s].append(tally)
        if not math.isnan(tally.number):
            approach_days[tally.place.junction, tally.place.road, tally.begin_s].add(tally.day)
            place_days[tally.place].add(tally.day)
    means = []
    for group in groups.values():
        if counted := [tally for tally in group if not math.isnan(tally.number)]:
            first, place = counted[0], counted[0].place
            missing = {tally.day for tally in group} - {tally.day for tally in counted}
            days = (approach_days[place.junction, place.road, first.begin_s] & place_days[place]) - missing
            alone = len(counted) == len(days) == 1
            means.append(first if alone else first._replace(number=total(counted) / len(days)))
    _require_no_overlaps(means)
    return means


def _require_no_overlaps(means: list[TimedEntry]) -> None:
    latest: dict[object, TimedEntry] = {}
    for tally in sorted(means, key=lambda tally: tally.begin_s):
        before = latest.get((tally.place, tally.user))
        if before and before.end_s > tally.begin_s:
            remedy = (
                "Remove one."
                if before.day == tally.day
                else "Their days have other intervals: choose a --day."
            )
            raise overlap(tally, before, remedy)
        latest[tally.place, tally.user] = tally


def in_period(tallies: list[TimedEntry], period: str, clock_times: bool, ledger: Ledger) -> list[TimedEntry]:
    """A count that reaches beyond the period gives its share."""
    counted = [tally for tally in tallies if not math.isnan(tally.number)]
    if period.strip().lower() == PEAK:
        begin_s, end_s = _peak_hour(mean_day(tallies))
        ledger.note(f"The peak hour is {_named((begin_s, end_s))}.")
    elif clock_times:
        begin_s, end_s = _read_period(period)
    else:
        raise InputError("The counts have no times of day, so they have no such period. Leave it out.")
    kept = []
    for tally in tallies:
        # The period is that of whichever day the count lies in.
        shift_s = DAY_S * ((tally.end_s <= begin_s) - (tally.begin_s >= end_s)) if clock_times else 0.0
        first_s, last_s = max(begin_s, tally.begin_s + shift_s), min(end_s, tally.end_s + shift_s)
        share = (last_s - first_s) / (tally.end_s - tally.begin_s)
        if 0 < share < 1:
            ledger.note("The period cuts through intervals, which give their share of the counts.")
        if share > 0:
            kept.append(tally._replace(begin_s=first_s, end_s=last_s, number=tally.number * share))
    covered = list(_covered([tally for tally in kept if not math.isnan(tally.number)]))
    if not covered:
        has = some(map(_named, _covered(counted)))
        raise InputError(f"There are no counts in the period {period}. The file has counts for {has}.")
    if covered != [(begin_s, end_s)]:
        ledger.note(f"Of the period, only {some(map(_named, covered))} has counts.")
    ledger.skip("outside the period", total(tallies) - total(kept))
    return kept


def _read_period(period: str) -> Span:
    parts = times.ends(period, "", "--period") if times.is_clock_time(period) else ("", "")
    begin_s, end_s = (times.clock_s(re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", part)) for part in parts)
    if begin_s is None or end_s is None or begin_s == end_s or max(begin_s, end_s) > DAY_S:
        raise InputError(
            f"The period '{period[:40]}' cannot be read. Write it as 07:30-08:30, or as '{PEAK}'."
        )
    return begin_s, end_s + DAY_S * (end_s < begin_s)


def _peak_hour(means: list[TimedEntry]) -> Span:
    """The 60 minutes with the most vehicles, from the begin of an interval."""
    driven = [tally for tally in means if tally.user != "pedestrian"] or means
    marks_s = np.unique([(tally.begin_s, tally.end_s) for tally in driven])
    per_s = np.zeros(len(marks_s))
    for tally in driven:
        first, last = np.searchsorted(marks_s, (tally.begin_s, tally.end_s))
        per_s[first:last] += tally.number / (tally.end_s - tally.begin_s)
    passed = np.concatenate(([0.0], np.cumsum(per_s[:-1] * np.diff(marks_s))))
    begins_s = np.unique([tally.begin_s for tally in driven])
    hourly = np.interp(begins_s + HOUR_S, marks_s, passed) - np.interp(begins_s, marks_s, passed)
    begin_s = float(begins_s[np.argmax(hourly.round(6))])
    return begin_s, begin_s + HOUR_S


def note_gaps(means: list[TimedEntry], ledger: Ledger) -> None:
    sites = defaultdict(list)
    for tally in means:
        sites[tally.place.junction or ("" if tally.place.to_road else tally.place.road)].append(tally)
    covered = {site: tuple(map(_named, _covered(own))) for site, own in sites.items()}
    examples = {spans: site for site, spans in reversed(covered.items())}
    if len(examples) > 1:
        listed = some((f"{site} in {some(spans, 3)}" for spans, site in reversed(examples.items())), 4)
        ledger.note(
            f"The places were counted at different times, and each has its traffic only then: {listed}. "
            "To simulate them together, give them the same times."
        )
    elif len(spans := next(iter(examples))) > 1:
        ledger.note(f"There are counts only for {some(spans)}, and no traffic in between.")


def _covered(tallies: Sequence[TimedEntry]) -> Iterator[Span]:
    spans = sorted({(tally.begin_s, tally.end_s) for tally in tallies})
    while spans:
        begin_s, end_s = spans.pop(0)
        while spans and spans[0][0] <= end_s:
            end_s = max(end_s, spans.pop(0)[1])
        yield begin_s, end_s


def _named(span: Span) -> str:
    return "-".join(map(format_clock, span))


def total(tallies: Sequence[TimedEntry]) -> float:
    return math.fsum(tally.number for tally in tallies if not math.isnan(tally.number))
