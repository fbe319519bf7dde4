"""The first lines of a verdict: who leads, and what nobody should take that lead without."""

from collections.abc import Iterator
from statistics import fmean

from greensplit.control.registry import ACTUATED, PLAN
from greensplit.experiments.experiment import named_seeds
from greensplit.experiments.ranking import Ranking, Standing
from greensplit.experiments.statistics import paired_difference
from greensplit.simulation.sensors.kinds import SENSORS

_ROAD_USERS = {
    "car": "cars",
    "truck": "trucks",
    "bus": "buses and trams",
    "bicycle": "cyclists",
    "pedestrian": "pedestrians",
}
_PLAINLY_WORSE_SHARE, _PLAINLY_WORSE_S = 0.1, 3.0
"""Too few seeds give no useful interval. A loss of both sizes on every one of them counts all the same."""


def headline(ranking: Ranking) -> str:
    best = ranking.standings[0]
    if not any(episode.metrics.demand for episode in best.episodes):
        return "No vehicle was due in the simulated time, so there is nothing to compare."
    clauses = [*flaws(ranking, best), *sight(ranking, best)]
    sentences = (f"{'It' if number else best.label} {clause}." for number, clause in enumerate(clauses))
    return " ".join((_lead(ranking), *sentences))


def flaws(ranking: Ranking, standing: Standing) -> Iterator[str]:
    if standing.gridlocked_seeds:
        yield f"gridlocked on {named_seeds(standing.gridlocked_seeds)}"
    if count := standing.violations:
        yield f"violated signal rules {'once' if count == 1 else f'{count:,} times'}"
    for name, (ours_s, theirs_s) in worse_off(ranking, standing).items():
        yield (
            f"leaves {_ROAD_USERS[name]} worse off: {ours_s:.1f} s of delay, "
            f"against {theirs_s:.1f} s with {ranking.baseline_label}"
        )


def sight(ranking: Ranking, standing: Standing) -> Iterator[str]:
    """Nothing for a plan, which greensplit gives no sensors."""
    names = {name.partition(":")[0] for name in ranking.conditions.names.get(standing.controller, ())}
    sensors = ranking.conditions.sensors
    if names - {PLAN, ACTUATED}:
        yield SENSORS[sensors.kind].saw.format(range_m=sensors.range_m)
    elif ACTUATED in names:
        yield "saw only SUMO's loop detectors"


def worse_off(ranking: Ranking, standing: Standing) -> dict[str, tuple[float, float]]:
    """The classes of road users that clearly lose against the baseline, with their delays under both."""
    baseline = next((it for it in ranking.standings if it.label == ranking.baseline_label), standing)
    losers = {}
    for name in ranking.classes:
        ours, theirs = _class_delays_s(standing, name), _class_delays_s(baseline, name)
        if (change := paired_difference(ours, theirs)) is None or change.mean <= 0:
            continue
        seeds = ours.keys() & theirs.keys()
        if change.clear or all(
            ours[seed] - theirs[seed] >= max(_PLAINLY_WORSE_S, _PLAINLY_WORSE_SHARE * theirs[seed])
            for seed in seeds
        ):
            losers[name] = fmean(ours[seed] for seed in seeds), fmean(theirs[seed] for seed in seeds)
    return losers


def _class_delays_s(standing: Standing, name: str) -> dict[int, float]:
    return {
        episode.seed: getattr(episode.metrics, f"{name}_delay_s")
        for episode in standing.episodes
        if getattr(episode.metrics, f"{name}_trips")
    }


def _lead(ranking: Ranking) -> str:
    best, rival, lead = ranking.standings[0], ranking.rival, ranking.lead
    measure, score = ranking.measure.name, f"{best.score.mean:.1f} s per vehicle"
    if rival is None:
        return f"{best.label} has a mean {measure} of {score}."
    if best.failed_seeds or lead is None or rival.score.mean < best.score.mean or lead.mean > 0:
        why = "many episodes failed" if best.failed_seeds or rival.failed_seeds else "few episodes have run"
        return f"Too {why} to name the best. {best.label} has a mean {measure} of {score}."
    if lead.seeds == 1 and lead.mean:
        return f"{best.label} has the lowest {measure} on this one seed: {score}."
    if lead.clear:
        among = " of those that finished every seed" if ranking.failures and not rival.failed_seeds else ""
        return f"{best.label} has the lowest {measure}{among}{' so far' if ranking.missing else ''}: {score}."
    return (
        f"There is no clear difference between {best.label} ({score}) "
        f"and {rival.label} ({rival.score.mean:.1f} s)."
    )
