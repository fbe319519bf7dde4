"""A training's curves, as lines of progress and as Plotly figures."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from greensplit.store.runs import Point

if TYPE_CHECKING:
    import plotly.graph_objects as go

VALIDATION = "validation/delay_s"
_BASELINE, _DELAY = "baseline/", "_delay_s"


def print_figures(seconds: float, episodes: int, figures: Mapping[str, float]) -> None:
    shown = ", ".join(f"{name} {value:.6g}" for name, value in figures.items())
    print(f"{seconds / 60:5.1f} min, {episodes} episodes: {shown}", file=sys.stderr)


def learning_figure(points: Sequence[Point], curve: str = VALIDATION) -> "go.Figure":
    """One of a run's curves by episode. Validation delay is drawn against the baselines' delays."""
    from greensplit.experiments.reporting.figures import progress_figure  # Plotly is slow to import.

    own = [point for point in points if point.curve == curve]
    if curve != VALIDATION:
        return progress_figure({curve: own}, {}, "Training episodes", curve)
    baselines = {
        point.curve.removeprefix(_BASELINE).removesuffix(_DELAY): point.value
        for point in points
        if point.curve.startswith(_BASELINE) and point.curve.endswith(_DELAY)
    }
    return progress_figure(
        {"policy": own}, baselines, "Training episodes", "Validation delay per vehicle (s)"
    )
