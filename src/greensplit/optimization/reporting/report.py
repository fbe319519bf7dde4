"""An optimisation's HTML report: one file that needs no network."""

import json
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from greensplit.experiments.experiment import format_seeds
from greensplit.optimization.findings import HBS_GRADES, Findings, together
from greensplit.optimization.reporting import figures, verdict

MARK = b'<meta name="generator" content="greensplit optimize">'


def report_page(findings: Findings) -> bytes:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["figure"] = lambda figure: json.loads(figure.to_json())
    environment.filters["seeds"] = format_seeds
    environment.filters["together"] = together
    template = (files("greensplit.optimization.reporting") / "report.html.jinja").read_text("utf-8")
    page = environment.from_string(template).render(
        findings=findings,
        settings=findings.settings,
        figures=figures,
        verdict=verdict,
        grades=HBS_GRADES,
        mark=MARK.decode(),
        style=(files("greensplit") / "report.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
    return page.encode("utf-8", errors="replace")
