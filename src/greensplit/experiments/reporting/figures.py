"""Plotly figures of an experiment, for the report and for anything else that shows one."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Literal

import plotly.graph_objects as go

from greensplit.experiments.ranking import Ranking
from greensplit.experiments.reporting.colours import ASPECT_BARS
from greensplit.experiments.reporting.details import Curve, SignalMeans
from greensplit.experiments.summary import Summary
from greensplit.pages.colours import INK
from greensplit.pages.figures import (
    Bar,
    bars_figure,
    blank_figure,
    error_bar,
    heat_map,
    plain_text,
    rows_figure,
    tick_text,
    with_legend,
)
from greensplit.safety.aspects import Span

Colours = Mapping[str, str]

HEAT_MAP_SIGNALS = 25
_CURVE_AXES = {"queue": "Standing in the network (vehicles)", "backlog": "Waiting to enter (vehicles)"}


def ranking_figure(ranking: Ranking, colours: Colours) -> go.Figure:
    """The mean score, with its 95% interval."""
    bars = [Bar(it.label, colours[it.label], it.score.mean, it.score.margin) for it in ranking.standings]
    return bars_figure(bars, _score_axis(ranking))


def overall_figure(summary: Summary, colours: Colours) -> go.Figure:
    bars = [Bar(it.label, colours[it.label], it.score_s) for it in summary.overall if it.score_s is not None]
    title = summary.rankings[0].measure.title
    return bars_figure(bars, f"{title} per vehicle, geometric mean over scenarios (s)")


def difference_figure(ranking: Ranking, colours: Colours) -> go.Figure:
    """The paired difference from the baseline. An interval that crosses zero is no clear difference."""
    figure = rows_figure(
        [s.label for s in ranking.standings],
        f"{ranking.measure.title} against {tick_text(ranking.baseline_label)} (s per vehicle)",
    )
    for row, standing in enumerate(ranking.standings):
        if difference := standing.versus_baseline:
            colour = colours[standing.label]
            figure.add_scatter(
                x=[difference.mean],
                y=[row],
                mode="markers",
                marker={
                    "color": colour if difference.clear else "white",
                    "size": 11,
                    "line": {"color": colour, "width": 2},
                },
                error_x=error_bar(difference.margin, colour),
                name=plain_text(standing.label),
                hovertemplate="%{x:+.1f} s",
            )
        elif standing.label == ranking.baseline_label:
            figure.add_annotation(x=0, y=row, text="baseline", showarrow=False, bgcolor="white")
    return figure.update_xaxes(zeroline=True, zerolinecolor=INK, zerolinewidth=1.5)


def spread_figure(ranking: Ranking, colours: Colours) -> go.Figure:
    """One mark for each seed: a cross if it gridlocked."""
    figure = rows_figure([standing.label for standing in ranking.standings], _score_axis(ranking))
    for row, standing in enumerate(ranking.standings):
        episodes = standing.episodes
        figure.add_scatter(
            x=list(standing.scores.values()),
            y=[row + 0.1 * (index % 3 - 1) for index in range(len(episodes))],
            customdata=[episode.seed for episode in episodes],
            mode="markers",
            marker={
                "color": colours[standing.label],
                "size": 10,
                "opacity": 0.85,
                "line": {"color": "white", "width": 1},
                "symbol": ["x" if episode.metrics.gridlocked else "circle" for episode in episodes],
            },
            name=plain_text(standing.label),
            hovertemplate="seed %{customdata}: %{x:.1f} s",
        )
    return figure


def curve_figure(
    curves: Mapping[str, Curve], metric: Literal["queue", "backlog"], colours: Colours
) -> go.Figure:
    figure = blank_figure(340)
    midnight = datetime(2000, 1, 1)
    for label, curve in curves.items():
        figure.add_scatter(
            x=[(midnight + timedelta(seconds=time_s)).isoformat() for time_s in curve.time_s],
            y=getattr(curve, metric),
            mode="lines" if len(curve.time_s) > 1 else "markers",
            line={"color": colours[label], "width": 2},
            name=plain_text(label),
            hovertemplate="%{y:.1f} vehicles",
        )
    figure.update_xaxes(
        title_text="Simulation time (h:min)", type="date", tickformat="%H:%M", hoverformat="%H:%M"
    )
    longest = max((len(curve.time_s) for curve in curves.values()), default=0)
    figure.update_xaxes(dtick=60_000 if longest <= 10 else None)  # No ticks between minutes.
    figure.update_yaxes(title_text=_CURVE_AXES[metric], rangemode="tozero")
    return with_legend(figure).update_layout(hovermode="x unified")


def signal_figure(by_controller: Mapping[str, Mapping[str, SignalMeans]]) -> go.Figure:
    """Delay at the signals where most time is lost."""
    signals = worst_signals(by_controller)[:HEAT_MAP_SIGNALS]
    delays = [[own[s].delay_s if s in own else None for own in by_controller.values()] for s in signals]
    most = max((delay or 0 for row in delays for delay in row), default=0) or 1
    return heat_map(signals, list(by_controller), 28, z=delays, zmin=0, zmax=most, texttemplate="%{z:.1f}")


def worst_signals(by_controller: Mapping[str, Mapping[str, SignalMeans]]) -> list[str]:
    """All signals, by the time lost at them under all controllers together."""
    lost: dict[str, float] = {}
    for own in by_controller.values():
        for signal, means in own.items():
            lost[signal] = lost.get(signal, 0) + means.vehicles * means.delay_s
    return sorted(lost, key=lambda signal: -lost[signal])


def _score_axis(ranking: Ranking) -> str:
    return f"Mean {ranking.measure.noun} per vehicle (s)"


def timing_figure(groups: Mapping[str, Sequence[Span]]) -> go.Figure:
    """A row for each signal group, with its aspects over time."""
    figure = rows_figure(list(groups), "Simulation time (s)", row_height=22)
    spans = [(row, *span) for row, spans in enumerate(groups.values()) for span in spans]
    for aspect, (colour, height) in ASPECT_BARS.items():
        if bars := [
            (row, start_s, end_s - start_s) for row, shown, start_s, end_s in spans if shown == aspect
        ]:
            rows, starts_s, lengths_s = zip(*bars, strict=True)
            figure.add_bar(
                name=aspect,
                orientation="h",
                y=rows,
                base=starts_s,
                x=lengths_s,
                customdata=lengths_s,
                width=height,
                marker_color=colour,
                hovertemplate="%{customdata:.1f} s from %{base:.1f} s",
            )
    with_legend(figure).update_layout(height=figure.layout.height + 30)
    return figure.update_xaxes(tickformat="d")
