"""From a file to `Counts`, with an account of every number in it."""

import math
from collections.abc import Iterator
from pathlib import Path

from greensplit.errors import InputError, some
from greensplit.network.counts import classes, dates, periods, words
from greensplit.network.counts.intervals import Span, When, read_intervals
from greensplit.network.counts.labels import AS_ASKED, Labels
from greensplit.network.counts.ledger import Ledger
from greensplit.network.counts.mapping import IGNORE, Mapping, read_mapping
from greensplit.network.counts.model import CROSSING, ROAD_USERS, Count, Counts, Kind
from greensplit.network.counts.sums import TimedEntry, count_once
from greensplit.network.counts.tables.entries import SheetEntry
from greensplit.network.counts.tables.workbook import file_entries
from greensplit.network.counts.times import DAY_S, HOUR_S


def read_counts(
    file: Path | str,
    mapping_file: Path | str | None = None,
    *,
    day: str | None = None,
    period: str | None = None,
) -> Counts:
    """One day of the counts in a CSV file or a workbook: `day`, or else the mean of its days.

    `period` is a range such as `07:30-08:30`, or `peak`. An InputError names the cell at fault.
    """
    mapping = Mapping() if mapping_file is None else read_mapping(Path(mapping_file))
    labels, ledger = Labels(mapping.aliases), Ledger()
    entries = file_entries(Path(file), labels, ledger)
    if all(math.isnan(entry.value) for entry in entries):
        raise InputError(f"{file} has headings but no counts. {' '.join(ledger.notes()) or 'Fill them in.'}")
    if mapping.names_movements and any(entry.when.begin or entry.when.end for entry in entries):
        entries = [_as_movement(entry, labels) for entry in entries]
    turning = any(entry.place.to_road for entry in entries)
    intervals, clock_times = _intervals(entries, turning, ledger)
    tallies = count_once(_tallies(entries, intervals, labels), labels, ledger)
    in_file = (
        periods.total(tallies),
        periods.total([tally for tally in tallies if tally.user == "pedestrian"]),
    )
    tallies = list(_usable(tallies, turning, labels, ledger))
    if not periods.total(tallies):
        raise InputError(f"Every count in {file} is zero or ignored, so there is no traffic to make.")
    daily = not turning and all(tally.end_s - tally.begin_s == DAY_S for tally in tallies)
    if day is not None:
        tallies = periods.on_day(tallies, day, ledger)
    if clock_times:
        tallies = periods.on_one_clock(tallies)
    if period is not None:
        if daily:
            raise InputError(f"{file} has daily totals, which have no period. Choose a --profile instead.")
        tallies = periods.in_period(tallies, period, clock_times, ledger)
    means = periods.mean_day(tallies)
    _note_days(tallies, means, ledger)
    _note_missing(tallies, ledger)
    if clock_times:
        periods.note_gaps(means, ledger)
    kind: Kind = "turning" if turning else "daily" if daily else "link"
    reconciliation = ledger.reconcile(*in_file, periods.total(tallies))
    return Counts(kind, _counts(means), mapping.aliases, clock_times, ledger.notes(), reconciliation)


def _as_movement(entry: SheetEntry, labels: Labels) -> SheetEntry:
    """A mapping with `from` and `to` makes a whole movement of a name such as `Stream 3`."""
    place = entry.place
    if place.to_road or (_user(entry, labels) == "pedestrian" and not labels.is_road(place.road)):
        return entry
    return entry._replace(place=place._replace(to_road=place.road))


def _intervals(entries: list[SheetEntry], turning: bool, ledger: Ledger) -> tuple[dict[When, Span], bool]:
    first = {entry.when: entry for entry in reversed(entries)}
    timed = next((entry for entry in entries if entry.when.begin or entry.when.end), None)
    if timed:
        if untimed := next((entry for when, entry in first.items() if not (when.begin or when.end)), None):
            raise InputError(f"{untimed.cell} has no time, but {timed.cell} has. Give it one, or delete it.")
        heading = " ".join(timed.table.header.heading(timed.table.sheet, role) for role in ("begin", "end"))
        in_order = dict.fromkeys(entry.when for entry in entries)
        return read_intervals(
            {when: first[when].key_cell("begin", "end") for when in in_order}, heading, ledger
        )
    if len({when.afternoon for when in first}) > 1:
        cell = next(entry for when, entry in first.items() if when.afternoon).key_cell("half")
        raise InputError(f"{cell}: the counts for AM and PM have no times. Write them, as in 16:30-17:30.")
    daily = any(entry.column.daily for entry in entries)
    lengths = {when.duration or when.length for when in first} - {""}
    if lengths and not daily:
        cells = {when._replace(begin="0"): entry.key_cell("duration") for when, entry in first.items()}
        found, _ = read_intervals(cells, "min", ledger)
        return {when: found[when._replace(begin="0")] for when in first}, False
    if not daily and not any(entry.is_rate for entry in entries):
        daily = not turning
        ledger.note(
            f"The sheet has no times, so its counts are taken for one {'day' if daily else 'hour'}. "
            f"Head the column '{'veh/h' if daily else 'daily'}' or add times if that is wrong."
        )
    return dict.fromkeys(first, (0.0, DAY_S if daily else HOUR_S)), False


