"""Figures that only the dashboard has."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import plotly.graph_objects as go

from greensplit.experiments.ranking import Ranking
from greensplit.experiments.reporting.network_map import Mark, add_marks, network_figure
from greensplit.pages.colours import BLUE
from greensplit.pages.figures import blank_figure, labelled_axis, plain_text, with_legend

from .drawing import Drawing

_CLASS_NAMES = {
    "car": "Cars",
    "truck": "Trucks",
    "bus": "Buses",
    "bicycle": "Cyclists",
    "pedestrian": "Pedestrians",
}


class Places(NamedTuple):
    """One entry of a map's legend."""

    name: str
    colour: str
    symbol: str
    points: Sequence[tuple[float, float, str]]
    """Each x, y and text."""


def classes_figure(ranking: Ranking, colours: Mapping[str, str]) -> go.Figure:
    """The delay of each class of road users that made trips."""
    figure, classes = blank_figure(340), ranking.classes
    for standing in ranking.standings:
        means = standing.means
        figure.add_bar(
            x=list(range(len(classes))),
            y=[means[f"{name}_delay_s"] for name in classes],
            marker={"color": colours[standing.label], "cornerradius": 3},
            name=plain_text(standing.label),
            texttemplate="%{y:.0f}",
            textposition="outside",
            cliponaxis=False,
            hovertemplate="%{y:.1f} s",
        )
    figure.update_xaxes(showgrid=False, **labelled_axis([_CLASS_NAMES[name] for name in classes]))
    figure.update_yaxes(title_text="Mean delay per trip (s)")
    return with_legend(figure).update_layout(barmode="group", bargap=0.3)


def places_figure(drawing: Drawing, layers: Sequence[Places]) -> go.Figure:
    """A network with its signals, and with places such as the findings of a check."""
    signals = [(it.x, it.y, drawing.title(signal)) for signal, it in drawing.signals.items()]
    figure = network_figure(drawing.shapes, height=520)
    for layer in (Places("signal", "white", "circle", signals), *layers):
        if marks := [Mark("", x, y, text, layer.colour) for x, y, text in layer.points]:
            add_marks(figure, marks, name=layer.name, symbol=layer.symbol)
    return figure


def throughput_figure(by_minute: Mapping[datetime, int]) -> go.Figure:
    figure = blank_figure(240)
    figure.add_bar(
        x=[minute.isoformat() for minute in by_minute],
        y=list(by_minute.values()),
        marker_color=BLUE,
        hovertemplate="%{y} at %{x|%H:%M}<extra></extra>",
    )
    figure.update_xaxes(title_text="Time (UTC)", type="date", tickformat="%H:%M")
    most = max(by_minute.values(), default=0)
    return figure.update_yaxes(
        title_text="Episodes per minute", range=[0, 1.1 * most or 1], dtick=1 if most < 6 else None
    )
