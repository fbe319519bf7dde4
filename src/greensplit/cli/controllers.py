"""`greensplit controllers`."""

import click


@click.command()
def controllers() -> None:
    """List the controllers that can be compared."""
    from greensplit.control.registry import controller_descriptions
    from greensplit.pages.terminal import print_listing

    print_listing(("controller", "what it does"), controller_descriptions().items())
