"""A table as one entry for each cell of counts, once its totals are found to agree."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from greensplit.network.counts import words
from greensplit.network.counts.intervals import When
from greensplit.network.counts.labels import Labels
from greensplit.network.counts.ledger import Ledger
from greensplit.network.counts.movements import Place
from greensplit.network.counts.tables.checking import check_totals
from greensplit.network.counts.tables.finding import CountTable
from greensplit.network.counts.tables.headings import Column
from greensplit.network.counts.tables.meaning import Meaning, class_and_part, when_of
from greensplit.network.counts.tables.numbers import Numbers, is_blank, is_number
from greensplit.network.counts.tables.rows import Row
from greensplit.network.counts.tables.totals import Grid


class SheetEntry(NamedTuple):
    place: Place
    when: When
    class_label: str
    part: str
    """What else tells it from other counts of its place and class, to which it is added: a lane, say."""
    value: float
    """NaN where the count is missing."""
    is_rate: bool
    table: CountTable
    row: Row
    column: Column

    @property
    def cell(self) -> str:
        return self.table.sheet.cell(self.row.index, self.column.index)

    def key_cell(self, *roles: str) -> str:
        """The cell of its row that has the first of these roles, or else its own."""
        keys = self.table.header.keys
        index = next((keys[role] for role in roles if role in keys), self.column.index)
        return self.table.sheet.cell(self.row.index, index)


def read_entries(table: CountTable, labels: Labels, ledger: Ledger) -> Iterator[SheetEntry]:
    columns = table.header.columns
    grid = _grid(table, labels, ledger)
    values = grid.tolist()
    check_totals(table, grid, labels, ledger)
    counted = [(position, column) for position, column in enumerate(columns) if not column.total]
    meaning = Meaning(table, labels)
    for row, row_values in zip(table.rows, values, strict=True):
        if not row.total:
            said = meaning.of_row(row)
            has_rates = words.is_rate_unit(said.get("unit", ""))
            for position, column in counted:
                place = meaning.place(row, said, column)
                is_rate = column.hourly_rate or has_rates
                when, value = when_of(said, column, place), row_values[position]
                yield SheetEntry(
                    place, when, *class_and_part(said, column), value, is_rate, table, row, column
                )


def _grid(table: CountTable, labels: Labels, ledger: Ledger) -> Grid:
    columns = table.header.columns
    numbers = Numbers(table.text(row, column.index) for row in table.rows for column in columns)
    grid = np.full((len(table.rows), len(columns)), math.nan)
    for position, column in enumerate(columns):
        ignored = labels.is_ignored(column.heading)
        for number, row in enumerate(table.rows):
            text = table.text(row, column.index)
            if text.isdecimal() and len(text) < 12:
                grid[number, position] = int(text)
            elif ignored or ((row.total or column.total) and not is_number(text)):
                continue
            elif not is_blank(text):
                grid[number, position] = numbers.read(text, table.sheet.cell(row.index, column.index))
    if numbers.thousands:
        ledger.note(f"The mark in numbers such as {numbers.thousands} is read as a separator of thousands.")
    return grid
