"""Reading an optimisation's run, from a workspace or a platform."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from plotly.graph_objects import Figure

from greensplit.errors import InputError, require_range, unknown_name
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.optimization.configuration import RepeatedEpisode, configuration_files
from greensplit.optimization.findings import read_findings
from greensplit.optimization.outputs import Outputs
from greensplit.optimization.reporting import figures
from greensplit.optimization.reporting.as_json import as_json
from greensplit.optimization.reporting.verdict import judge
from greensplit.planning.outcome import Generation
from greensplit.store.runs import Run, RunReader

OPTIMIZATION = "optimization"
"""The kind of run."""
PLAN_FILE, SHEET_FILE, REPORT_FILE, RESULT_FILE = "plan.add.xml", "timing.csv", "report.html", "result.json"
CURVES = {"best": float, "mean": float, "cycle_s": int, "evaluations": int, "calibration": int}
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
        self.config_file: str | None = run.settings.get("config_file")
        """Where the scenario was. A platform does not know."""
        self.written: Outputs | None = None

    @property
    def improved(self) -> bool:
        """False if the scenario's own programs stay."""
        return self.findings.improved

    @property
    def verdict(self) -> str:
        return judge(self.findings).headline

    def write(
        self,
        output: str | Path,
        *,
        sheet: str | Path | None = None,
        report: str | Path | None = None,
        scenario: str | Path | None = None,
        snapshot: Scenario | None = None,
    ) -> Outputs:
        """The additional file, a configuration that runs it, the timing sheet and the report.

        The configuration needs the scenario as it was optimised: `scenario`, or the one in its old place.
        Failing that it gets copies of the files of `snapshot`, and without one it is left out.
        """
        unchanged = self._unchanged(scenario)
        source = unchanged or snapshot
        outputs = Outputs.beside(output, sheet, report, source.config_file if source else None)
        more = {}
        if source and outputs.config:
            settings = self.findings.settings
            episode = RepeatedEpisode(
                source,
                {own.signal for own in self.findings.signals} if self.improved else (),
                self.findings.survey_seed,
                settings["duration_s"],
                settings["rules"]["teleport"],
            )
            more = configuration_files(
                episode, outputs.config, outputs.plan, self.additional, copy_all=not unchanged
            )
        outputs.write(self.additional, self.sheet, self.report, more)
        self.written = outputs
        return outputs

    def _unchanged(self, named: str | Path | None) -> Scenario | None:
        content_hash = self.findings.settings["content_hash"]
        if named is not None:
            if (scenario := load_scenario(named)).content_hash != content_hash:
                raise InputError(
                    f"{named} is not the scenario that run {self.id} optimised, or has changed since. "
                    "Name that one, or optimise again."
                )
            return scenario
        for reference in filter(None, (self.config_file, self.findings.scenario)):
            with suppress(InputError):
                if (scenario := load_scenario(reference)).content_hash == content_hash:
                    return scenario
        return None

    def convergence_figure(self) -> Figure:
        """The best and the mean fitness of each generation."""
        return figures.convergence_figure(self.findings.generations)

    def validation_figure(self) -> Figure:
        """The delay in SUMO of the existing plan and of each candidate."""
        return figures.validation_figure(self.findings)

    def timing_figure(self, signal: str) -> Figure:
        """One cycle of the written plan at a signal of `findings.signals`."""
        signals = {own.signal: own for own in self.findings.signals}
        if signal not in signals:
            raise unknown_name("signal", signal, signals)
        return figures.timing_figure(signals[signal])

    def time_space_figure(self, corridor: int = 0, *, existing: bool = False) -> Figure:
        """The vehicles on one of `findings.corridors`, under the written plan or the `existing` one."""
        corridors = self.findings.corridors
        if not corridors:
            raise InputError("No chain of signals has enough traffic for a time-space diagram.")
        require_range("The corridor's number", corridor, 0, len(corridors) - 1)
        own = corridors[corridor]
        wave = own.before if existing else own.after or own.before
        return figures.time_space_figure(own, wave, self.findings.window_s)

    def to_json(self) -> dict[str, Any]:
        """What `greensplit optimize --json` prints."""
        files = {name: getattr(self.written, name, None) for name in ("plan", "config", "sheet", "report")}
        paths = {name: file and str(file) for name, file in files.items()}
        return {"run": self.id, **paths, **as_json(self.findings)}

    def __repr__(self) -> str:
        headline, evidence, warnings = judge(self.findings)
        return "\n".join((headline, *evidence, *warnings, *self.findings.notes))


class StoredOptimization:
    """An optimisation in `EmbeddedStore().runs` or `Client(...).optimizations`. It may still be running."""

    def __init__(self, runs: RunReader, run_id: str) -> None:
        self._runs, self.id = runs, run_id

    def generations(self) -> list[Generation]:
        """Those that are saved so far."""
        steps: dict[tuple[int, float], dict[str, float]] = defaultdict(dict)
        for point in self._runs.curves(self.id):
            steps[point.step, point.seconds][point.curve] = point.value
        whole = (
            (moment, values) for moment, values in sorted(steps.items()) if values.keys() >= CURVES.keys()
        )
        return [
            Generation(*moment, **{name: kind(values[name]) for name, kind in CURVES.items()})
            for moment, values in whole
        ]

    def convergence_figure(self) -> Figure:
        return figures.convergence_figure(self.generations())

    def result(self) -> OptimizedPlan:
        """Raises InputError unless the run has finished."""
        return OptimizedPlan(self._runs, self._runs.get(self.id))
