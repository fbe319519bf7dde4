"""The HTML report: one file that needs no network."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from greensplit.experiments.experiment import format_seeds
from greensplit.experiments.ranking import Ranking
from greensplit.experiments.reporting import details, figures
from greensplit.experiments.reporting.colours import summary_colours
from greensplit.experiments.reporting.measures import HEADLINE_METRICS, MEASURES, people_measures
from greensplit.experiments.reporting.routing_figures import Exhibit, routing_figures
from greensplit.experiments.reporting.timing_diagram import TimingDiagram, timing_diagram
from greensplit.experiments.summary import Summary
from greensplit.experiments.verdict import Verdict, failure_lines, judge, judge_overall
from greensplit.files.output import prepare_report, replacing
from greensplit.routing.strategies import STRATEGIES
from greensplit.store import ResultReader


@dataclass(frozen=True)
class _Section:
    """What the template shows of one scenario. Mappings are by label, best first."""

    ranking: Ranking
    verdict: Verdict
    means: Mapping[str, Mapping[str, float]]
    signals: Mapping[str, Mapping[str, details.SignalMeans]]
    signal_order: list[str]
    violations: Mapping[str, Mapping[str, int]]
    figures: Mapping[str, Any]
    exhibits: list[Exhibit]
    """On routing."""
    timings: Mapping[str, TimingDiagram]


def write_report(summary: Summary, store: ResultReader, path: Path) -> None:
    prepare_report(path)
    colours = summary_colours(summary)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["timing_figure"] = figures.timing_figure
    environment.filters["runs_by_width"] = lambda exhibits: groupby(exhibits, attrgetter("wide"))
    environment.filters["seeds"] = format_seeds
    environment.filters["figure"] = lambda figure: json.loads(figure.to_json())
    folder = files(__package__)
    page = environment.from_string((folder / "report.html.jinja").read_text("utf-8")).render(
        summary=summary,
        settings=summary.record.settings,
        sections=[_section(summary, ranking, store, colours) for ranking in summary.rankings],
        overall_verdict=summary.overall and judge_overall(summary.overall, summary.rankings),
        overall_figure=figures.overall_figure(summary.overall, colours),
        failures=failure_lines(it for it in summary.failures if not it.missing),
        colours=colours,
        strategies=STRATEGIES,
        measures=MEASURES,
        people_measures=people_measures,
        headline_metrics=HEADLINE_METRICS,
        heat_map_signals=figures.HEAT_MAP_SIGNALS,
        style=(files("greensplit") / "report.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _timings(ranking: Ranking, store: ResultReader, worst_first: list[str]) -> dict[str, TimingDiagram]:
    """The best controller and the baseline, at the signal with the most delay."""
    return {
        standing.label: diagram
        for place, standing in enumerate(ranking.standings)
        if worst_first and (place == 0 or standing.label == ranking.baseline_label)
        if (diagram := timing_diagram(store, standing.episodes[0].episode_id, worst_first[0]))
    }


def _section(summary: Summary, ranking: Ranking, store: ResultReader, colours: figures.Colours) -> _Section:
    standings = {standing.label: standing for standing in ranking.standings}
    curves = {standing.label: details.curve(standing, store) for standing in ranking.featured}
    signals = {label: details.signal_means(standing, store) for label, standing in standings.items()}
    drawn = {
        "ranking": figures.ranking_figure(ranking, colours),
        "difference": figures.difference_figure(ranking, colours),
        "spread": figures.spread_figure(ranking, colours),
        "queue": figures.curve_figure(curves, "queue", colours),
        "signals": figures.signal_figure({it.label: signals[it.label] for it in ranking.featured}),
    }
    if any(backlog >= 1 for curve in curves.values() for backlog in curve.backlog):
        drawn["backlog"] = figures.curve_figure(curves, "backlog", colours)
    return _Section(
        ranking,
        judge(ranking),
        {label: standing.means for label, standing in standings.items()},
        signals,
        figures.worst_signals(signals),
        {label: details.violations_by_rule(standing, store) for label, standing in standings.items()},
        drawn,
        routing_figures(summary, ranking, store),
        _timings(ranking, store, figures.worst_signals(signals)),
    )
