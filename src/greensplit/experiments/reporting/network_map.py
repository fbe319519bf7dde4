"""A network drawn from its own geometry, with a value for each road. It needs no tile server."""

import base64
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import plotly.graph_objects as go

from greensplit.pages.colours import INK
from greensplit.pages.figures import blank_figure, plain_text
from greensplit.pages.scales import Scale
from greensplit.roads.graph import Point

Shapes = Mapping[str, Sequence[Point]]
"""Each road's points in metres, in the direction of travel."""

_BEHIND, _ALONE = "#c9ced6", "#8c96a5"
"""The grey of roads, with and without coloured ones on top."""
_RIM_M = 20
_MOST_ASIDE_M = 7.0
"""More would take a road off its junctions for whoever zooms in."""
_CITY_ROADS = 1500
"""From about this many on, lines and marks are at their finest."""


class Mark(NamedTuple):
    """A dot on the map, such as a signal."""

    key: str
    """What a click on it reports, as `customdata`."""
    x: float
    y: float
    hover: str
    colour: str = "white"
    label: str = ""
    """Written beside it."""


def network_figure(
    shapes: Shapes,
    values: Mapping[str, float] | None = None,
    scale: Scale | None = None,
    *,
    hover: Mapping[str, str] | None = None,
    height: int = 600,
    width: int = 1000,
) -> go.Figure:
    """Roads without a value are grey. `hover` is plain text by road, by default its id and value.

    `width` is about as many pixels as it will get.
    """
    coloured = {road: value for road, value in (values or {}).items() if scale and shapes.get(road)}
    xs, ys = zip(*[point for points in shapes.values() for point in points] or [(0.0, 0.0)], strict=True)
    width_m, height_m = max(max(xs) - min(xs), 50.0), max(max(ys) - min(ys), 50.0)
    pixel_m = max(width_m / width, height_m / height)
    line_px = _by_size(len(shapes), town=4.0, city=1.8)
    figure = blank_figure(height)
    pen = (_BEHIND if scale else _ALONE), _by_size(len(shapes), town=2.5, city=0.8)
    picture = _picture(
        shapes, min(xs) - _RIM_M, max(ys) + _RIM_M, width_m + 2 * _RIM_M, height_m + 2 * _RIM_M, *pen
    )
    paths = []  # One for each colour: a trace would make the browser build an element for each road.
    if scale:
        # To the side, or the two directions of a street would hide each other.
        aside_m = min(0.7 * line_px * pixel_m, _MOST_ASIDE_M) * _driving_side(shapes)
        classes = defaultdict(list)
        for road, value in coloured.items():
            classes[scale.class_of(value)].append(_moved(shapes[road], aside_m))
        for number in sorted(classes, key=scale.emphasis.__getitem__):
            width_px = line_px * (1 + 0.6 * scale.emphasis[number])
            paths.append(_path(classes[number], scale.colours[number], width_px))
        for label, colour in zip(scale.labels, scale.colours, strict=True):
            figure.add_scatter(
                x=[None], y=[None], mode="lines", line={"color": colour, "width": 7}, name=label
            )
        middles = [_middle(_moved(shapes[road], aside_m)) for road in coloured]
        texts = ((hover or {}).get(road, f"{road}: {value:,.1f}") for road, value in coloured.items())
        figure.add_scatter(
            x=[round(x) for x, _ in middles],
            y=[round(y) for _, y in middles],
            text=list(map(_hover_text, texts)),
            mode="lines",
            line={"width": 0},
            hovertemplate="%{text}<extra></extra>",
            showlegend=False,
        )
    ruler, ruler_label = _ruler(min(xs), min(ys) - 0.035 * height_m, max(width_m, height_m))
    bare = {"visible": False, "fixedrange": False}
    figure.update_xaxes(range=[min(xs) - 0.03 * width_m, min(xs) + 1.03 * width_m], **bare)
    figure.update_yaxes(range=[min(ys) - 0.06 * height_m, min(ys) + 1.03 * height_m], scaleanchor="x", **bare)
    return figure.update_layout(
        images=[picture],
        shapes=[*paths, ruler],
        annotations=[ruler_label],
        margin={"b": 56, "autoexpand": False},  # Or Plotly draws it all again to make room for the legend.
        dragmode="pan",
        hovermode="closest",
        showlegend=scale is not None,
        legend={
            "title": {"text": plain_text(scale.title if scale else ""), "side": "left"},
            "orientation": "h",
            "y": 0,
            "yanchor": "top",
            "itemclick": False,
            "itemdoubleclick": False,
        },
    )


