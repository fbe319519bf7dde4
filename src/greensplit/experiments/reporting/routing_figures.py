"""Plotly figures of routes and roads, for the report and the dashboard."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import plotly.graph_objects as go
from rich.filesize import decimal

from greensplit.experiments.ranking import Ranking, Standing
from greensplit.experiments.reporting import details
from greensplit.experiments.reporting.colours import summary_colours
from greensplit.experiments.reporting.figures import Colours
from greensplit.experiments.reporting.network_map import network_figure
from greensplit.experiments.summary import Summary
from greensplit.pages.colours import INK, SOFT
from greensplit.pages.figures import (
    Bar,
    bars_figure,
    error_bar,
    heat_map,
    plain_text,
    rows_figure,
    with_legend,
)
from greensplit.pages.scales import rising_scale
from greensplit.routing.results import ForecastResult
from greensplit.simulation.results import ROUTING_METRICS, Distribution, Metric
from greensplit.store import ResultReader

_ROW_HEIGHT = 30


class Exhibit(NamedTuple):
    title: str
    caption: str
    """Plain text, as is `title`."""
    figure: go.Figure
    wide: bool = False
    """It needs the page's whole width. The others can stand in pairs."""


_BOXES = {
    "road_density_per_km": ("Density of the roads", "Vehicles per km and lane"),
    "road_travel_time_s": ("Travel time of the roads", "Time to pass a road (s)"),
    "trip_time_s": ("Trip times", "Trip time (s)"),
}
_BOX_CAPTION = "The box holds the middle half. Whiskers reach from the 2nd to the 98th percentile."


def routing_figures(summary: Summary, ranking: Ranking, store: ResultReader) -> list[Exhibit]:
    """All that one scenario has to show on routing. Empty unless the experiment studies routes."""
    return [
        *strategy_figures(summary, ranking),
        *distribution_figures(summary, ranking, store),
        *bottleneck_maps(ranking, store),
    ]


def strategy_figures(summary: Summary, ranking: Ranking) -> list[Exhibit]:
    """The strategies side by side."""
    standings, colours = _shown(ranking), summary_colours(summary)
    exhibits = []
    if len(summary.controllers) > 1 and len(summary.routings) > 1 and ranking.standings:
        caption = f"Mean trip time with its 95% interval, and the change against {ranking.baseline_label}."
        figure = _matrix_figure(ranking, summary.controllers, summary.routings)
        exhibits.append(Exhibit("Signals by routing", caption, figure, wide=True))
    if not standings:
        return exhibits
    for metric in ROUTING_METRICS.values():
        exhibits.append(Exhibit(metric.title, metric.caption, _metric_figure(metric, standings, colours)))
    if mixed := [standing for standing in standings if standing.is_partly_equipped]:
        caption = "The groups make different trips, so compare each with itself under another routing."
        exhibits.append(Exhibit("Equipped against unequipped", caption, _equipped_figure(mixed, colours)))
    if forecasts := details.pooled_forecasts(ranking.standings):
        caption = (
            "How often the sensors foretold the right one of five levels, and what they sent each other."
        )
        exhibits.append(Exhibit("Forecasts of flow", caption, _forecast_figure(forecasts)))
    return exhibits


def distribution_figures(summary: Summary, ranking: Ranking, store: ResultReader) -> list[Exhibit]:
    spreads = {standing.label: details.distributions(standing, store) for standing in _shown(ranking)}
    return [
        Exhibit(title, _BOX_CAPTION, _distribution_figure(boxes, summary_colours(summary), axis))
        for quantity, (title, axis) in _BOXES.items()
        if (boxes := {label: own[quantity] for label, own in spreads.items() if quantity in own})
    ]


def _matrix_figure(ranking: Ranking, controllers: Sequence[str], routings: Sequence[str]) -> go.Figure:
    """A row for each routing and a column for each controller. Darker is slower."""
    cells = [[ranking.standing(controller, routing) for controller in controllers] for routing in routings]
    scores = [[standing and standing.score.mean for standing in row] for row in cells]
    texts = [[_cell(standing, ranking) for standing in row] for row in cells]
    return heat_map(routings, controllers, 46, z=scores, text=texts, texttemplate="%{text}")


def _metric_figure(metric: Metric, standings: Sequence[Standing], colours: Colours) -> go.Figure:
    values = {it.label: it.routing_estimates[metric.name] for it in standings}
    bars = [
        Bar(label, colours[label], it.mean * metric.scale, it.margin and it.margin * metric.scale)
        for label, it in values.items()
    ]
    axis = f"{metric.title} ({metric.unit})"
    return bars_figure(bars, axis, unit="", decimals=metric.decimals, row_height=_ROW_HEIGHT)


