"""`greensplit report`."""

from pathlib import Path

import click

from greensplit.cli.messages import print_listing, tell
from greensplit.cli.options import output_option, server_option
from greensplit.cli.server import connect, list_experiments, open_experiment
from greensplit.pages.numbers import minute


@click.command()
@click.argument("experiment", required=False)
@output_option(default="greensplit-report.html", show_default=True, help="Where to write it.")
@click.option("--list", "list_only", is_flag=True, help="List the stored experiments instead.")
@server_option(help="Read from this platform, not from the workspace.")
def report(experiment: str | None, output: Path, list_only: bool, server: str | None) -> None:
    """Write the HTML report of a stored experiment.

    EXPERIMENT is a name or the start of an id; your latest by default.
    """
    from greensplit.experiments.summary import summarise
    from greensplit.store import EmbeddedStore

    if list_only and server is not None:
        list_experiments(connect(server))
        return
    if list_only:
        store = EmbeddedStore()
        rows = []
        for record in store.experiments():
            ids = {entry.episode_id for entry in record.entries}
            started = minute(record.created)
            rows.append((record.id, started, f"{len(store.stored(ids))} of {len(ids)}", record.name))
        print_listing(("id", "started (UTC)", "episodes", "name"), rows)
        for damaged in store.damaged_experiments():
            tell(str(damaged))
        return

    from greensplit.experiments.comparison import Comparison
    from greensplit.experiments.verdict import failure_lines

    record, results = open_experiment(experiment, server)
    comparison = Comparison(summarise(record, results), results)
    output = comparison.write_report(output)
    for line in failure_lines(comparison.failures):
        tell(f"Missing: {line}")
    tell(f"Report: {output.absolute()}")
