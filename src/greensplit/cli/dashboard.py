"""`greensplit dashboard`."""

import sys

import click

from greensplit.cli.messages import tell
from greensplit.cli.options import port_option
from greensplit.errors import GreensplitError
from greensplit.extras import needs_extra

ENTRY_POINT_GROUP = "greensplit.dashboards"


@click.command(short_help="See results and start experiments in a browser.")
@port_option("--port", default=8501, help="0 takes any free one.")
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="Any but loopback needs GREENSPLIT_TOKEN, which the dashboard then asks for.",
)
@click.option(
    "--workers", type=click.IntRange(1, 256), metavar="N", help="Cores for each job.  [default: all]"
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def dashboard(port: int, host: str, workers: int | None, no_browser: bool) -> None:
    """Serve the dashboard for the workspace, until Ctrl-C. It sends no usage statistics.

    A platform has a dashboard of its own, which `greensplit up` and `docker compose up` start.
    """
    from importlib.metadata import entry_points

    # The library does not import dashboards/, which is built on it.
    point = next(iter(entry_points(group=ENTRY_POINT_GROUP, name="workspace")), None)
    if point is None:
        raise GreensplitError(
            "This installation is older than its source. Repeat: pip install '.[dashboard]'"
        )
    with needs_extra("dashboard", "greensplit dashboard"):
        run = point.load()
    run(host=host, port=port, workers=workers, open_browser=sys.stderr.isatty() and not no_browser, tell=tell)
