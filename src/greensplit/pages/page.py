"""The one renderer of reports. Each is a single HTML file that needs no network."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from greensplit.pages.numbers import number, plural, signed


def render_page(template: str, **values: object) -> bytes:
    """`template` is a path inside the package. It extends `pages/base.html.jinja`, which names its blocks."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parents[1]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(number=number, signed=signed, plural=plural, plotly_script=_plotly_script)
    environment.filters["from_json"] = json.loads
    # A file's name may hold bytes that are no text.
    return environment.get_template(template).render(values).encode(errors="replace")


def _plotly_script() -> str:
    from plotly.offline import get_plotlyjs  # Slow to import, and a page without figures does not ask.

    script: str = get_plotlyjs()
    return script
