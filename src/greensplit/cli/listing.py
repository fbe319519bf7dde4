"""Plain tables for the commands that list things."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from greensplit.pages.printable import printable

if TYPE_CHECKING:
    from greensplit.store.runs import Run


def print_listing(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is a name to copy, so it never wraps."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    first = Column(headers[0], style="bold", no_wrap=True)
    table = Table(
        first, *(Column(header, overflow="fold") for header in headers[1:]), box=None, pad_edge=False
    )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console().print(table)


def run_row(run: "Run", *delay_keys: str) -> tuple[str, ...]:
    """Its id, start, name and state, and these delays of its summary."""
    state = f"{run.state}: {run.cause}" if run.state == "failed" else run.state
    delays_s = (run.summary.get(key) for key in delay_keys)
    return (
        run.id,
        run.created[:16].replace("T", " "),
        run.name,
        state if run.state.final else f"{state}, {run.fraction:.0%}",
        *("" if delay_s is None else f"{delay_s:.1f}" for delay_s in delays_s),
    )
