"""An optimisation's HTML report: one file that needs no network."""

from greensplit.experiments.experiment import format_seeds
from greensplit.optimization.findings import HBS_GRADES, Findings, together
from greensplit.optimization.reporting import figures
from greensplit.optimization.reporting.verdict import judge
from greensplit.pages.page import render_page
from greensplit.simulation.results import METRICS


def report_page(findings: Findings) -> bytes:
    return render_page(
        "optimization/reporting/report.html.jinja",
        findings=findings,
        settings=findings.settings,
        verdict=judge(findings),
        figures=figures,
        metrics=METRICS,
        grades=HBS_GRADES,
        format_seeds=format_seeds,
        together=together,
    )
