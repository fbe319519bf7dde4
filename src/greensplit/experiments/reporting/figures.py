"""Plotly figures of an experiment, for the report and for anything else that shows one."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Literal

import plotly.graph_objects as go

from greensplit.experiments.ranking import DELAY, Overall, Ranking
from greensplit.experiments.reporting.colours import controller_colours
from greensplit.experiments.reporting.details import Curve, SignalMeans
from greensplit.experiments.reporting.figure_style import (
    ASPECT_BARS,
    INK,
    blank_figure,
    error_bar,
    labelled_axis,
    plain_text,
    rows_figure,
    tick_text,
)
from greensplit.experiments.reporting.timing_diagram import TimingDiagram
from greensplit.experiments.statistics import Estimate
from greensplit.store.runs import Point

Colours = Mapping[str, str]

HEAT_MAP_SIGNALS = 25
_CURVE_AXES = {"queue": "Standing in the network (vehicles)", "backlog": "Waiting to enter (vehicles)"}
_MOST_MARKERS = 60


def ranking_figure(ranking: Ranking, colours: Colours) -> go.Figure:
    """The mean score, with its 95% interval."""
    scores = {standing.label: standing.score for standing in ranking.standings}
    return bars_figure(scores, colours, _score_axis(ranking))


def overall_figure(overall: Sequence[Overall], colours: Colours) -> go.Figure:
    means = {row.label: Estimate(row.score_s, None, None, 0) for row in overall if row.score_s is not None}
    measure = overall[0].measure if overall else DELAY
    return bars_figure(
        means, colours, f"{measure.name.capitalize()} per vehicle, geometric mean over scenarios (s)"
    )


def difference_figure(ranking: Ranking, colours: Colours) -> go.Figure:
    """The paired difference from the baseline. An interval that crosses zero is no clear difference."""
    figure = rows_figure(
        [s.label for s in ranking.standings],
        f"{ranking.measure.name.capitalize()} against {tick_text(ranking.baseline_label)} (s per vehicle)",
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
                error_x=error_bar(difference, colour),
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
    return figure.update_layout(
        showlegend=True, hovermode="x unified", legend={"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    )


def progress_figure(
    curves: Mapping[str, Sequence[Point]], baselines: Mapping[str, float], step_axis: str, value_axis: str
) -> go.Figure:
    """A long run's curves, such as a learning curve, with a dashed line across for each baseline."""
    figure, colours = blank_figure(340), controller_colours([*curves, *baselines])
    last = max((point.step for points in curves.values() for point in points), default=0) or 1
    for label, value in baselines.items():
        line = {"color": colours[label], "width": 2, "dash": "dash"}
        figure.add_scatter(x=[0, last], y=[value, value], mode="lines", line=line, name=plain_text(label))
    for label, points in curves.items():
        figure.add_scatter(
            x=[point.step for point in points],
            y=[point.value for point in points],
            mode="lines+markers" if len(points) <= _MOST_MARKERS else "lines",
            line={"color": colours[label], "width": 2},
            name=plain_text(label),
        )
    figure.update_traces(hovertemplate="%{y:.4g} at %{x}")
    figure.update_xaxes(title_text=plain_text(step_axis), tickformat=",d", dtick=1 if last <= 10 else None)
    figure.update_yaxes(title_text=plain_text(value_axis))
    return figure.update_layout(showlegend=True, legend={"orientation": "h", "y": 1.02, "yanchor": "bottom"})


def signal_figure(by_controller: Mapping[str, Mapping[str, SignalMeans]]) -> go.Figure:
    """Delay at the signals where most time is lost."""
    signals = worst_signals(by_controller)[:HEAT_MAP_SIGNALS]
    figure = rows_figure(signals, "", row_height=28)
    delays = [[own[s].delay_s if s in own else None for own in by_controller.values()] for s in signals]
    figure.add_heatmap(
        z=delays,
        colorscale=[[0, "#fffaf0"], [0.5, "#fdd49e"], [1, "#ef6548"]],
        zmin=0,
        zmax=max((delay or 0 for row in delays for delay in row), default=0) or 1,
        xgap=3,
        ygap=3,
        texttemplate="%{z:.1f}",
        textfont={"size": 13, "color": INK},
        hoverinfo="skip",
        showscale=False,  # Every cell shows its number.
    )
    return figure.update_xaxes(side="top", showgrid=False, **labelled_axis(list(by_controller)))


def worst_signals(by_controller: Mapping[str, Mapping[str, SignalMeans]]) -> list[str]:
    """All signals, by the time lost at them under all controllers together."""
    lost: dict[str, float] = {}
    for own in by_controller.values():
        for signal, means in own.items():
            lost[signal] = lost.get(signal, 0) + means.vehicles * means.delay_s
    return sorted(lost, key=lambda signal: -lost[signal])


def _score_axis(ranking: Ranking) -> str:
    return f"Mean {ranking.measure.name} per vehicle (s)"


def bars_figure(
    values: Mapping[str, Estimate],
    colours: Colours,
    axis: str,
    *,
    unit: str = " s",
    decimals: int = 1,
    row_height: int = 38,
) -> go.Figure:
    """A bar for each label, with its interval and its value."""
    figure = rows_figure(list(values), axis, row_height)
    for row, (label, value) in enumerate(values.items()):
        figure.add_bar(
            x=[value.mean],
            y=[row],
            orientation="h",
            width=0.62,
            marker={"color": colours[label], "cornerradius": 3},
            error_x=error_bar(value, INK),
            name=plain_text(label),
            hovertemplate=f"%{{x:.{decimals}f}}{unit}",
        )
        end, text = max(value.high or value.mean, 0), f"<b>{value.mean:z.{decimals}f}{unit}</b>"
        figure.add_annotation(x=end, y=row, text=text, xanchor="left", xshift=5, showarrow=False)
    widest = max((value.high or value.mean for value in values.values()), default=0)
    lowest = min((value.low or value.mean for value in values.values() if value.mean < 0), default=0)
    return figure.update_xaxes(range=[lowest, lowest + 1.16 * (max(widest, 0) - lowest) or 1])


def timing_figure(diagram: TimingDiagram) -> go.Figure:
    """A row for each signal group, with its aspects over time."""
    figure = rows_figure(list(diagram.rows), "Simulation time (s)", row_height=22)
    spans = [(row, *span) for row, spans in enumerate(diagram.rows.values()) for span in spans]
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
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
    figure.update_layout(showlegend=True, legend=legend, height=figure.layout.height + 30)
    return figure.update_xaxes(tickformat="d")
