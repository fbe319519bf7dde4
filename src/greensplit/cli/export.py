"""`greensplit export`."""

from pathlib import Path

import click

from greensplit.cli.messages import tell
from greensplit.cli.options import output_option, server_option
from greensplit.cli.server import open_experiment


@click.command()
@click.argument("experiment", required=False)
@output_option(required=True, help="A .csv or .parquet file.")
@click.option(
    "--table",
    default="episodes",
    metavar="NAME",
    help="episodes (the default), signals, network_intervals, signal_intervals, approach_intervals, "
    "lamps, violations, routing_metrics, roads, distributions, forecasts, observations or actions.",
)
@server_option(help="Read from this platform, not from the workspace.")
def export(experiment: str | None, output: Path, table: str, server: str | None) -> None:
    """Write a table of a stored experiment as CSV or Parquet.

    EXPERIMENT is a name or the start of an id; your latest by default.
    """
    from greensplit.experiments.export import export as export_table
    from greensplit.experiments.summary import summarise
    from greensplit.experiments.verdict import failure_lines
    from greensplit.store.records import RAW_FROM

    record, store = open_experiment(experiment, server)
    if record.is_field_session and table in ("observations", "actions", "lamps"):
        if table != "lamps" and (day := record.settings.get(RAW_FROM)):
            tell(f"Missing: the platform's retention has deleted the rows from before {day}.")
        count = export_table(record.entries, store, output, table)
    else:
        summary = summarise(record, store)
        for line in failure_lines(summary.failures):
            tell(f"Missing: {line}")
        count = export_table(summary.episodes, store, output, table)
    tell(f"Wrote {count:,} rows of {table} to {output}")
