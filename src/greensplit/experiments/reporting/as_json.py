"""A summary as plain JSON values. Programs read these keys, so they only ever grow."""

import math
from dataclasses import asdict
from typing import Any

from greensplit.experiments.ranking import TRIP_TIME, FailedEpisode, Ranking, ScoredEpisode, Standing
from greensplit.experiments.summary import Summary
from greensplit.experiments.verdict import judge, worse_off
from greensplit.simulation.results import METRICS

_RENAMED = {name: it.json_key for name, it in METRICS.items() if it.json_key}


def as_json(summary: Summary) -> dict[str, Any]:
    record = summary.record
    content = {
        "experiment": record.id,
        "name": record.name,
        "created": record.created,
        "settings": record.settings,
        "episodes": [_episode(episode) for episode in summary.episodes],
        "failures": [_failure(failure) for failure in summary.failures],
        "scenarios": [_ranking(ranking, summary.routings) for ranking in summary.rankings],
        "overall": [
            {
                "controller": row.controller,
                "routing": row.routing,
                **{metric.json_key: mean_s for metric, mean_s in row.means_s.items()},
                "percent": row.percent,
            }
            for row in summary.overall
        ],
    }
    return {key: _finite(value) for key, value in content.items()}


def _episode(episode: ScoredEpisode) -> dict[str, Any]:
    return {
        "scenario": episode.scenario,
        "controller": episode.controller,
        "routing": episode.routing,
        "seed": episode.seed,
        **{_RENAMED.get(name, name): value for name, value in asdict(episode.metrics).items()},
        "sumo_output": episode.sumo_output,
        "episode_id": episode.episode_id,
        "degraded": episode.degraded,
        "routing_metrics": episode.routing_metrics and asdict(episode.routing_metrics),
        "forecasts": [asdict(forecast) for forecast in episode.forecasts],
    }


def _failure(failure: FailedEpisode) -> dict[str, Any]:
    return {name: value for name, value in asdict(failure).items() if name != "label"}


def _ranking(ranking: Ranking, routings: tuple[str, ...]) -> dict[str, Any]:
    return {
        "scenario": ranking.scenario,
        "measure": ranking.measure.json_key,
        "baseline": ranking.baseline,
        "baseline_routing": ranking.baseline_routing or routings[0],
        "verdict": str(judge(ranking)),
        "ranking": [_standing(ranking, standing) for standing in ranking.standings],
        "lead": ranking.lead and ranking.lead.to_json(),
        "rival": _pair(ranking.rival),
        "clearly_best": _pair(ranking.clearly_best),
        "uncharged_violations": ranking.uncharged,
        "unjudged": ranking.conditions.unjudged,
        "notes": ranking.notes,
    }


def _pair(standing: Standing | None) -> dict[str, str] | None:
    return None if standing is None else {"controller": standing.controller, "routing": standing.routing}


def _standing(ranking: Ranking, standing: Standing) -> dict[str, Any]:
    return {
        "controller": standing.controller,
        "routing": standing.routing,
        "delay": asdict(standing.delay),
        "trip_time": asdict(standing.estimate_of(TRIP_TIME.name)),
        "versus_baseline": standing.versus_baseline and standing.versus_baseline.to_json(),
        "worst_seed": standing.worst.seed,
        "worst_delay": standing.worst.metrics.delay_s,
        "worst_trip_time": standing.worst.metrics.trip_time_s,
        "violations": standing.violations,
        "gridlocked_seeds": standing.gridlocked_seeds,
        "failed_seeds": standing.failed_seeds,
        "missing_seeds": standing.missing_seeds,
        "worse_off": list(worse_off(ranking, standing)),
    }


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
