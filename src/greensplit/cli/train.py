"""`greensplit train`."""

from pathlib import Path
from typing import Any

import click

from greensplit.cli.server import server_option


@click.command(short_help="Train a policy that runs any junction.")
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="POLICY",
    required=True,
    help="The file to write.",
)
@click.option("--minutes", type=float, default=20.0, metavar="N", help="How long to train.  [default: 20]")
@click.option(
    "--algorithm",
    default="scorer",
    metavar="NAME",
    help="scorer, dagger, ppo, evolution, q-learning[-cyclic] or weiler-REWARD.  [default: scorer]",
)
@click.option("--from", "start", metavar="POLICY", help="Go on from this policy file, or from `pretrained`.")
@click.option("--rules", metavar="NAME|FILE", help="Signal rules: default, resco, rilsa or a TOML file.")
@click.option("--sensors", metavar="KIND", help="connected or camera.  [default: connected]")
@click.option("--duration", "duration_s", type=float, metavar="S", help="End each episode after S seconds.")
@click.option(
    "--seed", type=int, default=0, metavar="N", help="Picks first weights and episodes.  [default: 0]"
)
@click.option("--workers", type=int, metavar="N", help="Episodes at once.  [default: all cores]")
@server_option("Train on this platform, which also keeps the policy as policy:NAME.")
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
