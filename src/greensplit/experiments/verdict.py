"""Say in plain sentences what a ranking shows, and no more than it shows."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from greensplit.control.registry import ACTUATED, PLAN
from greensplit.experiments.experiment import named_seeds
from greensplit.experiments.ranking import FailedEpisode, Overall, Ranking, Standing
from greensplit.experiments.statistics import Difference, paired_difference
from greensplit.simulation.sensors.kinds import SENSORS

_SIGNALS_NAMED = 8
_ROAD_USERS = {
    "car": "cars",
    "truck": "trucks",
    "bus": "buses and trams",
    "bicycle": "cyclists",
    "pedestrian": "pedestrians",
}
_PLAINLY_WORSE_SHARE, _PLAINLY_WORSE_S = 0.1, 3.0
"""Too few seeds give no useful interval. A loss of both sizes on every one of them counts all the same."""


class Verdict(NamedTuple):
    """Of a comparison or of an optimisation."""

    headline: str
    evidence: tuple[str, ...]
    warnings: tuple[str, ...]
    """Violations, collisions, unreachable destinations, gridlocks, failures and missing seeds."""

    def __str__(self) -> str:
        return " ".join((self.headline, *self.evidence, *self.warnings))


def judge(ranking: Ranking) -> Verdict:
    if not ranking.standings:
        return Verdict("No episode finished, so there is no result.", (), _warnings(ranking))
    best, rival = ranking.standings[0], ranking.rival
    evidence = []
    if best.versus_baseline and rival and rival.label != ranking.baseline_label:
        evidence.append(_against(best.label, ranking.baseline_label, best.versus_baseline))
    if rival and ranking.lead:
        evidence.append(_against(best.label, rival.label, ranking.lead))
    evidence.extend(_parts(ranking))
    evidence.extend(_generated_plan(ranking))
    if best.score.seeds == 1:
        evidence.append("One seed gives no confidence interval: run more seeds, such as 1-10.")
    evidence.extend(_rules_kept(ranking))
    return Verdict(_headline(ranking), tuple(evidence), _warnings(ranking))


def judge_overall(overall: Sequence[Overall], rankings: Sequence[Ranking]) -> str:
    best, baseline, measure = overall[0], rankings[0].baseline_label, rankings[0].measure.noun
    if best.score_s is None:
        return "No controller has a result in every scenario."
    sentence = (
        f"Across {len(rankings)} scenarios, {best.label} has the lowest {measure}: "
        f"{best.score_s:.1f} s (geometric mean)"
    )
    if best.percent:
        sentence += f", {-best.percent:.0f}% less than {baseline}"
    own = [(ranking, it) for ranking in rankings for it in ranking.standings if it.label == best.label]
    wins = sum(ranking.clearly_best is standing for ranking, standing in own)
    sentences = [f"{sentence}.", f"It is clearly the best in {wins or 'none'} of them."]
    sentences += [f"In {ranking.scenario} it {flaw}." for ranking, it in own for flaw in _flaws(ranking, it)]
    return " ".join((*sentences, *(f"It {clause}." for clause in _sight(*own[0]))))


def failure_lines(failures: Iterable[FailedEpisode]) -> list[str]:
    """One line for all the controllers and seeds that failed in the same way."""
    seeds: dict[tuple[str, str, str], list[int]] = {}
    for failure in failures:
        seeds.setdefault((failure.scenario, failure.label, failure.cause), []).append(failure.seed)
    labels: dict[tuple[str, str, str], list[str]] = {}
    for (scenario, label, cause), own in seeds.items():
        labels.setdefault((scenario, named_seeds(own), cause), []).append(label)
    return [
        f"{', '.join(who)} on {scenario}, {own}: {cause}" for (scenario, own, cause), who in labels.items()
    ]


def _headline(ranking: Ranking) -> str:
    best = ranking.standings[0]
    if not any(episode.metrics.demand for episode in best.episodes):
        return "No vehicle was due in the simulated time, so there is nothing to compare."
    clauses = [*_flaws(ranking, best), *_sight(ranking, best)]
    sentences = (f"{'It' if number else best.label} {clause}." for number, clause in enumerate(clauses))
    return " ".join((_lead(ranking), *sentences))


def _flaws(ranking: Ranking, standing: Standing) -> Iterator[str]:
    if standing.gridlocked_seeds:
        yield f"gridlocked on {named_seeds(standing.gridlocked_seeds)}"
    if count := standing.violations:
        yield f"violated signal rules {'once' if count == 1 else f'{count:,} times'}"
    for name, (ours_s, theirs_s) in worse_off(ranking, standing).items():
        yield (
            f"leaves {_ROAD_USERS[name]} worse off: {ours_s:.1f} s of delay, "
            f"against {theirs_s:.1f} s with {ranking.baseline_label}"
        )


def _sight(ranking: Ranking, standing: Standing) -> Iterator[str]:
    """Nothing for a plan, which greensplit gives no sensors."""
    names = {name.partition(":")[0] for name in ranking.conditions.names.get(standing.controller, ())}
    sensors = ranking.conditions.sensors
    if names - {PLAN, ACTUATED}:
        yield SENSORS[sensors.kind].saw.format(range_m=sensors.range_m)
    elif ACTUATED in names:
        yield "saw only SUMO's loop detectors"


def worse_off(ranking: Ranking, standing: Standing) -> dict[str, tuple[float, float]]:
    """The classes of road users that clearly lose against the baseline, with their delays under both."""
    baseline = ranking.baseline_standing or standing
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
    measure, score = ranking.measure.noun, f"{best.score.mean:.1f} s per vehicle"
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


def _rules_kept(ranking: Ranking) -> list[str]:
    unjudged = ranking.conditions.unjudged
    listed = " and ".join(filter(None, (", ".join(unjudged[:-1]), *unjudged[-1:])))
    if ranking.failures or any(standing.violations for standing in ranking.standings):
        return [f"Of the signal rules, {listed} could not be judged."] if unjudged else []
    kept = "No controller violated a signal rule" if ranking.uncharged else "No signal rule was violated"
    return [f"{kept}, but {listed} could not be judged." if unjudged else f"{kept}."]


def _generated_plan(ranking: Ranking) -> list[str]:
    conditions = ranking.conditions
    plans = [label for label, names in conditions.names.items() if names == {PLAN}]
    if not (conditions.generated_plan and plans):
        return []
    return [
        f"The programs of {plans[0]} were generated by `greensplit import` and are not the town's, "
        "so a difference from them is no saving on the street."
    ]


def _against(name: str, other: str, difference: Difference) -> str:
    if difference.seeds > 1 and not difference.clear:
        change = f"{difference.mean:+.1f} s{difference.interval()}"
        return f"Against {other}, {name} shows no clear difference: {change}."
    verb = "saves" if difference.mean <= 0 else "adds"
    share = "" if difference.percent is None else f", or {abs(difference.percent):.0f}%"
    interval = difference.interval(signed=False)
    return f"Against {other}, {name} {verb} {abs(difference.mean):.1f} s{share}{interval}."


def _parts(ranking: Ranking) -> list[str]:
    """Where the best differs from the baseline in both its signals and its routing, what each does alone."""
    best = ranking.standings[0]
    parts = (
        ranking.standing(best.controller, ranking.baseline_routing),
        ranking.standing(ranking.baseline, best.routing),
    )
    signals, routing = (part and part.versus_baseline for part in parts)
    if not signals or not routing:
        return []
    return [
        f"Changing only the signals to {best.controller} gives {_change(signals)}, "
        f"and only the routing to {best.routing} {_change(routing)}."
    ]


def _change(difference: Difference) -> str:
    doubt = "" if difference.clear or difference.seeds == 1 else " (no clear difference)"
    return f"{difference.mean:+.1f} s{doubt}"


def _warnings(ranking: Ranking) -> tuple[str, ...]:
    standings, uncharged = ranking.standings, list(ranking.uncharged.items())
    found = {
        "Signal rule violations, over all seeds": [
            f"{s.label} {s.violations}" for s in standings if s.violations
        ],
        "Violations by signals left on their own programs, per episode and not charged to who left them": [
            *(f"{signal} {count}" for signal, count in uncharged[:_SIGNALS_NAMED]),
            *([f"and {len(uncharged) - _SIGNALS_NAMED} more signals"] if uncharged[_SIGNALS_NAMED:] else []),
        ],
        "Collisions, over all seeds": [f"{s.label} {_collisions(s)}" for s in standings if _collisions(s)],
        "Vehicles with no open way to their destination, over all seeds": [
            f"{s.label} {_unreachable(s)}" for s in standings if _unreachable(s)
        ],
        "Gridlocked, and counted in the means": [
            f"{s.label} ({named_seeds(s.gridlocked_seeds)})" for s in standings if s.gridlocked_seeds
        ],
        "Failed, and missing from the means": [
            *(f"{s.label} ({named_seeds(s.failed_seeds)})" for s in standings if s.failed_seeds),
            *(f"{name} (every seed)" for name in ranking.without_result),
        ],
        "Not run, and missing from the means": [
            *(f"{s.label} ({named_seeds(s.missing_seeds)})" for s in standings if s.missing_seeds),
            *(f"{name} (every seed)" for name in ranking.not_run),
        ],
    }
    return tuple(f"{what}: {', '.join(who)}." for what, who in found.items() if who)


def _collisions(standing: Standing) -> int:
    return sum(episode.metrics.collisions for episode in standing.episodes)


def _unreachable(standing: Standing) -> int:
    return sum(it.routing_metrics.unreachable for it in standing.episodes if it.routing_metrics)
