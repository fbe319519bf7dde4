"""`greensplit optimize` and `greensplit optimizations`."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from greensplit.cli.compare import names
from greensplit.cli.listing import run_row
from greensplit.cli.messages import tell
from greensplit.cli.server import connect, server_option
from greensplit.pages.printable import printable

if TYPE_CHECKING:
    from greensplit.optimization.stored import OptimizedPlan

_FILE = click.Path(path_type=Path)


@click.command(short_help="Find the best fixed-time plan for a network.")
@click.argument("scenario")
@click.option("-o", "--output", type=_FILE, metavar="PLAN.add.xml", required=True, help="The file to write.")
@click.option(
    "--seconds", type=float, metavar="N", help="How long to search. SUMO's runs come on top.  [default: 60]"
)
@click.option("--generations", type=int, metavar="N", help="Search this many, for a result that repeats.")
@click.option("--method", default="ga", metavar="NAME", help="ga, hill-climb or random.  [default: ga]")
@click.option("--rules", metavar="NAME|FILE", help="Signal rules: default, resco, rilsa or a TOML file.")
@click.option("--cycles", "cycles_s", metavar="SECONDS", help="The allowed cycles, as 90, 60,90 or 60-120.")
@click.option(
    "--allow",
    metavar="WHAT",
    multiple=True,
    callback=names,
    help="Let plans do more: drop-stages (turns may lose their protection), half-cycles (stages run twice), "
    "short-greens (below the time to walk across) or all.",
)
@click.option("--objective", metavar="NAME", help="delay or fuel.  [default: delay]")
@click.option("--settings", type=_FILE, metavar="FILE", help="A TOML file of constraints and weights.")
@click.option(
    "--signals",
    metavar="ID,ID",
    multiple=True,
    callback=names,
    help="Plan only these; the rest keep their plans.",
)
@click.option(
    "--duration", "duration_s", type=float, metavar="S", help="Plan for the scenario's first S seconds."
)
@click.option("--seed", type=int, default=0, metavar="N", help="Of the search.  [default: 0]")
@click.option(
    "--validation-seeds", metavar="SEEDS", help="On which SUMO picks the winner.  [default: 1001-1003]"
)
@click.option("--sheet", type=_FILE, metavar="FILE", help="The timing sheet.  [default: PLAN.csv]")
@click.option("--report", type=_FILE, metavar="FILE", help="The HTML report.  [default: PLAN.html]")
@click.option("--workers", type=int, metavar="N", help="Cores to use.  [default: all]")
@server_option("Optimise on this platform, not on this machine.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the verdict.")
def optimize(as_json: bool, **settings: Any) -> None:
    """Search for the cycle, stage sequences, offsets and green times with the least delay.

    SCENARIO is as for `compare`. SUMO validates the best plans against the existing one, and tests the
    winner on other seeds. It is written as an additional file, with a .sumocfg that runs it, a timing sheet
    and a report beside it.
    """
    from greensplit.optimization import api

    result = api.optimize(**settings)
    if as_json:
        click.echo(json.dumps(result.to_json(), indent=2, allow_nan=False))
    else:
        _print(result)


@click.command(short_help="List optimisations, cancel one, or write its plan again.")
@click.argument("run_id", metavar="[ID]", required=False)
@click.option("-o", "--output", type=_FILE, metavar="PLAN.add.xml", help="Write the run's files again.")
@click.option("--scenario", metavar="SCENARIO", help="With -o: where the run's scenario is now.")
@click.option("--cancel", "to_cancel", metavar="ID", help="Stop this run.")
@server_option("Those of a platform, not of the workspace.")
def optimizations(
    run_id: str | None, output: Path | None, scenario: str | None, to_cancel: str | None, server: str | None
) -> None:
    """List optimisations. With an ID, print its verdict."""
    from greensplit.optimization.stored import OPTIMIZATION, OptimizedPlan
    from greensplit.pages.terminal import print_listing
    from greensplit.store import EmbeddedStore

    if output and not run_id:
        raise click.UsageError("-o needs the ID of a run. Without it, they are listed.")
    runs = EmbeddedStore().runs if server is None else connect(server).optimizations
    if to_cancel is not None:
        tell(f"{to_cancel}: {runs.cancel(to_cancel).state}.")
    elif run_id:
        result = OptimizedPlan(runs, runs.get(run_id))
        if output:
            result.write(output, scenario=scenario)
        _print(result)
    else:
        headers = ("id", "started (UTC)", "scenario", "state", "before (s)", "after (s)")
        print_listing(
            headers, (run_row(run, "existing_delay_s", "delay_s") for run in runs.all(OPTIMIZATION))
        )


def _print(result: "OptimizedPlan") -> None:
    click.echo(printable(str(result)))
    if files := result.written:
        tell(f"\nPlan:   {files.plan}\nSheet:  {files.sheet}\nReport: {files.report}")
        if files.config:
            trial = result.findings.written.trials[0]
            tell(f"Run it: sumo -c {shlex.quote(str(files.config))}")
            tell(f"        That is seed {trial.seed}, with a delay of {trial.delay_s:.1f} s.")
        else:
            tell("No .sumocfg was written, since the run's scenario was not found. Name it with --scenario.")