def _tallies(entries: list[SheetEntry], intervals: dict[When, Span], labels: Labels) -> Iterator[TimedEntry]:
    cells = {
        entry.when.day: entry.key_cell("date", "begin") for entry in {e.when: e for e in entries}.values()
    }
    # A date in the title of one sheet holds for the others.
    days = dict.fromkeys(cells, 0) if len(cells.keys() - {""}) < 2 else dates.day_numbers(cells)
    day_of = {when: days[when.day] for when in intervals}
    for entry in entries:
        begin_s, end_s = intervals[entry.when]
        number = entry.value * (end_s - begin_s) / HOUR_S if entry.is_rate else entry.value
        yield TimedEntry(entry, entry.place, day_of[entry.when], begin_s, end_s, _user(entry, labels), number)


def _user(entry: SheetEntry, labels: Labels) -> str:
    user = labels.user_of(entry.class_label)
    if user is None:
        raise _unknown_class(entry)
    on_foot = entry.part and classes.user_of(entry.part) == "pedestrian"
    rides = user == "bicycle" and "crosswalk" in words.words(entry.class_label)
    if on_foot and not rides and user != IGNORE:
        return "pedestrian"
    return "car" if user == classes.ALL_VEHICLES else user


def _unknown_class(entry: SheetEntry) -> InputError:
    return InputError(
        f"{entry.key_cell('class')}: '{entry.class_label[:40]}' is not a known class of road user. Rename "
        f"it, or map it in the mapping file, to one of: {', '.join(ROAD_USERS)}, {IGNORE}."
    )


def _usable(tallies: list[TimedEntry], turning: bool, labels: Labels, ledger: Ledger) -> Iterator[TimedEntry]:
    """Those that say where known road users go. Of the others, each is skipped for a reason or refused."""
    places = {tally.place for tally in tallies}
    ignored = {place for place in places if any(labels.is_ignored(name or "") for name in place)}
    for tally in tallies:
        place, user, reason = tally.place, tally.user, ""
        no_way = not place.road or (turning and not place.to_road)
        if user == IGNORE or place in ignored:
            reason = f"as {AS_ASKED}"
        elif no_way and user == "pedestrian" and place.road:
            tally = tally._replace(place=place._replace(to_road=CROSSING))
        elif no_way and user in ("pedestrian", "bicycle", classes.OTHER):
            reason = f"as {user}s with no {'turn' if place.road else 'road'}"
        elif no_way or user == classes.OTHER:
            if tally.number > 0:
                raise _unplaced(tally) if no_way else _unknown_class(tally.entry)
            continue
        if reason:
            ledger.skip(reason, periods.total([tally]))
        else:
            yield tally


def _unplaced(tally: TimedEntry) -> InputError:
    cell, place = tally.entry.cell, tally.place
    if not place.road:
        return InputError(
            f"{cell} is a count, but nothing names its road or approach. Name it in a heading or in a column "
            "'road' or 'from', or map the column to 'ignore' in the mapping file."
        )
    return InputError(
        f"{cell} counts the road '{place.road}', but other cells count movements. Write each movement as "
        "'A -> B', keep the two kinds in separate files, or map the name to 'ignore'."
    )


def _note_days(tallies: list[TimedEntry], means: list[TimedEntry], ledger: Ledger) -> None:
    days = {tally.day: tally.entry.when.day for tally in tallies}
    if len(days) > 1:
        ledger.note(
            f"The counts of {len(days)} days ({some(filter(None, days.values()), 7)}) give one mean day of "
            f"{periods.total(means):,.0f} road users. Choose a single one with --day."
        )


def _note_missing(tallies: list[TimedEntry], ledger: Ledger) -> None:
    def key(tally: TimedEntry) -> object:
        return tally.place, tally.user, tally.day, tally.begin_s

    missing = [tally for tally in tallies if math.isnan(tally.number)]
    counted = {key(tally) for tally in tallies if not math.isnan(tally.number)} if missing else set()
    first = {tally.place: tally for tally in reversed(missing) if key(tally) not in counted}
    if first:
        named = (f"{place}, {tally.user} ({tally.entry.cell})" for place, tally in reversed(first.items()))
        ledger.note(f"Counts are missing, and their traffic is left out, for: {some(named, 3)}.")


def _counts(means: list[TimedEntry]) -> tuple[Count, ...]:
    counts = (
        Count(
            t.place.road,
            t.place.to_road,
            t.begin_s,
            t.end_s,
            t.user,
            t.number,
            t.entry.cell,
            t.place.junction,
        )
        for t in means
    )
    return tuple(
        sorted(counts, key=lambda c: (c.begin_s, c.end_s, c.junction, c.road, c.to_road or "", c.road_user))
    )