def add_marks(
    figure: go.Figure, marks: Sequence[Mark], *, name: str = "", symbol: str = "circle"
) -> go.Figure:
    """With a `name`, they are in the legend."""
    figure.add_scatter(
        x=[round(mark.x, 1) for mark in marks],
        y=[round(mark.y, 1) for mark in marks],
        customdata=[mark.key for mark in marks],
        hovertext=[_hover_text(mark.hover) for mark in marks],
        text=[plain_text(mark.label) for mark in marks],
        textposition="top right",
        mode="markers+text" if any(mark.label for mark in marks) else "markers",
        marker={
            "color": [mark.colour for mark in marks],
            "size": _by_size(12 * len(marks), town=20, city=8),
            "symbol": symbol,
            "line": {"color": INK, "width": 1},
        },
        unselected={"marker": {"opacity": 1}},
        hovertemplate="%{hovertext}<extra></extra>",
        name=plain_text(name),
        showlegend=bool(name),
    )
    return figure.update_layout(showlegend=bool(name) or figure.layout.showlegend)


def side_by_side(left: go.Figure, right: go.Figure) -> go.Figure:
    """Adds the right map to the left one. They share its legend, and zoom together."""
    for trace in right.data:
        if trace.hovertemplate:
            left.add_trace(trace.update(xaxis="x2", yaxis="y2"))
    moved = {"xref": "x2", "yref": "y2"}
    left.layout.shapes += tuple(shape.to_plotly_json() | moved for shape in right.layout.shapes if shape.path)
    left.layout.images += (right.layout.images[0].to_plotly_json() | moved,)
    return left.update_layout(
        xaxis={"domain": [0, 0.49]},
        xaxis2={"domain": [0.51, 1], "visible": False, "matches": "x", "anchor": "y2"},
        yaxis2={"visible": False, "matches": "y", "anchor": "x2"},
    )


def _by_size(roads: int, *, town: float, city: float) -> float:
    return town + (city - town) * min(math.sqrt(roads / _CITY_ROADS), 1)


def _hover_text(text: str) -> str:
    return plain_text(text).replace("\n", "<br>")


def _picture(
    shapes: Shapes, left: float, top: float, width_m: float, height_m: float, colour: str, width_px: float
) -> dict[str, Any]:
    """All roads as one SVG image, which Plotly places without working through its points."""
    lines = (" ".join(f"{x - left:.1f} {top - y:.1f}" for x, y in line) for line in shapes.values() if line)
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width_m} {height_m}" '
        'preserveAspectRatio="none">'
        f'<path d="M{"M".join(lines)}" fill="none" stroke="{colour}" stroke-width="{width_px}" '
        'vector-effect="non-scaling-stroke"/></svg>'
    )
    place = {"xref": "x", "yref": "y", "x": left, "y": top, "sizex": width_m, "sizey": height_m}
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return place | {"source": source, "sizing": "stretch", "layer": "below"}


def _path(lines: Iterable[Sequence[Point]], colour: str, width_px: float) -> dict[str, Any]:
    path = "".join("M" + "L".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in lines if line)
    return {"type": "path", "path": path, "layer": "between", "line": {"color": colour, "width": width_px}}


def _driving_side(shapes: Shapes) -> int:
    """1 for right-hand traffic, -1 for left. SUMO calls the other direction of a road `-ID`."""
    votes = 0
    for road, points in shapes.items():
        if len(points) > 1 and (back := shapes.get(f"-{road}")):
            (x0, y0), (x1, y1), (x, y) = points[0], points[1], back[-1]
            votes += 1 if (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0) >= 0 else -1
    return 1 if votes >= 0 else -1


def _moved(points: Sequence[Point], right_m: float) -> list[Point]:
    moved = []
    for index, (x, y) in enumerate(points):
        (x0, y0), (x1, y1) = points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]
        factor = right_m / (math.hypot(x1 - x0, y1 - y0) or 1)
        moved.append((x + factor * (y1 - y0), y - factor * (x1 - x0)))
    return moved


def _middle(points: Sequence[Point]) -> Point:
    (x0, y0), (x1, y1) = points[(len(points) - 1) // 2], points[len(points) // 2]
    return (x0 + x1) / 2, (y0 + y1) / 2


def _ruler(x: float, y: float, span_m: float) -> tuple[dict[str, Any], dict[str, Any]]:
    decade = 10 ** math.floor(math.log10(span_m / 5))
    length_m = max(step * decade for step in (1, 2, 5) if step * decade <= span_m / 5)
    text = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    line = {"type": "line", "x0": x, "x1": x + length_m, "y0": y, "y1": y, "line": {"color": INK, "width": 2}}
    return line, {"x": x + length_m, "y": y, "text": text, "xanchor": "left", "xshift": 4, "showarrow": False}
