"""Tables for the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from greensplit.pages.printable import printable

TONES = {"good": "green", "bad": "red", "soft": ""}


def text(content: str = "", style: str = "") -> Text:
    """Names in it are read neither as Rich's markup nor as the terminal's codes."""
    return Text(printable(content), style)


def numbers_table(
    headers: Sequence[str], rows: Iterable[Sequence[str | Text]], *, named_columns: bool = False
) -> Table:
    """A name, and then numbers. The names wrap, be they those of the rows or of `named_columns`."""
    wrapping: dict[str, Any] = {"overflow": "fold"}
    fixed: dict[str, Any] = {"no_wrap": True}
    first = Column(text(headers[0]), **(fixed if named_columns else wrapping))
    others = (
        Column(text(it), justify="right", **(wrapping if named_columns else fixed)) for it in headers[1:]
    )
    return _filled(Table(first, *others, box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0)), rows)


def print_listing(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is a name to copy, so it never wraps."""
    first = Column(headers[0], style="bold", no_wrap=True)
    others = (Column(header, overflow="fold") for header in headers[1:])
    Console().print(_filled(Table(first, *others, box=None, pad_edge=False), rows))


def _filled(table: Table, rows: Iterable[Sequence[str | Text]]) -> Table:
    for row in rows:
        table.add_row(*(text(cell) if isinstance(cell, str) else cell for cell in row))
    return table
