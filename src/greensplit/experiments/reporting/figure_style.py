"""The look that all figures share."""

import html
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from greensplit.experiments.statistics import Estimate

INK, SOFT, _GRID = "#1f2937", "#5b6675", "#e8ebef"
_LONGEST_TICK = 30
# Bars differ in height too, for readers who cannot tell red from green.
ASPECT_BARS = {
    "green": ("#15803d", 0.7),
    "give way": ("#86d3a0", 0.7),
    "yellow": ("#f5c211", 0.7),
    "red-yellow": ("#ea7317", 0.45),
    "red": ("#c62828", 0.12),
    "dark": ("#b8bfc9", 0.12),
}


def error_bar(value: Estimate, colour: str) -> dict[str, Any] | None:
    if value.high is None:
        return None
    return {"array": [value.high - value.mean], "color": colour, "thickness": 1.5, "width": 4}


def rows_figure(labels: Sequence[str], axis: str, row_height: int = 38) -> go.Figure:
    """A figure with one row for each label, the first on top, at y = 0, 1, 2 and so on."""
    figure = blank_figure(70 + row_height * len(labels)).update_xaxes(title_text=axis)
    return figure.update_yaxes(range=[len(labels) - 0.5, -0.5], showgrid=False, **labelled_axis(labels))


def blank_figure(height: int) -> go.Figure:
    axis = {
        "gridcolor": _GRID,
        "zeroline": False,
        "automargin": True,
        "fixedrange": True,
        "ticklabelstandoff": 6,
        "ticks": "",
        "title": {"font": {"size": 13, "color": SOFT}},
    }
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "font": {
                "family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif",
                "size": 13,
                "color": INK,
            },
            "showlegend": False,
            "barmode": "overlay",
            "hoverlabel": {"namelength": -1},
            "xaxis": axis,
            "yaxis": axis,
        }
    )


def labelled_axis(labels: Sequence[str]) -> dict[str, Any]:
    """Positions with text on them: as categories, Plotly would read names like `12` as numbers."""
    return {"tickvals": list(range(len(labels))), "ticktext": [tick_text(label) for label in labels]}


def tick_text(label: str) -> str:
    half = _LONGEST_TICK // 2
    return plain_text(label if len(label) <= _LONGEST_TICK else f"{label[: half - 1]}…{label[-half:]}")


def plain_text(label: str) -> str:
    """Plotly reads its own subset of HTML in labels, links included."""
    return html.escape(label, quote=False)
