"""Results over time and by signal, aggregated over seeds by the store."""

from collections import Counter
from typing import NamedTuple

from greensplit.experiments.ranking import Standing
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


class Curve(NamedTuple):
    time_s: list[float]
    queue: list[float]
    backlog: list[float]


class SignalMeans(NamedTuple):
    vehicles: float
    delay_s: float
    overrides: float


def curve(standing: Standing, store: ResultReader) -> Curve:
    answer = store.query(_CURVE, _ids(standing), {"seeds": len(standing.episodes)})
    return Curve(*(column.to_pylist() for column in answer.columns))


def signal_means(standing: Standing, store: ResultReader) -> dict[str, SignalMeans]:
    rows = store.query(_SIGNALS, _ids(standing)).to_pylist()
    return {
        row["signal"]: SignalMeans(row["mean_vehicles"], row["mean_delay_s"], row["mean_overrides"])
        for row in rows
    }


def violations_by_rule(standing: Standing, store: ResultReader) -> dict[str, int]:
    """At the signals that it ran."""
    totals: Counter[str] = Counter()
    for row in store.query(_VIOLATIONS, _ids(standing)).to_pylist() if standing.violations else ():
        if row["signal"] not in standing.left_alone:
            totals[row["rule"]] += row["total"]
    return dict(totals)


def _ids(standing: Standing) -> list[str]:
    return [episode.episode_id for episode in standing.episodes]
