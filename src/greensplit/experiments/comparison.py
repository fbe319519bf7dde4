"""The result of an experiment, as Python callers get it."""

from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console

from greensplit.errors import unknown_name
from greensplit.experiments.export import export
from greensplit.experiments.ranking import TRIP_TIME, FailedEpisode, ScoredEpisode
from greensplit.experiments.reporting.as_json import as_json
from greensplit.experiments.reporting.terminal import render
from greensplit.experiments.summary import Summary
from greensplit.experiments.verdict import judge, judge_overall
from greensplit.store import ResultReader

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure


class Comparison:
    """Printing it gives the command line's table and verdict."""

    def __init__(self, summary: Summary, store: ResultReader) -> None:
        self._summary = summary
        self._store = store

    @property
    def id(self) -> str:
        """What `greensplit report` and `greensplit export` know the experiment by."""
        return self._summary.record.id

    @property
    def episodes(self) -> tuple[ScoredEpisode, ...]:
        return self._summary.episodes

    @property
    def failures(self) -> tuple[FailedEpisode, ...]:
        return self._summary.failures

    @property
    def verdict(self) -> str:
        """With several scenarios, one line for all of them and then one for each."""
        rankings, overall = self._summary.rankings, self._summary.overall
        if not overall:
            return str(judge(rankings[0]))
        lines = (f"{ranking.scenario}: {judge(ranking)}" for ranking in rankings)
        return "\n".join((judge_overall(overall, rankings), *lines))

    @property
    def table(self) -> "DataFrame":
        """One row for each scenario, controller and routing, best first. Changes are of the ranked score."""
        from pandas import DataFrame

        return DataFrame(
            {
                "scenario": ranking.scenario,
                "controller": standing.controller,
                "delay_s": standing.delay.mean,
                "change_percent": (change := standing.versus_baseline) and change.percent,
                "change_s": change and change.mean,
                "change_low_s": change and change.low,
                "change_high_s": change and change.high,
                "worst_seed": standing.worst.seed,
                "worst_delay_s": standing.worst.metrics.delay_s,
                "violations": standing.violations,
                "gridlocked": len(standing.gridlocked_seeds),
                "failed": len(standing.failed_seeds),
                "routing": standing.routing,
                "trip_time_s": standing.estimate_of(TRIP_TIME.name).mean,
                "missing": len(standing.missing_seeds),
            }
            for ranking in self._summary.rankings
            for standing in ranking.standings
        )

    def query(self, sql: str, **params: str | int | float) -> "DataFrame":
        """Run ClickHouse SQL on this experiment's episodes. `$name` is a stored table or one of `params`."""
        return self._store.query(sql, [episode.episode_id for episode in self.episodes], params).to_pandas()

    def to_json(self) -> dict[str, Any]:
        """What `greensplit compare --json` prints."""
        return as_json(self._summary)

    def write_report(self, path: str | Path) -> Path:
        """Write the self-contained HTML report."""
        from greensplit.experiments.reporting.report import write_report  # Plotly is slow to import.

        path = Path(path).expanduser()
        write_report(self._summary, self._store, path)
        return path

    def figures(self, scenario: str | None = None) -> dict[str, "Figure"]:
        """The report's Plotly figures of a scenario, by default the first, under their titles."""
        from greensplit.experiments.reporting.report import titled_figures  # Plotly is slow to import.

        rankings = {ranking.scenario: ranking for ranking in self._summary.rankings}
        if scenario is not None and scenario not in rankings:
            raise unknown_name("scenario", scenario, rankings)
        return titled_figures(self._summary, rankings[scenario or next(iter(rankings))], self._store)

    def export(self, path: str | Path, table: str = "episodes") -> int:
        """Write a stored table to a `.csv` or `.parquet` file. Returns the number of rows."""
        return export(self.episodes, self._store, Path(path).expanduser(), table)

    def __rich__(self) -> Any:
        return render(self._summary)

    def __repr__(self) -> str:
        text = StringIO()
        Console(file=text, width=80, color_system=None, force_jupyter=False).print(self)
        return "\n".join(line.rstrip() for line in text.getvalue().strip().splitlines())
