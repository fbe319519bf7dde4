"""`greensplit scenarios` and `greensplit scenarios fetch`."""

import click

from greensplit.cli.messages import print_listing


@click.group(invoke_without_command=True)
@click.pass_context
def scenarios(ctx: click.Context) -> None:
    """List the scenarios that are known by name, or fetch more."""
    if ctx.invoked_subcommand:
        return
    from greensplit.network.catalog import known_scenarios

    entries = known_scenarios()
    rows = ((e.name, e.source if e.available else "not fetched", e.description) for e in entries)
    print_listing(("scenario", "source", "what it is"), rows)
    click.echo("\nA bundled network's name alone, such as district, means its morning demand.")
    for source in dict.fromkeys(entry.source for entry in entries if not entry.available):
        click.echo(f"To get the rest: greensplit scenarios fetch {source}")


@scenarios.command()
@click.argument("collection")
def fetch(collection: str) -> None:
    """Download a COLLECTION of public scenarios into the cache: resco."""
    from greensplit.network.fetch import fetch_collection

    fetched = fetch_collection(collection)
    click.echo(f"{fetched.source}\nis in {fetched.folder}\n")
    print_listing(("scenario", "licence"), fetched.licences.items())
    click.echo(f"\nTry: greensplit compare {fetched.names[0]}")
