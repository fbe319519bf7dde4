"""`greensplit serve`."""

import click

from greensplit.errors import unknown_name
from greensplit.extras import needs_extra

ENTRY_POINT_GROUP = "greensplit.services"


@click.command(short_help="Run one service of the platform.")
@click.argument("service")
def serve(service: str) -> None:
    """Run one replica of SERVICE until SIGTERM or Ctrl-C, such as api, simulation or training.

    Settings come from the environment: GREENSPLIT_KAFKA, GREENSPLIT_CLICKHOUSE, GREENSPLIT_ARTIFACTS
    and GREENSPLIT_LISTEN. `greensplit up` starts all services, with Kafka and ClickHouse.
    """
    from importlib.metadata import entry_points

    services = entry_points(group=ENTRY_POINT_GROUP)
    if service not in services.names:
        raise unknown_name("service", service, sorted(services.names))
    with needs_extra("dashboard,platform" if service == "dashboard" else "platform", "greensplit serve"):
        from greensplit.events.settings import Settings

        run = services[service].load()
    run(Settings.from_environment())
