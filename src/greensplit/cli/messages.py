"""What commands print. Messages go to standard error, so that results can be piped."""

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import click

from greensplit.pages.numbers import minute
from greensplit.pages.printable import printable

if TYPE_CHECKING:
    from greensplit.store.runs import Run


def tell(message: str) -> None:
    click.echo(printable(message), err=True)


def print_json(content: object) -> None:
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def print_listing(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from greensplit.pages import terminal  # Rich is slow to import.

    terminal.print_listing(headers, rows)


def run_row(run: "Run", *delay_keys: str) -> tuple[str, ...]:
    """Its id, start, name and state, and these delays of its summary."""
    state = f"{run.state}: {run.cause}" if run.state == "failed" else run.state
    delays_s = (run.summary.get(key) for key in delay_keys)
    return (
        run.id,
        minute(run.created),
        run.name,
        state if run.state.final else f"{state}, {run.fraction:.0%}",
        *("" if delay_s is None else f"{delay_s:.1f}" for delay_s in delays_s),
    )
