"""Options that several commands have."""

from functools import partial
from pathlib import Path

import click


def _split(_ctx: click.Context, _param: click.Parameter, values: tuple[str, ...]) -> list[str] | None:
    return [name.strip() for value in values for name in value.split(",") if name.strip()] if values else None


path_option = partial(click.option, type=click.Path(path_type=Path), metavar="FILE")
output_option = partial(path_option, "-o", "--output")
list_option = partial(click.option, multiple=True, callback=_split)
"""Its values may be separated by commas, or given by repeating the option."""
port_option = partial(click.option, type=click.IntRange(0, 65_535), metavar="PORT", show_default=True)
server_option = partial(click.option, "--server", metavar="HOST:PORT", show_default=True)
json_option = partial(click.option, "--json", "as_json", is_flag=True)
duration_option = partial(click.option, "--duration", "duration_s", type=float, metavar="S")
workers_option = partial(click.option, "--workers", type=int, metavar="N")
rules_option = partial(
    click.option, "--rules", metavar="NAME|FILE", help="Signal rules: default, resco, rilsa or a TOML file."
)
