"""Results over time, by signal and by road, aggregated over seeds by the store."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from greensplit.experiments.ranking import Standing
from greensplit.roads.graph import Point
from greensplit.routing.results import ForecastResult
from greensplit.simulation.results import Distribution
from greensplit.store import ResultReader

# Sums are divided by all seeds: one that emptied early counts as no vehicles, not as absent.
_CURVE = """
    SELECT time_s, sum(queue) / $seeds AS mean_queue, sum(backlog) / $seeds AS mean_backlog
    FROM $network_intervals GROUP BY time_s ORDER BY time_s
"""
_SIGNALS = """
    SELECT signal, avg(vehicles) AS mean_vehicles, avg(delay_s) AS mean_delay_s,
        avg(overrides) AS mean_overrides
    FROM $signals GROUP BY signal ORDER BY signal
"""
_VIOLATIONS = "SELECT signal, rule, count() AS total FROM $violations GROUP BY signal, rule ORDER BY rule"
_DISTRIBUTIONS = """
    SELECT quantity, avg(p2), avg(p25), avg(p50), avg(p75), avg(p98) FROM $distributions GROUP BY quantity
"""
# Where a road never broke down, the stored flow is only a lower bound, and stays out of the mean.
_BOTTLENECKS = """
    SELECT road, avg(critical_flow_per_h), sum(breakdowns), count() FROM $roads
    WHERE breakdowns > 0 GROUP BY road ORDER BY road
"""
_SHAPES = "SELECT road, any(shape_x_m), any(shape_y_m) FROM $roads GROUP BY road ORDER BY road"


class Curve(NamedTuple):
    time_s: list[float]
    queue: list[float]
    backlog: list[float]


class SignalMeans(NamedTuple):
    vehicles: float
    delay_s: float
    overrides: float


class Bottleneck(NamedTuple):
    critical_flow_per_h: float
    breakdowns: int
    """Summed over seeds."""
    seeds: int
    """How many seeds it broke down in."""


def curve(standing: Standing, store: ResultReader) -> Curve:
    rows = stored_rows(_CURVE, [standing], store, seeds=len(standing.episodes))
    return Curve(*([row[column] for row in rows] for column in range(len(Curve._fields))))


def signal_means(standing: Standing, store: ResultReader) -> dict[str, SignalMeans]:
    return {signal: SignalMeans(*means) for signal, *means in stored_rows(_SIGNALS, [standing], store)}


def violations_by_rule(standing: Standing, store: ResultReader) -> dict[str, int]:
    """At the signals that it ran."""
    totals: Counter[str] = Counter()
    for signal, rule, total in stored_rows(_VIOLATIONS, [standing], store) if standing.violations else ():
        if signal not in standing.left_alone:
            totals[rule] += total
    return dict(totals)


def distributions(standing: Standing, store: ResultReader) -> dict[str, Distribution]:
    """By quantity. Each percentile is its mean over seeds."""
    return {row[0]: Distribution(*row) for row in stored_rows(_DISTRIBUTIONS, [standing], store)}


def bottlenecks(standing: Standing, store: ResultReader) -> dict[str, Bottleneck]:
    """The roads that broke down in any seed."""
    return {road: Bottleneck(*values) for road, *values in stored_rows(_BOTTLENECKS, [standing], store)}


def road_shapes(standings: Sequence[Standing], store: ResultReader) -> dict[str, list[Point]]:
    """Of the roads that vehicles used. They are stored, so a map needs none of the scenario's files."""
    return {road: list(zip(xs, ys, strict=True)) for road, xs, ys in stored_rows(_SHAPES, standings, store)}


def pooled_forecasts(standings: Sequence[Standing]) -> list[ForecastResult]:
    """For each method: its accuracy over all forecasts of all episodes, and the mean of the bytes sent."""
    by_method: dict[str, list[ForecastResult]] = {}
    for episode in (episode for standing in standings for episode in standing.episodes):
        for result in episode.forecasts:
            if result.forecasts:
                by_method.setdefault(result.method, []).append(result)
    return [
        ForecastResult(
            method,
            fmean([it.accuracy for it in own], [it.forecasts for it in own]),
            sum(it.forecasts for it in own),
            round(fmean(it.bytes_sent for it in own)),
        )
        for method, own in by_method.items()
    ]


def stored_rows(
    sql: str, standings: Sequence[Standing], store: ResultReader, **params: float
) -> list[tuple[Any, ...]]:
    return rows_of(
        store, sql, [it.episode_id for standing in standings for it in standing.episodes], **params
    )


def rows_of(store: ResultReader, sql: str, ids: Sequence[str], **params: str | float) -> list[Any]:
    return list(zip(*(column.to_pylist() for column in store.query(sql, ids, params).columns), strict=True))
