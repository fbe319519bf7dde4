"""`greensplit prune`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from greensplit.cli.messages import print_listing, tell
from greensplit.cli.options import server_option
from greensplit.cli.server import connect
from greensplit.errors import InputError, some
from greensplit.pages.numbers import minute

if TYPE_CHECKING:
    from greensplit.client.platform import Client
    from greensplit.store.pruning.holdings import Item
    from greensplit.store.pruning.rule import Pruner

_KINDS = {
    "experiment": "experiments",
    "episode": "episodes that only they use",
    "raw": "episodes' observations and actions",
    "loose_episode": "episodes of no experiment",
    "attempt": "rows of dead or repeated attempts",
    "file": "files that no experiment or run names",
    "leftover": "leftovers of unfinished writes",
}


@click.command(short_help="Delete stored results that you no longer need.")
@click.argument("experiments", nargs=-1, metavar="[EXPERIMENT]...")
@click.option(
    "--older-than",
    "older_than_days",
    type=float,
    metavar="DAYS",
    help="Also the experiments that were last started more than DAYS ago.",
)
@click.option("--raw", is_flag=True, help="Only their observations and actions. Scores and reports stay.")
@click.option("--dry-run", is_flag=True, help="Show it, and delete nothing.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
@server_option(help="Prune this platform, not the workspace.")
def prune(
    experiments: tuple[str, ...],
    older_than_days: float | None,
    raw: bool,
    dry_run: bool,
    yes: bool,
    server: str | None,
) -> None:
    """Show what can be deleted, ask, and delete it.

    By itself it takes only what nothing has referred to for a day. An EXPERIMENT, by its name or the start of
    its id, goes with the episodes that no other one uses. Trainings, optimisations, the dashboard's networks,
    field sessions and running work always stay.
    """
    pruner = _pruner(server)
    items = pruner.prunable(experiments, older_than_days=older_than_days, raw=raw)
    if not items:
        tell("Nothing to delete.")
        return
    _show(items)
    if dry_run:
        return
    if not (yes or sys.stdin.isatty()):
        raise InputError("Nothing was deleted, since there is no terminal to ask in. Add --yes.")
    if not (yes or click.confirm("Delete this for good?", err=True)):
        tell("Nothing was deleted.")
        return
    deleted = pruner.prune(items)
    rest = " The rest has come into use or was gone already." if len(deleted) < len(items) else ""
    tell(f"Deleted {_size(deleted)}.{rest}")


def _pruner(server: str | None) -> "Pruner | Client":
    if server is not None:
        return connect(server)
    from greensplit.store import EmbeddedStore
    from greensplit.store.pruning.rule import Pruner
    from greensplit.store.pruning.workspace import WorkspaceHoldings

    return Pruner(WorkspaceHoldings(EmbeddedStore()))


def _show(items: Sequence["Item"]) -> None:
    if experiments := [it for it in items if it.kind in ("experiment", "raw_of")]:
        rows = [(it.id, it.created and minute(it.created), it.name) for it in experiments]
        print_listing(("id", "started (UTC)", "name"), rows)
        click.echo()
    groups = {kind: own for kind in _KINDS if (own := [it for it in items if it.kind == kind])}
    rows = [
        (_KINDS[kind], f"{len(own):,}", "" if kind == "experiment" else _size(own))
        for kind, own in groups.items()
    ]
    print_listing(("to delete", "count", "size"), [*rows, ("in all", "", _size(items))])
    if loose := groups.get("loose_episode"):
        tell(
            "Episodes of no experiment are those that your own code wrote to the store, those whose "
            "experiment was deleted or run anew, and a platform's validations for runs that have ended: "
            f"{some(it.id for it in loose)}."
        )


def _size(items: Sequence["Item"]) -> str:
    from rich.filesize import decimal

    return decimal(sum(item.size_bytes for item in items))
