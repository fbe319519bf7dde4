"""Summarise an experiment from the store, whoever ran it and however far it got."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, get_type_hints

from greensplit.errors import InputError
from greensplit.experiments.conditions import conditions_of
from greensplit.experiments.ranking import (
    FailedEpisode,
    Overall,
    Ranking,
    ScoredEpisode,
    pair_label,
    rank,
    rank_overall,
)
from greensplit.routing.results import ForecastResult
from greensplit.routing.strategies import NONE
from greensplit.simulation.results import Metrics, RoutingMetrics
from greensplit.store import TABLES, Entry, ExperimentRecord, Failure, ResultReader

_Result = TypeVar("_Result", RoutingMetrics, ForecastResult)

_METRICS = get_type_hints(Metrics)
CANCELLED = "The experiment was cancelled. Run it again to simulate what is missing."
"""The cause that a platform gives for an episode that it never ran."""
_NOT_STORED = "It has not run yet, or its stored files are damaged. Run the experiment again to simulate it."


@dataclass(frozen=True)
class Summary:
    record: ExperimentRecord
    controllers: tuple[str, ...]
    episodes: tuple[ScoredEpisode, ...]
    failures: tuple[FailedEpisode, ...]
    """Every entry is either here or in `episodes`. Those that have not run are `missing`."""
    rankings: tuple[Ranking, ...]
    overall: tuple[Overall, ...]

    @property
    def routings(self) -> tuple[str, ...]:
        return _routings(self.record)


def _labels(record: ExperimentRecord) -> dict[Entry, str]:
    """An entry goes by its controller, and by its routing too where the experiment has several."""
    paired = len(_routings(record)) > 1
    return {it: pair_label(it.controller, it.routing) if paired else it.controller for it in record.entries}


def summarise(record: ExperimentRecord, store: ResultReader) -> Summary:
    if record.is_field_session:
        raise InputError(
            f"{record.id} is a roadside's session, which has no scores. "
            "Use `greensplit export` with --table observations, actions or lamps."
        )
    stored = store.stored([entry.episode_id for entry in record.entries])
    answer = store.query(f"SELECT episode_id, notes, {', '.join(_METRICS)} FROM $episodes", stored)
    rows = {row["episode_id"]: row for row in answer.to_pylist()}
    routed = stored if _studies_routes(record) else set()
    routes = _results(store, "routing_metrics", RoutingMetrics, routed)
    forecasts = _results(store, "forecasts", ForecastResult, routed)
    conditions = {
        name: conditions_of(record, name) for name in dict.fromkeys(it.scenario for it in record.entries)
    }
    any_left_alone = any(any(it.left_alone.values()) for it in conditions.values())
    broken = _violations_by_signal(store, stored if any_left_alone else ())
    causes = {failure.episode_id: failure for failure in record.failures}
    episodes, failures, labels = [], [], _labels(record)
    for entry in record.entries:
        named: dict[str, Any] = vars(entry) | {"label": labels[entry]}
        row, failure = rows.get(entry.episode_id), causes.get(entry.episode_id)
        # An earlier result must not hide that simulating afresh, for the GUI or SUMO's files, failed.
        if row and not failure:
            left_alone = conditions[entry.scenario].left_alone.get(entry.controller, ())
            metrics = Metrics(**{name: kind(row[name]) for name, kind in _METRICS.items()})
            if left_alone:
                charged = sum(n for it, n in broken[entry.episode_id].items() if it not in left_alone)
                metrics = replace(metrics, violations=charged)
            episodes.append(
                ScoredEpisode(
                    **named,
                    metrics=metrics,
                    notes=tuple(row["notes"]),
                    routing_metrics=next(iter(routes.get(entry.episode_id, ())), None),
                    forecasts=tuple(forecasts.get(entry.episode_id, ())),
                    uncharged={it: n for it, n in broken[entry.episode_id].items() if it in left_alone},
                )
            )
        else:
            failure = failure or Failure(entry.episode_id, _NOT_STORED)
            missing = failure.cause in (CANCELLED, _NOT_STORED)
            failures.append(FailedEpisode(**named | vars(failure), missing=missing))
    controllers = tuple(dict.fromkeys(entry.controller for entry in record.entries))
    rankings = tuple(
        rank(
            scenario,
            _baseline(record, controllers),
            [episode for episode in episodes if episode.scenario == scenario],
            [failed for failed in failures if failed.scenario == scenario],
            _baseline_routing(_routings(record)),
            own,
        )
        for scenario, own in conditions.items()
    )
    overall = rank_overall(rankings, labels)
    return Summary(record, controllers, tuple(episodes), tuple(failures), rankings, overall)


def _studies_routes(record: ExperimentRecord) -> bool:
    """Earlier releases stored neither setting."""
    incidents, share = record.settings.get("incidents"), record.settings.get("equipped_share", 1)
    return _routings(record) != (NONE,) or bool(incidents) or share < 1


def _results(
    store: ResultReader, table: str, kind: type[_Result], episode_ids: Collection[str]
) -> dict[str, list[_Result]]:
    """The table's rows, by episode."""
    found: dict[str, list[_Result]] = {}
    for row in store.query(TABLES[table].select_all, episode_ids).to_pylist() if episode_ids else ():
        values = {field.name: row[field.name] for field in fields(kind)}
        found.setdefault(row["episode_id"], []).append(kind(**values))
    return found


def _violations_by_signal(store: ResultReader, episode_ids: Collection[str]) -> dict[str, dict[str, int]]:
    found: dict[str, dict[str, int]] = defaultdict(dict)
    sql = "SELECT episode_id, signal, violations FROM $signals WHERE violations > 0 ORDER BY signal"
    for row in store.query(sql, episode_ids).to_pylist() if episode_ids else ():
        found[row["episode_id"]][row["signal"]] = row["violations"]
    return found


def _routings(record: ExperimentRecord) -> tuple[str, ...]:
    return tuple(dict.fromkeys(entry.routing for entry in record.entries))


def _baseline_routing(routings: tuple[str, ...]) -> str | None:
    """The scenario's own routes, or else the first routing. None unless routings differ."""
    if len(routings) < 2:
        return None
    return NONE if NONE in routings else routings[0]


def _baseline(record: ExperimentRecord, controllers: tuple[str, ...]) -> str:
    """The scenario's own plan under whatever label, or else the first controller."""
    if "plan" in controllers:
        return "plan"
    specs = record.settings.get("controllers", {})
    plans = [label for label, spec in specs.items() if spec["name"] == "plan" and not spec["per_signal"]]
    return str(plans[0]) if plans else controllers[0]
