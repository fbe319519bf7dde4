"""`greensplit optimize` and `greensplit optimizations`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from greensplit.cli.messages import print_json, print_listing, run_row, tell
from greensplit.cli.options import (
    duration_option,
    json_option,
    list_option,
    output_option,
    path_option,
    rules_option,
    server_option,
    workers_option,
)
from greensplit.cli.server import connect
from greensplit.pages.printable import printable

if TYPE_CHECKING:
    from greensplit.optimization.stored import OptimizedPlan


@click.command(short_help="Find the best fixed-time plan for a network.")
@click.argument("scenario")
@output_option(metavar="PLAN.add.xml", required=True, help="The file to write.")
@click.option(
    "--seconds", type=float, metavar="N", help="How long to search. SUMO's runs come on top.  [default: 60]"
)
@click.option("--generations", type=int, metavar="N", help="Search this many, for a result that repeats.")
@click.option("--method", default="ga", metavar="NAME", help="ga, hill-climb or random.  [default: ga]")
@rules_option()
@click.option("--cycles", "cycles_s", metavar="SECONDS", help="The allowed cycles, as 90, 60,90 or 60-120.")
@list_option(
    "--allow",
    metavar="WHAT",
    help="Let plans do more: drop-stages (turns may lose their protection), half-cycles (stages run twice), "
    "short-greens (below the time to walk across) or all.",
)
@click.option("--objective", metavar="NAME", help="delay or fuel.  [default: delay]")
@path_option("--settings", help="A TOML file of constraints and weights.")
@list_option("--signals", metavar="ID,ID", help="Plan only these; the rest keep their plans.")
@duration_option(help="Plan for the scenario's first S seconds.")
@click.option("--seed", type=int, default=0, metavar="N", help="Of the search.  [default: 0]")
@click.option(
    "--validation-seeds", metavar="SEEDS", help="On which SUMO picks the winner.  [default: 1001-1003]"
)
@path_option("--sheet", help="The timing sheet.  [default: PLAN.csv]")
@path_option("--report", help="The HTML report.  [default: PLAN.html]")
@workers_option(help="Cores to use.  [default: all]")
@server_option(help="Optimise on this platform, not on this machine.")
@json_option(help="Print one JSON object in place of the verdict.")
def optimize(as_json: bool, **settings: Any) -> None:
    """Search for the cycle, stage sequences, offsets and green times with the least delay.

    SCENARIO is as for `compare`. SUMO validates the best plans against the existing one, and tests the
    winner on other seeds. It is written as an additional file, with a .sumocfg that runs it, a timing sheet
    and a report beside it.
    """
    from greensplit.optimization import api

    result = api.optimize(**settings)
    if as_json:
        print_json(result.to_json())
    else:
        _print(result)


@click.command(short_help="List optimisations, cancel one, or write its plan again.")
@click.argument("run_id", metavar="[ID]", required=False)
@output_option(metavar="PLAN.add.xml", help="Write the run's files again.")
@click.option("--scenario", metavar="SCENARIO", help="With -o: where the run's scenario is now.")
@click.option("--cancel", "to_cancel", metavar="ID", help="Stop this run.")
@server_option(help="Those of a platform, not of the workspace.")
def optimizations(
    run_id: str | None, output: Path | None, scenario: str | None, to_cancel: str | None, server: str | None
) -> None:
    """List optimisations. With an ID, print its verdict."""
    from greensplit.optimization.stored import OPTIMIZATION, OptimizedPlan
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
