"""`greensplit rules`."""

from pathlib import Path

import click

from greensplit.cli.messages import tell
from greensplit.cli.options import output_option
from greensplit.errors import InputError


@click.command()
@click.argument("scenario")
@output_option(help="The file to write; else it is printed.")
@click.option("--signal", "signals", multiple=True, metavar="ID", help="Only this signal. May be repeated.")
def rules(scenario: str, output: Path | None, signals: tuple[str, ...]) -> None:
    """Draft signal groups, stages and RiLSA intergreens, as a file to edit.

    SCENARIO is a .sumocfg, its folder, a known name or a .net.xml.
    This is a planning aid, and no certification.
    """
    from greensplit.files.output import write_outputs
    from greensplit.network.catalog import open_scenario
    from greensplit.network.drafting.draft import draft_signals
    from greensplit.network.drafting.writing import rules_text
    from greensplit.network.signals import signal_network
    from greensplit.safety.rules import PRESETS

    loaded, general = open_scenario(scenario), PRESETS["rilsa"]
    drafts = draft_signals(loaded, general, signals or None)
    if not signals:
        for signal, reason in signal_network(loaded).uncontrollable.items():
            tell(f"Left out signal {signal}: {reason}.")
    if not drafts:
        raise InputError(
            f"{loaded.name} has no signal that can be controlled. If its signals lack a program, "
            "build one with greensplit check --repair."
        )
    text = rules_text(general, drafts).encode()
    if output is None:
        click.echo(text, nl=False)
        return
    write_outputs({output: text})
    tell(f"Rules: {output.absolute()}\nCheck and edit them, then pass the file to compare with --rules.")
