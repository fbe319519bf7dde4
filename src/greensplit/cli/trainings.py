"""`greensplit trainings`."""

import click

from greensplit.cli.listing import run_row
from greensplit.cli.messages import tell
from greensplit.cli.server import connect, server_option


@click.command(short_help="List training runs, or cancel one.")
@click.option("--cancel", "run_id", metavar="ID", help="Stop this run. Its checkpoint is kept.")
@server_option("Those of a platform, not of the workspace.")
def trainings(run_id: str | None, server: str | None) -> None:
    """List training runs, with the validation delay of their best policy and of lookahead.

    On a platform, the newest finished run of each name is the controller policy:NAME.
    """
    from greensplit.pages.terminal import print_listing
    from greensplit.store import EmbeddedStore
    from greensplit.store.policies import ROUTING, TRAINING

    runs = EmbeddedStore().runs if server is None else connect(server).trainings
    if run_id is not None:
        tell(f"{run_id}: {runs.cancel(run_id).state}.")
        return
    headers = ("id", "started (UTC)", "name", "state", "delay (s)", "lookahead (s)")
    print_listing(headers, (run_row(run, "delay_s", "lookahead_delay_s") for run in runs.all(TRAINING)))
    if models := runs.all(ROUTING):
        click.echo("\nRouting models:")
        print_listing(headers[:4], map(run_row, models))
