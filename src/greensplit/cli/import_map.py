"""`greensplit import`."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from greensplit.cli.messages import tell
from greensplit.cli.options import (
    json_option,
    server_option,
)
from greensplit.cli.server import network_tools
from greensplit.pages.printable import printable

if TYPE_CHECKING:
    from greensplit.network.importing.result import ImportResult


@click.command("import")
@click.argument("map_file", metavar="MAP", type=click.Path(path_type=Path, readable=False))
@click.option("-o", "--output", required=True, metavar="DIR", help="A new or empty folder for the scenario.")
@click.option("--bbox", metavar="W,S,E,N", help="Clip to this box, in degrees: 6.12,49.60,6.14,49.62.")
@click.option(
    "--left-hand/--right-hand",
    default=None,
    help="The side that traffic drives on. By default, the map's tags or its place on Earth decide.",
)
@click.option(
    "--road-users",
    type=click.Choice(["cars", "all"]),
    default="cars",
    help="cars (the default), or all to add pedestrians and bicycles.",
)
@server_option(help="Do the work on this platform.")
@json_option(help="Print the result as one JSON object.")
def import_map(map_file: Path, output: str, server: str | None, as_json: bool, **settings: Any) -> None:
    """Build a scenario from an OpenStreetMap file.

    MAP is .osm, .osm.gz, .osm.bz2 or .osm.pbf. DIR gets scenario.sumocfg with synthetic demand, ready to
    compare, and report.html with a map of what was changed.
    """
    result = network_tools(server).import_map(map_file, output, progress=tell, **settings)
    if as_json:
        click.echo(json.dumps(result.to_json(), indent=2))
    else:
        _print_summary(result)
    if result.errors:
        raise click.exceptions.Exit(1)


def _print_summary(result: "ImportResult") -> None:
    from greensplit.network.importing.result import ACTIONS, as_mapped

    kept, config = result.trials[-1], shlex.quote(result.config_file)
    lines = [
        f"Signals: {result.signals:,}. Junctions: {result.junctions:,}. Roads: {result.road_km:,.1f} km.",
        f"Synthetic demand: {kept.vehicles_per_h:,.0f} cars an hour for {result.duration_s / 60:g} minutes.",
        result.side,
        result.turn_on_red,
        as_mapped(result.agreements),
    ]
    for action in ACTIONS:
        counts = {heading: len(notes) for heading, notes in result.topics(action).items()}
        if action == "left out" and result.ways_left_out:
            counts["Ways that are no public road for cars"] = sum(it.count for it in result.ways_left_out)
        if counts:
            lines += ["", f"{action.capitalize()}:"]
            lines += [f"{count:7,}  {heading}" for heading, count in counts.items()]
    lines += ["", f"Report: {result.report_file}"]
    if result.errors or not kept.carried:
        trouble = "The network has errors" if result.errors else "Traffic gets stuck even at this demand"
        lines.append(f"{trouble}. See where: greensplit check {config}")
    else:
        lines.append(f"Next: greensplit compare {config}")
    click.echo(printable("\n".join(lines)))
