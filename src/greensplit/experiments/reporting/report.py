"""The HTML report: one file that needs no network."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from plotly.graph_objects import Figure

from greensplit.experiments.experiment import format_seeds
from greensplit.experiments.ranking import Ranking
from greensplit.experiments.reporting import details, figures, tables
from greensplit.experiments.reporting.colours import summary_colours
from greensplit.experiments.reporting.routing_figures import Exhibit, routing_figures
from greensplit.experiments.reporting.timing_diagram import TimingDiagram, timing_diagram
from greensplit.experiments.summary import Summary
from greensplit.experiments.verdict import Verdict, failure_lines, judge, judge_overall
from greensplit.files.output import prepare_report, replacing
from greensplit.pages.page import render_page
from greensplit.routing.strategies import STRATEGIES
from greensplit.simulation.results import Metric
from greensplit.store import ResultReader


@dataclass(frozen=True)
class _Section:
    """What the template shows of one scenario. Mappings are by label, best first."""

    ranking: Ranking
    verdict: Verdict
    changes: list[tables.HeadlineChange]
    metric_rows: list[tuple[Metric, list[tuple[str, bool]]]]
    signals: Mapping[str, Mapping[str, details.SignalMeans]]
    signal_order: list[str]
    violations: Mapping[str, Mapping[str, int]]
    figures: Mapping[str, Figure]
    """By title."""
    exhibits: list[tuple[bool, list[Exhibit]]]
    """On routing, in runs of wide and of narrow ones."""
    timings: Mapping[str, TimingDiagram]


def write_report(summary: Summary, store: ResultReader, path: Path) -> None:
    prepare_report(path)
    colours = summary_colours(summary)
    page = render_page(
        "experiments/reporting/report.html.jinja",
        summary=summary,
        settings=summary.record.settings,
        sections=[_section(summary, ranking, store, colours) for ranking in summary.rankings],
        overall_verdict=summary.overall and judge_overall(summary.overall, summary.rankings),
        overall_figure=figures.overall_figure(summary, colours),
        failures=failure_lines(it for it in summary.failures if not it.missing),
        colours=colours,
        strategies=STRATEGIES,
        finding=tables.finding,
        format_seeds=format_seeds,
        timing_figure=figures.timing_figure,
        heat_map_signals=figures.HEAT_MAP_SIGNALS,
    )
    with replacing(path) as draft:
        draft.write_bytes(page)


def titled_figures(summary: Summary, ranking: Ranking, store: ResultReader) -> dict[str, Figure]:
    colours = summary_colours(summary)
    section = _section(summary, ranking, store, colours)
    return {
        **({"All scenarios": figures.overall_figure(summary, colours)} if summary.overall else {}),
        **section.figures,
        **{it.title: it.figure for _, run in section.exhibits for it in run},
        **{
            f"Signal timing with {who}": figures.timing_figure(it.rows) for who, it in section.timings.items()
        },
    }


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
        "Ranking": figures.ranking_figure(ranking, colours),
        "How sure is it?": figures.difference_figure(ranking, colours),
        "Spread over seeds": figures.spread_figure(ranking, colours),
        "Queues over time": figures.curve_figure(curves, "queue", colours),
        "Signal by signal": figures.signal_figure({it.label: signals[it.label] for it in ranking.featured}),
    }
    if any(backlog >= 1 for curve in curves.values() for backlog in curve.backlog):
        drawn["Waiting to enter"] = figures.curve_figure(curves, "backlog", colours)
    return _Section(
        ranking,
        judge(ranking),
        list(tables.headline_changes(ranking)),
        list(tables.metric_rows(ranking)) if standings else [],
        signals,
        figures.worst_signals(signals),
        {label: details.violations_by_rule(standing, store) for label, standing in standings.items()},
        drawn,
        [
            (wide, list(run))
            for wide, run in groupby(routing_figures(summary, ranking, store), attrgetter("wide"))
        ],
        _timings(ranking, store, figures.worst_signals(signals)),
    )
