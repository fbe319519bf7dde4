"""Accounting for each sheet of a file: it is read, or skipped for a reason."""

from collections.abc import Iterator
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.sheets import Sheet, read_sheets
from greensplit.network.counts import words
from greensplit.network.counts.labels import AS_ASKED, Labels
from greensplit.network.counts.ledger import Ledger
from greensplit.network.counts.tables.captions import read_captions
from greensplit.network.counts.tables.entries import SheetEntry, read_entries
from greensplit.network.counts.tables.finding import read_tables, require_no_counts
from greensplit.network.counts.tables.numbers import is_number
from greensplit.network.counts.times import find_range


def file_entries(path: Path, labels: Labels, ledger: Ledger) -> list[SheetEntry]:
    sheets = list(_wanted(read_sheets(path), labels, ledger))
    summaries = [sheet for sheet in sheets if _is_summary(sheet, labels)]
    if not any(_has_numbers(sheet) for sheet in sheets if sheet not in summaries):
        summaries = []
    main = [sheet for sheet in sheets if sheet not in summaries]
    tables = [table for sheet in main for table in read_tables(sheet, labels, ledger)]
    if not tables:
        raise InputError(
            f"{path} has no table of counts that can be read. It needs headings with counts below them, such "
            "as 'time,from,to,count', 'time,road,count' or 'road,daily', or 'time' and a column per road."
        )
    for sheet in main:
        if not any(table.sheet is sheet for table in tables):
            advice = f"has no headings. Add them, map '{sheet.title}' to 'ignore' in the mapping file"
            require_no_counts(sheet, range(len(sheet.rows)), advice)
            if _has_numbers(sheet):
                ledger.pass_over("sheets without a table", sheet.title)
    entries = _with_sheet_classes(
        [entry for table in tables for entry in read_entries(table, labels, ledger)]
    )
    for sheet in summaries:
        if _is_needed(sheet, entries, labels):
            own = _entries(sheet, labels, ledger)
            entries += [entry._replace(class_label=entry.class_label or "Total") for entry in own]
        else:
            ledger.pass_over("sheets of summaries or notes", sheet.title)
    return entries


def _entries(sheet: Sheet, labels: Labels, ledger: Ledger) -> list[SheetEntry]:
    return [
        entry for table in read_tables(sheet, labels, ledger) for entry in read_entries(table, labels, ledger)
    ]


def _wanted(sheets: list[Sheet], labels: Labels, ledger: Ledger) -> Iterator[Sheet]:
    for sheet in filter(lambda sheet: sheet.rows, sheets):
        if sheet.hidden:
            ledger.pass_over("hidden sheets", sheet.title)
        elif labels.is_ignored(sheet.title) and not labels.is_class(sheet.title):
            ledger.pass_over(AS_ASKED, sheet.title)
        else:
            yield sheet


def _is_summary(sheet: Sheet, labels: Labels) -> bool:
    """`Truck summary` has the trucks."""
    facts = read_captions([[sheet.title]], {}, labels, are_titles=True)
    return words.is_summary_sheet(sheet.title) and "class" not in facts


def _is_needed(summary: Sheet, others: list[SheetEntry], labels: Labels) -> bool:
    """Whether it has the only cars, counts of its own, or totals for the very times of the other sheets."""
    users = {labels.user_of(label) for label in {entry.class_label for entry in others}}
    if not labels.can_add_up("", users):
        return _has_numbers(summary)
    try:
        own = [entry for entry in _entries(summary, labels, Ledger()) if entry.place.road]
    except InputError:
        return False  # Summaries come in any layout.
    times, other_times = ({(it.place, it.when) for it in entries} for entries in (own, others))
    are_movements = all(entry.place.to_road and entry.when.begin for entry in own)
    begins = {entry.when.begin for entry in others}
    is_new = are_movements and all(
        entry.when.begin not in begins and not find_range(entry.when.begin) for entry in own
    )
    is_unclassed = not any(entry.class_label for entry in own)
    return bool(own) and ((times == other_times and is_unclassed) or is_new)


def _has_numbers(sheet: Sheet) -> bool:
    return any(is_number(text) for cells in sheet.rows for text in cells)


def _with_sheet_classes(entries: list[SheetEntry]) -> list[SheetEntry]:
    """Beside a sheet `Trucks`, one called `Tractors` is a class too, though an unknown one."""
    if not any(entry.class_label and entry.class_label in entry.table.sheet.title for entry in entries):
        return entries
    return [
        entry if entry.class_label else entry._replace(class_label=entry.table.sheet.title)
        for entry in entries
    ]
