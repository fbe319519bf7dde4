"""What the commands that list runs show of each."""

from typing import TYPE_CHECKING

from greensplit.pages.numbers import minute

if TYPE_CHECKING:
    from greensplit.store.runs import Run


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
