"""`greensplit compare`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from greensplit.cli.messages import print_json, tell
from greensplit.cli.options import (
    duration_option,
    json_option,
    list_option,
    path_option,
    rules_option,
    server_option,
    workers_option,
)
from greensplit.errors import GreensplitError
from greensplit.routing.strategies import STRATEGIES


@click.command(short_help="Compare controllers and say which is best.")
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@list_option(
    "-c",
    "--controllers",
    metavar="NAME,NAME",
    help="What to compare; `greensplit controllers` lists them.  [default: the usual ones for the sensors]",
)
@click.option("--seeds", metavar="SEEDS", help="As 3, 1-10 or 1,4,7-9; at most 1000.  [default: 1-5]")
@rules_option()
@duration_option(help="End S seconds after the scenario's begin.")
@click.option("--sensors", metavar="KIND", help="connected, camera or loops.  [default: connected]")
@click.option(
    "--sensor-range", "sensor_range_m", type=float, metavar="M", help="Metres upstream.  [default: 200]"
)
@list_option("--signals", metavar="ID,ID", help="Control only these signals; the rest keep their plans.")
@list_option(
    "--routing",
    metavar="NAME,NAME",
    help=f"Run each controller with each of these: {', '.join(STRATEGIES)}.  [default: none]",
)
@click.option(
    "--equipped",
    "equipped_share",
    metavar="SHARE",
    help="The vehicles that follow the routing, as 0.3 or 30%.  [default: all]",
)
@list_option(
    "--incident",
    "incidents",
    metavar="ID@START-END",
    help="Close this road or lane, in seconds from the scenario's begin. May be repeated.",
)
@workers_option(help="Episodes at once.  [default: all cores]")
@server_option(help="Run on this platform, not on this machine.")
@click.option(
    "--inference",
    type=click.Choice(["remote", "local"]),
    help="With --server: run controllers in the inference service or in the simulators.  [default: remote]",
)
@click.option("--fresh", is_flag=True, help="Simulate every episode, even those that are stored.")
@click.option("--gui", is_flag=True, help="Watch each episode in sumo-gui.")
@path_option(
    "--sumo-output",
    metavar="DIR",
    help="Simulate afresh, and keep SUMO's output in a subfolder for each episode.",
)
@path_option("--report", help="Write the HTML report.")
@json_option(help="Print one JSON object in place of the table.")
@click.pass_context
def compare(ctx: click.Context, /, report: Path | None, as_json: bool, **settings: Any) -> None:
    """Compare controllers on the same traffic, and say which is best.

    They rank by delay. With several routings, the pairs of controller and routing rank by trip time.

    SCENARIO is a .sumocfg file, a folder that holds one, or a name from `greensplit scenarios`.
    In its place, one .toml file can describe the whole experiment; options then override it.
    """
    from rich.console import Console

    from greensplit.experiments import api
    from greensplit.experiments.verdict import failure_lines
    from greensplit.files.output import prepare_report

    if report:
        prepare_report(report, "--report")
    with _stdout_to_stderr():
        comparison = api.compare(**settings)
    if as_json:
        print_json(comparison.to_json())
    elif comparison.episodes:
        Console().print(comparison)
    where = f" --server {settings['server']}" if settings["server"] else ""
    again = f"greensplit report {comparison.id}{where}"
    if report and comparison.episodes:
        try:
            tell(f"\nReport: {comparison.write_report(report).absolute()}")
        except GreensplitError as error:
            raise type(error)(f"{error} The results are stored: {again} -o FILE") from error
    elif comparison.episodes and not as_json:
        tell(f"\nFor figures and all metrics: {again}")
    for line in failure_lines(comparison.failures):
        tell(f"Failed: {line}")
    if comparison.failures:
        ctx.exit(2 if all(failure.bad_input for failure in comparison.failures) else 1)


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Checking a user's controller imports it here, and it may print, from Python or from C."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
