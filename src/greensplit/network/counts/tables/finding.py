"""The tables of a sheet. Every number stands in one of them, or in a caption."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from greensplit.errors import InputError
from greensplit.files.sheets import Sheet
from greensplit.network.counts.labels import Labels
from greensplit.network.counts.ledger import Ledger
from greensplit.network.counts.tables.body import Body
from greensplit.network.counts.tables.captions import pass_over_caption, read_captions
from greensplit.network.counts.tables.columns import settle_columns
from greensplit.network.counts.tables.header import Header, find_header
from greensplit.network.counts.tables.keys import settle_keys
from greensplit.network.counts.tables.numbers import is_blank, is_number
from greensplit.network.counts.tables.rows import Row, RowReader
from greensplit.network.counts.times import is_clock_time, is_date
from greensplit.roads.compass import is_approach

# A few rows of headings, and a sample of counts.
_LOOK_AHEAD = 16


@dataclass(frozen=True)
class CountTable:
    sheet: Sheet
    header: Header
    rows: list[Row]

    def text(self, row: Row, index: int) -> str:
        return self.sheet.rows[row.index][index]


def read_tables(sheet: Sheet, labels: Labels, ledger: Ledger) -> Iterator[CountTable]:
    rows = list(_filled_rows(sheet, ledger))
    facts = read_captions([[sheet.title]], {}, labels, are_titles=True)
    header = find_header(sheet, rows, labels) if rows else None
    while header:
        first = rows.index(header.rows[0]) if header.rows else 0
        require_no_counts(sheet, rows[:first], "stands above the headings. Give it its own")
        titles = [sheet.rows[row] for row in rows[:first]]
        facts = read_captions(titles, facts, labels, are_titles=True)
        for cells in titles:
            pass_over_caption(cells, ledger)
        rows = rows[first + len(header.rows) :]
        length, following = _body(sheet, header, rows, labels)
        if body := [row for row in rows[:length] if not header.is_repeated(sheet, row)]:
            below = Body(sheet, body)
            header = settle_columns(settle_keys(header, below), below, labels, ledger)
            reader = RowReader(sheet, header, facts, labels, ledger)
            yield CountTable(sheet, header, reader.read(rows[:length]))
            facts = reader.facts_below()
        rows, header = rows[length:], following


def _filled_rows(sheet: Sheet, ledger: Ledger) -> Iterator[int]:
    rows = [number for number, cells in enumerate(sheet.rows) if any(cells)]
    for place, row in enumerate(rows):
        if next(filter(None, sheet.rows[row])).startswith(("# ", "//", "```")):
            pass_over_caption(sheet.rows[row], ledger)
        elif 0 < place < len(rows) - 1 and _counts_lanes(
            *(sheet.rows[row] for row in rows[place - 1 : place + 2])
        ):
            ledger.pass_over("numbers of lanes", f"row {row + 1}")
        else:
            yield row


def _counts_lanes(above: Sequence[str], cells: Sequence[str], below: Sequence[str]) -> bool:
    """Some agencies print the lanes of each turn among the headings."""
    is_between = any(map(is_approach, above[1:3])) and not any(map(is_number, (*above, *below)))
    if not is_between and cells[0].lower() not in ("lanes", "lanes:"):
        return False
    lanes = list(filter(is_number, cells))
    return len(lanes) > 1 and all(re.fullmatch(r"[0-6]([.,]\d+)?", text) for text in lanes)


def require_no_counts(sheet: Sheet, rows: Sequence[int], advice: str) -> None:
    """In a caption, a number follows its name. Counts follow a time, or each other."""
    for row in rows:
        filled = [(index, text) for index, text in enumerate(sheet.rows[row]) if text]
        for (_, before), (index, text) in pairwise(filled):
            if text.isdecimal() and (before.isdecimal() or (is_clock_time(before) and not is_date(before))):
                raise InputError(f"{sheet.cell(row, index)} looks like a count, but {advice}, or delete it.")


def _body(sheet: Sheet, header: Header, rows: list[int], labels: Labels) -> tuple[int, Header | None]:
    """How many of the rows belong to the header, and the header that follows them."""
    sample = [sheet.rows[row] for row in rows[:_LOOK_AHEAD]]
    counted = [
        column.index for column in header.columns if any(is_number(cells[column.index]) for cells in sample)
    ]
    for position, row in enumerate(rows):
        cells = sheet.rows[row]
        if any(is_number(cells[index]) for index in counted) or header.is_repeated(sheet, row):
            continue
        if all(is_blank(cells[index]) for index in counted) or any(map(is_clock_time, cells[: min(counted)])):
            continue
        following = find_header(sheet, rows[position : position + _LOOK_AHEAD], labels)
        if (
            following
            and following.rows[:1] == (row,)
            and (following.is_sure or following.keys == header.keys)
        ):
            return position, following
    return len(rows), None
