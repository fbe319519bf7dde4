"""Delay, queues and speed at the signals and on the roads to them, aggregated over seeds by the store."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import plotly.graph_objects as go

from greensplit.experiments.ranking import Standing
from greensplit.experiments.reporting.details import stored_rows
from greensplit.experiments.reporting.network_map import Mark, add_marks, network_figure
from greensplit.pages.scales import Scale, difference_scale, rising_scale
from greensplit.store import ResultReader

from .drawing import Drawing


class Quantity(NamedTuple):
    title: str
    unit: str
    sql: str
    more_is_better: bool = False

    def scale(self, traffic: "MapValues", *, difference: bool = False) -> Scale:
        values = [*traffic.approaches.values()] or [*traffic.signals.values()]
        if difference:
            title = f"Change in {self.title.lower()} ({self.unit})"
            return difference_scale(title, values, more_is_better=self.more_is_better)
        return rising_scale(f"{self.title} ({self.unit})", values, more_is_better=self.more_is_better)


QUANTITIES = {
    # In a gridlock nobody passes, and the time is lost all the same.
    "delay": Quantity(
        "Delay", "s per vehicle", "sum(time_loss_s) / greatest(sum(vehicles), uniqExact(episode_id))"
    ),
    "queue": Quantity("Queue", "vehicles per approach", "avg(queue)"),
    "speed": Quantity("Speed", "km/h", "3.6 * sum(driven_m) / sum(spent_s)", more_is_better=True),
}
_DURING = "time_s >= $from_s AND time_s <= $to_s"
_APPROACHES = f"""
    SELECT signal, road, {{}} AS value FROM $approach_intervals WHERE {_DURING}
    GROUP BY signal, road HAVING sum(spent_s) > 0
"""
_SIGNALS = f"""
    SELECT signal, {{}} AS value FROM $approach_intervals WHERE {_DURING}
    GROUP BY signal HAVING sum(spent_s) > 0
"""
_OLDER_SIGNALS = f"SELECT signal, {{}} AS value FROM $signal_intervals WHERE {_DURING} GROUP BY signal"
_TIMES = "SELECT DISTINCT time_s FROM $signal_intervals ORDER BY time_s"
_HAS_APPROACHES = "SELECT count() AS found FROM $approach_intervals"
_ALWAYS_S = 1e12
_HEIGHT = 580
_MOST_LABELS, _LONGEST_LABEL = 15, 14


class MapValues(NamedTuple):
    """Places that nobody used have no value."""

    signals: Mapping[str, float]
    approaches: Mapping[tuple[str, str], float]
    """By signal and the edge at the stop line."""

    def minus(self, other: "MapValues") -> "MapValues":
        def less(ours: Mapping[Any, float], theirs: Mapping[Any, float]) -> dict[Any, float]:
            return {key: value - theirs[key] for key, value in ours.items() if key in theirs}

        return MapValues(less(self.signals, other.signals), less(self.approaches, other.approaches))


def interval_starts(standing: Standing, store: ResultReader) -> list[float]:
    return list(store.query(_TIMES, [standing.episodes[0].episode_id])["time_s"].to_pylist())


def has_approaches(standing: Standing, store: ResultReader) -> bool:
    """Episodes that earlier releases stored have only delay, and only by signal."""
    return bool(store.query(_HAS_APPROACHES, [standing.episodes[0].episode_id])["found"][0].as_py())


def traffic(
    standing: Standing, store: ResultReader, quantity: Quantity, start_s: float | None = None
) -> MapValues:
    """In the interval that begins at `start_s`, or else over the whole episodes."""
    from_s, to_s = (-_ALWAYS_S, _ALWAYS_S) if start_s is None else (start_s, start_s)

    def rows(sql: str) -> list[tuple[str, ...]]:
        return stored_rows(sql.format(quantity.sql), [standing], store, from_s=from_s, to_s=to_s)

    if not has_approaches(standing, store):
        return MapValues({signal: float(value) for signal, value in rows(_OLDER_SIGNALS)}, {})
    return MapValues(
        {signal: float(value) for signal, value in rows(_SIGNALS)},
        {(signal, road): float(value) for signal, road, value in rows(_APPROACHES)},
    )


def traffic_figure(
    drawing: Drawing, shown: MapValues, scale: Scale, unit: str, width: int = 1200
) -> go.Figure:
    """Each signal's dot has its id as `customdata`."""
    sign = "+" if scale.limits[0] < 0 else ""
    labelled = len(drawing.signals) <= _MOST_LABELS and all(
        len(it) <= _LONGEST_LABEL for it in drawing.signals
    )
    values: dict[str, float] = {}
    hover: dict[str, str] = {}
    marks = []
    for signal, junction in drawing.signals.items():
        for approach in junction.approaches:
            if (value := shown.approaches.get((signal, approach.edges[0]))) is not None:
                values |= dict.fromkeys(approach.edges, value)
                hover |= dict.fromkeys(approach.edges, f"{approach.name}\n{value:{sign},.1f} {unit}")
        mark = Mark(signal, junction.x, junction.y, drawing.title(signal), label=signal * labelled)
        if (value := shown.signals.get(signal)) is not None:
            text = f"{mark.hover}\n{value:{sign},.1f} {unit}\nClick to open it."
            mark = mark._replace(hover=text, colour=scale.colours[scale.class_of(value)])
        marks.append(mark)
    return add_marks(
        network_figure(drawing.shapes, values, scale, hover=hover, height=_HEIGHT, width=width), marks
    )
