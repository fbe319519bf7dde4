"""Reading an optimisation's run, from a workspace or a platform."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from greensplit.errors import InputError
from greensplit.experiments.plans.outputs import Outputs
from greensplit.experiments.plans.reporting import verdict
from greensplit.experiments.plans.reporting.findings import read_findings
from greensplit.planning.outcome import Generation
from greensplit.store.runs import Point, Run, RunReader

OPTIMIZATION = "optimization"
"""The kind of run."""
PLAN_FILE, SHEET_FILE, REPORT_FILE, RESULT_FILE = "plan.add.xml", "timing.csv", "report.html", "result.json"
CURVES = ("best", "mean", "cycle_s", "evaluations", "calibration")
"""Fields of `Generation`."""


class OptimizedPlan:
    """A finished optimisation. Printing it gives the verdict."""

    def __init__(self, runs: RunReader, run: Run) -> None:
        if run.kind != OPTIMIZATION or RESULT_FILE not in run.files:
            raise InputError(f"The {run.kind} {run.id} is {run.state}, and has no plan. Name a finished one.")
        self.id = run.id
        self.findings = read_findings(runs.read_file(run.files[RESULT_FILE]))
        self.additional, self.sheet, self.report = (
            runs.read_file(run.files[name]) for name in (PLAN_FILE, SHEET_FILE, REPORT_FILE)
        )
        self.written: Outputs | None = None

    @property
    def improved(self) -> bool:
        """False if the scenario's own programs stay."""
        return self.findings.improved

    @property
    def verdict(self) -> str:
        return verdict.headline(self.findings)

    def write(
        self, output: str | Path, *, sheet: str | Path | None = None, report: str | Path | None = None
    ) -> Outputs:
        """The additional file, and unless they are named, the timing sheet and the report beside it."""
        outputs = Outputs.beside(output, sheet, report)
        outputs.write(self.additional, self.sheet, self.report)
        self.written = outputs
        return outputs

    def to_json(self) -> dict[str, Any]:
        """What `greensplit optimize --json` prints."""
        paths = {
            name: self.written and str(getattr(self.written, name)) for name in ("plan", "sheet", "report")
        }
        return {"run": self.id, **paths, **verdict.as_json(self.findings)}

    def __repr__(self) -> str:
        findings = self.findings
        return "\n".join(
            [self.verdict, *verdict.evidence(findings), *verdict.warnings(findings), *findings.notes]
        )


def read_generations(points: Iterable[Point]) -> list[Generation]:
    """From a run's curves, for `convergence_figure`. It also works while the run searches."""
    steps: dict[tuple[int, float], dict[str, float]] = defaultdict(dict)
    for point in points:
        steps[point.step, point.seconds][point.curve] = point.value
    return [
        Generation(
            number,
            seconds,
            int(it["evaluations"]),
            it["best"],
            it["mean"],
            int(it["cycle_s"]),
            int(it["calibration"]),
        )
        for (number, seconds), it in sorted(steps.items())
        if it.keys() >= set(CURVES)
    ]
