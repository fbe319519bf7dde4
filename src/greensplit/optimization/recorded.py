"""An optimisation as a run: its generations become curves while it searches, and its results files."""

import time
from collections.abc import Callable
from dataclasses import replace

from greensplit.jobs.pool import usable_cores
from greensplit.network.scenario import Scenario
from greensplit.optimization.evaluation import evaluate
from greensplit.optimization.outputs import marked
from greensplit.optimization.reporting.report import report_page
from greensplit.optimization.reporting.sheet import timing_sheet
from greensplit.optimization.reporting.verdict import judge
from greensplit.optimization.request import OptimizationRequest
from greensplit.optimization.steps import find_plan
from greensplit.optimization.stored import CURVES, PLAN_FILE, REPORT_FILE, RESULT_FILE, SHEET_FILE
from greensplit.optimization.validation import Runner
from greensplit.planning.outcome import Generation
from greensplit.store.runs import Point, Recording, Run
from greensplit.sumo_install import sumo_version
from greensplit.version import VERSION

_SAVE_EVERY_S = 0.5
_DENSE_GENERATIONS = 1000
"""All up to here are kept, then every second one for as many again, then every third, and so on."""
_SEARCH_SHARE = 0.7


def record_optimization(
    writer: Recording,
    scenario: Scenario,
    request: OptimizationRequest,
    runner: Runner,
    *,
    workers: int | None = None,
    show: Callable[[Run], None] = lambda _: None,
) -> None:
    """`show` gets the run whenever it is saved."""
    log = _Log(writer, request, show)
    result = find_plan(
        scenario, request, runner, workers=workers, on_generation=log.generation, on_step=log.step
    )
    writer.update(0.9, files={PLAN_FILE: marked(result.additional)})
    log.step("Counting stops in SUMO for the report")
    about = {"run": writer.run.id, "created": writer.run.created}
    versions = {"greensplit_version": VERSION, "sumo_version": sumo_version()}
    findings = evaluate(
        replace(result, generations=tuple(log.kept)),
        request,
        request.settings(scenario) | about | versions,
        workers or usable_cores(),
    )
    summary = {
        "step": "",
        "verdict": judge(findings).headline,
        "improved": findings.improved,
        "cycle_s": findings.winner.cycle_s,
        "delay_s": findings.written.estimate("delay_s").mean,
        "existing_delay_s": findings.baseline.estimate("delay_s").mean,
    }
    files = {
        RESULT_FILE: findings.to_bytes(),
        SHEET_FILE: timing_sheet(findings),
        REPORT_FILE: report_page(findings),
    }
    writer.update(1.0, summary, files)


class _Log:
    """A search makes hundreds of generations a second, so they are saved in batches."""

    def __init__(self, writer: Recording, request: OptimizationRequest, show: Callable[[Run], None]) -> None:
        self._writer, self._request, self._show = writer, request, show
        self.kept: list[Generation] = []
        self._latest: Generation | None = None
        self._saved = 0
        self._due = 0.0

    def generation(self, generation: Generation) -> None:
        self._latest = generation
        if generation.number % (1 + generation.number // _DENSE_GENERATIONS) == 0:
            self.kept.append(generation)
        if time.monotonic() >= self._due:
            self._save({})

    def step(self, sentence: str) -> None:
        if self._latest and self._latest is not self.kept[-1]:
            self.kept.append(self._latest)
        self._save({"step": sentence})

    def _save(self, summary: dict[str, object]) -> None:
        writer, fraction = self._writer, 0.0
        if new := self.kept[self._saved :]:
            self._saved = len(self.kept)
            points = [Point(name, it.number, it.seconds, getattr(it, name)) for it in new for name in CURVES]
            writer.runs.add_points(writer.run.id, points)
        if latest := self._latest:
            limits = ((latest.seconds, self._request.seconds), (latest.number + 1, self._request.generations))
            fraction = _SEARCH_SHARE * min(max(spent / limit for spent, limit in limits if limit), 1)
            summary |= {"generation": latest.number, "best": latest.best, "cycle_s": latest.cycle_s}
        writer.update(max(fraction, writer.run.fraction), summary)
        self._show(writer.run)
        self._due = time.monotonic() + _SAVE_EVERY_S