def _distribution_figure(boxes: Mapping[str, Distribution], colours: Colours, axis: str) -> go.Figure:
    figure = rows_figure(list(boxes), axis, _ROW_HEIGHT)
    for row, (label, box) in enumerate(boxes.items()):
        figure.add_box(
            y=[row],
            lowerfence=[box.p2],
            q1=[box.p25],
            median=[box.p50],
            q3=[box.p75],
            upperfence=[box.p98],
            orientation="h",
            width=0.6,
            line={"color": colours[label], "width": 1.5},
            name=plain_text(label),
            hoverinfo="x",
        )
    return figure.update_xaxes(rangemode="tozero", hoverformat=".1f")


def _equipped_figure(standings: Sequence[Standing], colours: Colours) -> go.Figure:
    """The mean trip time of either group, with its 95% interval."""
    figure = rows_figure([standing.label for standing in standings], "Mean trip time (s)", _ROW_HEIGHT)
    for group, symbol, shift in (("equipped", "circle", -0.17), ("unequipped", "diamond-open", 0.17)):
        marker = {"size": 9, "symbol": symbol}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker | {"color": INK}, name=group)
        for row, standing in enumerate(standings):
            value, colour = standing.trip_time_of(group), colours[standing.label]
            figure.add_scatter(
                x=[value and value.mean],
                y=[row + shift],
                mode="markers",
                marker=marker | {"color": colour},
                error_x=value and error_bar(value.margin, colour),
                name=plain_text(standing.label),
                hovertemplate=f"{group}: %{{x:.1f}} s",
                showlegend=False,
            )
    return with_legend(figure)


def _forecast_figure(forecasts: Sequence[ForecastResult]) -> go.Figure:
    figure = rows_figure([result.method for result in forecasts], "Right forecasts (%)")
    figure.add_bar(
        x=[100 * result.accuracy for result in forecasts],
        y=list(range(len(forecasts))),
        text=[f"<b>{result.accuracy:.0%}</b>, {decimal(result.bytes_sent)}" for result in forecasts],
        textposition="auto",
        orientation="h",
        width=0.62,
        marker={"color": SOFT, "cornerradius": 3},
        hoverinfo="skip",
    )
    return figure.update_xaxes(range=[0, 100])


def bottleneck_maps(ranking: Ranking, store: ResultReader) -> Iterator[Exhibit]:
    """Of the baseline and of the best, on one scale."""
    standings = [it for it in ranking.standings[1:] if it.label == ranking.baseline_label]
    standings += ranking.standings[:1]
    standings = [standing for standing in standings if standing.routing_estimates]
    if not standings or not (shapes := details.road_shapes(standings, store)):
        return
    found = [details.bottlenecks(standing, store) for standing in standings]
    flows = (road.critical_flow_per_h for roads in found for road in roads.values())
    scale = rising_scale("Critical flow (vehicles per hour)", flows, more_is_better=True)
    for standing, roads in zip(standings, found, strict=True):
        hover = {
            name: f"{name}\nbreaks down at {road.critical_flow_per_h:,.0f} vehicles per hour\n"
            f"in {road.seeds} of {len(standing.episodes)} seeds, {road.breakdowns:,} times in all"
            for name, road in roads.items()
        }
        values = {name: road.critical_flow_per_h for name, road in roads.items()}
        figure = network_figure(shapes, values, scale if roads else None, hover=hover, height=480)
        caption = (
            f"On {len(roads):,} of the {len(shapes):,} roads in use, flowing traffic turned into a jam. "
            "The colour is the flow at which it did."
            if roads
            else "On no road did flowing traffic turn into a jam."
        )
        yield Exhibit(f"Bottlenecks with {standing.label}", caption, figure, wide=True)


def _shown(ranking: Ranking) -> list[Standing]:
    return [standing for standing in ranking.featured if standing.routing_estimates]


def _cell(standing: Standing | None, ranking: Ranking) -> str:
    if standing is None:
        return "no result" if ranking.not_run else "failed"
    score, change = standing.score, standing.versus_baseline
    below = "baseline" if standing.label == ranking.baseline_label else ""
    if change and change.percent is not None:
        below = f"{change.percent:+.0f}%" + ("" if change.clear else ", not clear")
    if standing.failed_seeds:
        below = f"{len(standing.failed_seeds)} failed"
    return f"<b>{score.mean:.1f}</b>{score.plus_minus} s<br>{below}"
