"""`greensplit controllers`."""

import click

from greensplit.cli.messages import print_listing


@click.command()
def controllers() -> None:
    """List the controllers that can be compared."""
    from greensplit.control.registry import controller_descriptions

    print_listing(("controller", "what it does"), controller_descriptions().items())
