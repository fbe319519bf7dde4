"""Messages for the person at the terminal. They go to standard error, so that results can be piped."""

import click

from greensplit.pages.printable import printable


def tell(message: str) -> None:
    click.echo(printable(message), err=True)
