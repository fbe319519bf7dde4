"""`greensplit train` and `greensplit trainings`."""

from pathlib import Path
from typing import Any

import click

from greensplit.cli.messages import print_listing, run_row, tell
from greensplit.cli.options import duration_option, output_option, rules_option, server_option, workers_option
from greensplit.cli.server import connect


@click.command(short_help="Train a policy that runs any junction.")
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@output_option(metavar="POLICY", required=True, help="The file to write.")
@click.option("--minutes", type=float, default=20.0, metavar="N", help="How long to train.  [default: 20]")
@click.option(
    "--algorithm",
    default="scorer",
    metavar="NAME",
    help="scorer, dagger, ppo, evolution, q-learning[-cyclic] or weiler-REWARD.  [default: scorer]",
)
@click.option("--from", "start", metavar="POLICY", help="Go on from this policy file, or from `pretrained`.")
@rules_option()
@click.option("--sensors", metavar="KIND", help="connected or camera.  [default: connected]")
@duration_option(help="End each episode after S seconds.")
@click.option(
    "--seed", type=int, default=0, metavar="N", help="Picks first weights and episodes.  [default: 0]"
)
@workers_option(help="Episodes at once.  [default: all cores]")
@server_option(help="Train on this platform, which also keeps the policy as policy:NAME.")
def train(output: Path, **settings: Any) -> None:
    """Train a policy, and keep the one with the least delay on validation seeds.

    SCENARIO is as for `compare`, or `towns` for generated networks. The same command resumes a stopped run.
    """
    from greensplit.learning import api

    done = api.train(output=output, progress=True, **settings)
    click.echo(
        f"Trained for {done.seconds / 60:.1f} minutes on {done.episodes:,} episodes. "
        f"Validation delay: {done.delay_s:.1f} s; lookahead has {done.lookahead_delay_s:.1f} s.\n"
        f"Judge it on unseen seeds with: greensplit compare SCENARIO -c lookahead,policy:{output}"
    )


@click.command(short_help="List training runs, or cancel one.")
@click.option("--cancel", "run_id", metavar="ID", help="Stop this run. Its checkpoint is kept.")
@server_option(help="Those of a platform, not of the workspace.")
def trainings(run_id: str | None, server: str | None) -> None:
    """List training runs, with the validation delay of their best policy and of lookahead.

    On a platform, the newest finished run of each name is the controller policy:NAME.
    """
    from greensplit.store import EmbeddedStore
    from greensplit.store.policies import ROUTING, TRAINING

    remote = None if server is None else connect(server).trainings
    if remote:
        remote.require_service()
    runs = remote or EmbeddedStore().runs
    if run_id is not None:
        tell(f"{run_id}: {runs.cancel(run_id).state}.")
        return
    headers = ("id", "started (UTC)", "name", "state", "delay (s)", "lookahead (s)")
    print_listing(headers, (run_row(run, "delay_s", "lookahead_delay_s") for run in runs.all(TRAINING)))
    if models := runs.all(ROUTING):
        click.echo("\nRouting models:")
        print_listing(headers[:4], map(run_row, models))
