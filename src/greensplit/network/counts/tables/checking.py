"""Checking the totals of one table, and naming the cell of one that disagrees."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from greensplit.errors import InputError
from greensplit.network.counts import classes
from greensplit.network.counts.labels import Labels
from greensplit.network.counts.ledger import Ledger
from greensplit.network.counts.tables.finding import CountTable
from greensplit.network.counts.tables.headings import Column
from greensplit.network.counts.tables.rows import UNLABELLED, Row, unclear
from greensplit.network.counts.tables.totals import Grid, Line, Totals, class_choices, disagreement

_ROWS_AN_HOUR = (4, 12, 6, 2, 1)


def check_totals(table: CountTable, grid: Grid, labels: Labels, ledger: Ledger) -> None:
    rows, columns, sheet = table.rows, table.header.columns, table.sheet
    is_total_row = np.array([bool(row.total) for row in rows], dtype=bool)
    is_total = is_total_row[:, None] | np.array([bool(column.total) for column in columns], dtype=bool)
    if not is_total.any():
        return
    ledger.totals += int((is_total & ~np.isnan(grid)).sum())
    rounded = any((c.daily or c.hourly_rate) and not c.total for c in columns) or bool((grid % 1 > 0).any())
    count_rows = np.flatnonzero(~is_total_row)

    def refuse(by_rows: bool, line: int, across: int, parts: list[int], parts_sum: float) -> InputError:
        def cell(line: int) -> str:
            row, column = (line, across) if by_rows else (count_rows[across], line)
            return sheet.cell(rows[row].index, columns[column].index)

        label = rows[line].total if by_rows else columns[line].total
        if label == UNLABELLED:
            return unclear(sheet.cell(rows[line].index, min(table.header.keys.values())))
        named = " to ".join(dict.fromkeys(cell(part).rpartition(" ")[2] for part in parts[:1] + parts[-1:]))
        total = grid[line, across] if by_rows else grid[count_rows[across], line]
        return disagreement(cell(line), label, total, parts_sum, named or "none")

    _check_hourly_totals(table, grid, count_rows, labels)
    by_columns = grid[count_rows].T.copy()
    Totals(list(map(_column_line, columns)), labels).check(by_columns, partial(refuse, False), rounded)
    grid[count_rows] = by_columns.T
    if is_total_row.any():
        Totals([_row_line(row, labels) for row in rows], labels).check(grid, partial(refuse, True), rounded)


def _check_hourly_totals(table: CountTable, grid: Grid, count_rows: NDArray[np.intp], labels: Labels) -> None:
    """An `Hourly total` beside some of the rows adds up those of its hour. Once checked, it is emptied."""
    columns = table.header.columns
    for position, column in enumerate(columns):
        totals = grid[count_rows, position]
        if not (column.total and column.hourly_rate and np.isnan(totals).any()):
            continue
        counts = [(place, other.class_label) for place, other in enumerate(columns) if not other.total]
        choices = class_choices("", labels.with_users(label for _, label in counts))
        sums = [
            np.nansum(grid[count_rows][:, [p for p, label in counts if label in chosen]], axis=1)
            for chosen in choices
        ]
        for row in np.flatnonzero(~np.isnan(totals)):
            hours = [
                own[max(0, first) : first + n].sum()
                for own in sums
                for n in _ROWS_AN_HOUR
                for first in (row + 1 - n, row)
            ]
            if totals[row] not in hours:
                cell = table.sheet.cell(table.rows[count_rows[row]].index, column.index)
                raise disagreement(cell, column.total, totals[row], hours[0], "the rows of its hour")
        grid[:, position] = np.nan


def _column_line(column: Column) -> Line:
    said = [("time", column.time), ("date", column.date), ("lane", column.lane)]
    tags = frozenset((role, text) for role, text in (*said, *(("place", p) for p in column.places)) if text)
    return Line(tags, frozenset(), column.class_label, column.total)


def _row_line(row: Row, labels: Labels) -> Line:
    def tags(said: dict[str, str]) -> frozenset[tuple[str, str]]:
        return frozenset(pair for pair in said.items() if pair[0] != "class" and pair[1] != row.total)

    if not row.total:
        label = next(filter(classes.is_class, [row.said.get("movement", "")]), row.said.get("class", ""))
        return Line(tags(row.said), frozenset(), label, "", str(row.facts))
    label = row.own.get("class", row.total if labels.is_class(row.total) else "")
    return Line(tags(row.said), tags(row.own), label, row.total, str(row.facts))
