"""A signal's lamps and queues over time."""

from collections.abc import Sequence
from itertools import cycle

import plotly.graph_objects as go

from greensplit.experiments.reporting.figures import timing_figure
from greensplit.pages.colours import INK
from greensplit.pages.figures import LEGEND, blank_figure, plain_text
from greensplit.pages.numbers import clock

from .signal_history import SignalHistory

# Paul Tol's muted colours, with dashes, so that they are not taken for controllers or lamps.
_LINES = tuple(
    {"color": colour, "dash": dash, "width": 2}
    for colour, dash in zip(
        ("#332288", "#44AA99", "#AA4499", "#999933", "#88CCEE", "#882255", "#555555"),
        cycle(("solid", "dash", "dot")),
    )
)
_QUEUE_PX = 220
_MOST_TICKS = 10
_TICK_STEPS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 86_400)
_LEGEND = LEGEND | {"traceorder": "normal"}


def lamps_figure(history: SignalHistory, from_s: float, to_s: float, moment_s: float) -> go.Figure:
    """The timing diagram, above the queues that the controller saw, with a line at the moment."""
    rows = history.spans(from_s, to_s)
    figure = timing_figure(rows)
    figure.update_traces(hovertemplate="%{customdata:.0f} s")
    figure.update_yaxes(ticktext=list(map(plain_text, rows)))
    if queues := history.seen_queues(from_s, to_s):
        height = figure.layout.height + _QUEUE_PX
        below = _QUEUE_PX / (height - 100)
        axis = blank_figure(height).layout.yaxis.to_plotly_json()
        figure.update_layout(height=height, yaxis={"domain": [below, 1]}, yaxis2=axis, xaxis={"anchor": "y2"})
        figure.update_layout(legend2=_LEGEND | {"y": 0.8 * below, "x": 0})
        most = max(map(sum, zip(*(values for _, values in queues.values()), strict=True)))
        figure.update_layout(yaxis2={"range": [0, 1.05 * max(most, 4)], "tickformat": "d", "nticks": 5})
        title = "Queue seen (road users)"
        figure.update_layout(
            yaxis2={"domain": [0, 0.78 * below], "title": {"text": title}, "rangemode": "tozero"}
        )
        for (name, (times_s, values)), line in zip(queues.items(), cycle(_LINES)):
            figure.add_scatter(
                x=times_s,
                y=values,
                yaxis="y2",
                mode="lines" if len(times_s) > 1 else "markers",
                line={"color": line["color"], "width": 0, "shape": "hv"},
                stackgroup="queues",
                fillcolor=line["color"],
                legend="legend2",
                name=plain_text(name),
                hovertemplate="%{y:.0f} standing",
            )
    _mark(figure, moment_s)
    return _over_time(figure, from_s, to_s).update_layout(legend=_LEGEND)


def queues_figure(history: SignalHistory, moment_s: float) -> go.Figure:
    """Each approach's mean queue over the whole episode, as SUMO measured it."""
    figure = blank_figure(280)
    for (name, (times_s, values)), line in zip(history.measured_queues().items(), cycle(_LINES)):
        figure.add_scatter(
            x=[*times_s, history.end_s],
            y=[*values, values[-1]],
            mode="lines",
            line=line | {"shape": "hv"},
            name=plain_text(name),
            hovertemplate="%{y:.1f} vehicles",
        )
    figure.update_yaxes(title_text="Mean queue (vehicles)", rangemode="tozero")
    _mark(figure, moment_s)
    return _over_time(figure, history.begin_s, history.end_s).update_layout(showlegend=True, legend=_LEGEND)


def _mark(figure: go.Figure, time_s: float) -> None:
    figure.add_shape(
        type="line", x0=time_s, x1=time_s, yref="paper", y0=0, y1=1, line={"color": INK, "width": 2}
    )


def _over_time(figure: go.Figure, from_s: float, to_s: float) -> go.Figure:
    step_s = next((it for it in _TICK_STEPS_S if to_s - from_s <= _MOST_TICKS * it), _TICK_STEPS_S[-1])
    ticks_s: Sequence[int] = range(int(from_s // step_s) * step_s, int(to_s) + 1, step_s)
    seconds = step_s < 60
    return figure.update_xaxes(
        title_text=f"Simulation time ({'h:min:s' if seconds else 'h:min'})",
        range=[from_s, to_s],
        tickvals=list(ticks_s),
        ticktext=[clock(tick_s, seconds=seconds) for tick_s in ticks_s],
    )
