"""`greensplit demand`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from greensplit.cli.messages import print_json, print_listing, tell
from greensplit.cli.options import (
    duration_option,
    json_option,
    path_option,
    server_option,
)
from greensplit.cli.server import network_tools
from greensplit.errors import GreensplitError, InputError

if TYPE_CHECKING:
    from greensplit.network.demand.report import DemandReport

_MOST_ROWS = 60


@click.command()
@click.argument("scenario")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder for the new scenario.")
@path_option("--counts", help="Turning, link or daily counts: CSV or a workbook.")
@path_option("--mapping", help="The roads and junctions that the counts' names mean.")
@click.option("--day", metavar="DATE", help="The day to take from the counts; by default the mean day.")
@click.option("--period", metavar="HH:MM-HH:MM|peak", help="The time of day to take from the counts.")
@click.option(
    "--profile", metavar="NAME", help="low, medium, high, morning, evening, uniform or random-heavy."
)
@click.option("--scale", type=float, default=1.0, show_default=True, help="Multiplies every flow.")
@duration_option(help="Seconds of traffic.")
@server_option(help="Do the work on this platform.")
@json_option(help="Print one JSON object in place of the table.")
def demand(scenario: str, output: str, server: str | None, as_json: bool, **settings: Any) -> None:
    """Copy a scenario with new traffic, fitted to counts or synthetic.

    SCENARIO is a .sumocfg file, a folder that holds one, a known name or a bare .net.xml file.
    With --counts, the result is simulated and compared with the counts; if the fit fails, the
    scenario is written all the same and the exit code is 1.
    """
    from greensplit.network.counts.suggestions import UnknownNamesError

    try:
        report = network_tools(server).make_demand(scenario, output, progress=tell, **settings)
    except UnknownNamesError as error:
        if not error.mapping:
            raise
        beside_output = Path(os.path.expanduser(output)).resolve().parent  # noqa: PTH111 (never raises)
        file = _save_mapping(error.mapping, beside_output / f"{settings['counts'].stem}-mapping.csv")
        raise InputError(
            f"{error}\nThe likeliest roads are in {file}. They are guesses: check them, and pass the file "
            "with --mapping."
        ) from None
    print_report(report, as_json)
    if report.fit_failed:
        raise GreensplitError("The simulation does not reproduce the counts. The scenario was written.")


def _save_mapping(content: bytes, file: Path) -> Path:
    """Never over a file that differs, since the user may have corrected it."""
    from greensplit.files.output import free_name, prepare_place, write_whole

    prepare_place(file)
    if os.path.lexists(file) and not (file.is_file() and file.read_bytes() == content):
        file = free_name(file)
    write_whole(file, content)
    return file


def print_report(report: "DemandReport", as_json: bool) -> None:
    from greensplit.network.demand.report import period_text

    if as_json:
        print_json(report.to_json())
    else:
        _print_matches(report)
        _print_fits(report)
        if report.reconciliation:
            click.echo(report.reconciliation)
        source = "synthetic" if report.source == "synthetic" else f"from {report.source} counts"
        walkers = f" and {report.pedestrians:,.0f} pedestrians" if report.pedestrians else ""
        period = period_text(report.begin_s, report.end_s)
        click.echo(f"About {report.vehicles:,.0f} vehicles{walkers} in {period}, {source}.")
    for note in report.notes:
        tell(f"Note: {note}")
    tell(f"Scenario: {report.config_file}")


def _print_matches(report: "DemandReport") -> None:

    if report.matches:
        rows = [(it.name, it.junction, it.road) for it in report.matches]
        print_listing(["in the sheet", "junction", "road"], rows[:_MOST_ROWS])
        click.echo(f"demand.json holds all {len(rows)} matches.\n" if len(rows) > _MOST_ROWS else "")


def _print_fits(report: "DemandReport") -> None:
    from greensplit.network.demand.report import flow_columns, period_text

    if report.good_share is None:
        return
    fits = report.fits
    shown = fits if len(fits) <= _MOST_ROWS else sorted(fits, key=lambda fit: -fit.geh)[:_MOST_ROWS]
    flows = flow_columns(shown, report.source, report.profile, report.scale)
    columns = {
        "period": [period_text(fit.begin_s, fit.end_s) for fit in shown],
        "place": [fit.place for fit in shown],
        "users": [fit.road_users.split()[0] for fit in shown],
        **{f"{name}/h": [f"{flow:{len(name) + 2}.0f}" for flow in own] for name, own in flows.items()},
        "GEH": [f"{fit.geh:4.1f}" for fit in shown],
    }
    print_listing(list(columns), zip(*columns.values(), strict=True))
    if len(shown) < len(fits):
        click.echo(f"These are the {len(shown)} worst; flows.csv holds all.")
    good = round(report.good_share * len(fits))
    click.echo(f"\nGEH is under 5 for {good} of {len(fits)} flows ({report.good_share:.0%}).")
