"""`greensplit up`."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from greensplit.cli.messages import tell
from greensplit.cli.options import (
    port_option,
)
from greensplit.errors import InputError
from greensplit.extras import needs_extra


@click.command(short_help="Run the platform on this machine, without Docker.")
@click.option(
    "--simulators",
    type=click.IntRange(1, 32),
    default=2,
    show_default=True,
    metavar="N",
    help="Simulator replicas. They share this machine's cores.",
)
@port_option("--port", default=50051, help="The API's port on loopback; 0 takes any free one.")
@port_option(
    "--dashboard-port", help="The dashboard's port on loopback.  [default: 8501, or else any free one]"
)
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="For data and logs.  [default: platform, in the workspace]",
)
def up(folder: Path | None, **settings: Any) -> None:
    """Run Kafka, ClickHouse and all services as local processes, until Ctrl-C.

    It needs Java 17, Maven (which downloads Kafka once) and ClickHouse, unless GREENSPLIT_KAFKA and
    GREENSPLIT_CLICKHOUSE name servers that run already.
    """
    if os.name != "posix":
        raise InputError("`greensplit up` needs Linux or macOS. On Windows, use WSL or `docker compose up`.")
    with needs_extra("platform", "greensplit up"):
        import_module("grpc")  # Only the services use it, and they would each fail on their own.
        # The library does not import deploy/, which is built on it.
        run = import_module("greensplit.deploy.up").up
    from greensplit.store.embedded import EmbeddedStore

    run(folder or EmbeddedStore().workspace / "platform", tell=tell, **settings)
