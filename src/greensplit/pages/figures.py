"""The look that all figures share, and the shapes that several have."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import plotly.graph_objects as go

from greensplit.pages.colours import INK, SOFT

_GRID = "#e8ebef"
_LONGEST_TICK = 30
LEGEND = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}


class Bar(NamedTuple):
    label: str
    colour: str
    value: float
    margin: float | None = None
    """Its whiskers reach this far to either side."""
    doubt: str = ""
    """Why the value counts for less. It is written beside it."""


def bars_figure(
    bars: Sequence[Bar], axis: str, *, unit: str = " s", decimals: int = 1, row_height: int = 38
) -> go.Figure:
    figure = rows_figure([bar.label for bar in bars], axis, row_height)
    lowest = widest = 0.0
    for row, (label, colour, value, margin, doubt) in enumerate(bars):
        figure.add_bar(
            x=[value],
            y=[row],
            orientation="h",
            width=0.62,
            marker={"color": colour, "cornerradius": 3},
            error_x=error_bar(margin, INK),
            name=plain_text(label),
            hovertemplate=f"%{{x:.{decimals}f}}{unit}",
        )
        end, shown = max(value + (margin or 0), 0), f"{value:z.{decimals}f}{unit}"
        text = f"{shown}, {doubt}" if doubt else f"<b>{shown}</b>"
        figure.add_annotation(x=end, y=row, text=text, xanchor="left", xshift=5, showarrow=False)
        widest = max(widest, 1.15 * end if doubt else end)
        lowest = min(lowest, value - (margin or 0) if value < 0 else 0)
    return figure.update_xaxes(range=[lowest, lowest + 1.16 * (widest - lowest) or 1])


def heat_map(rows: Sequence[str], columns: Sequence[str], row_height: int, **cells: Any) -> go.Figure:
    """`cells` go to Plotly's heat map: `z`, and a `texttemplate`, since no scale explains the colours."""
    figure = rows_figure(rows, "", row_height).add_heatmap(
        colorscale=[[0, "#fffaf0"], [0.5, "#fdd49e"], [1, "#fc8d59"]],
        xgap=3,
        ygap=3,
        textfont={"size": 13, "color": INK},
        hoverinfo="skip",
        showscale=False,
        **cells,
    )
    return figure.update_xaxes(side="top", showgrid=False, **labelled_axis(columns))


def error_bar(margin: float | None, colour: str) -> dict[str, Any] | None:
    return None if margin is None else {"array": [margin], "color": colour, "thickness": 1.5, "width": 4}


def with_legend(figure: go.Figure) -> go.Figure:
    return figure.update_layout(showlegend=True, legend=LEGEND)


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
