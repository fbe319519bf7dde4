"""A training's curves, as lines of progress and as Plotly figures."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from greensplit.store.runs import Point

if TYPE_CHECKING:
    import plotly.graph_objects as go

VALIDATION = "validation/delay_s"
_BASELINE, _DELAY = "baseline/", "_delay_s"
_MOST_MARKERS = 60


def print_figures(seconds: float, episodes: int, figures: Mapping[str, float]) -> None:
    shown = ", ".join(f"{name} {value:.6g}" for name, value in figures.items())
    print(f"{seconds / 60:5.1f} min, {episodes} episodes: {shown}", file=sys.stderr)


def learning_figure(points: Sequence[Point], curve: str = VALIDATION) -> "go.Figure":
    """One of a run's curves by episode. Validation delay is drawn against the baselines' delays."""
    # Plotly is slow to import, and a training only prints.
    from greensplit.experiments.reporting.colours import controller_colours
    from greensplit.pages.figures import blank_figure, plain_text, with_legend

    own = [point for point in points if point.curve == curve]
    label, axis = ("policy", "Validation delay per vehicle (s)") if curve == VALIDATION else (curve, curve)
    baselines = {
        point.curve.removeprefix(_BASELINE).removesuffix(_DELAY): point.value
        for point in points
        if curve == VALIDATION and point.curve.startswith(_BASELINE) and point.curve.endswith(_DELAY)
    }
    figure, colours = blank_figure(340), controller_colours([label, *baselines])
    last = max((point.step for point in own), default=0) or 1
    for name, value in baselines.items():
        line = {"color": colours[name], "width": 2, "dash": "dash"}
        figure.add_scatter(x=[0, last], y=[value, value], mode="lines", line=line, name=plain_text(name))
    figure.add_scatter(
        x=[point.step for point in own],
        y=[point.value for point in own],
        mode="lines+markers" if len(own) <= _MOST_MARKERS else "lines",
        line={"color": colours[label], "width": 2},
        name=plain_text(label),
    )
    figure.update_traces(hovertemplate="%{y:.4g} at %{x}")
    figure.update_xaxes(title_text="Training episodes", tickformat=",d", dtick=1 if last <= 10 else None)
    return with_legend(figure).update_yaxes(title_text=plain_text(axis))
