"""Say in plain sentences what a ranking shows, and no more than it shows."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from greensplit.experiments.experiment import format_seeds
from greensplit.experiments.ranking import FailedEpisode, Overall, Ranking, Standing
from greensplit.experiments.statistics import Difference


class Verdict(NamedTuple):
    headline: str
    evidence: tuple[str, ...]
    warnings: tuple[str, ...]
    """Violations, collisions, unreachable destinations, gridlocks and failures."""

    def __str__(self) -> str:
        return " ".join((self.headline, *self.evidence, *self.warnings))


def judge(ranking: Ranking) -> Verdict:
    if not ranking.standings:
        return Verdict("No episode finished, so there is no result.", (), _warnings(ranking))
    best, *others = ranking.standings
    evidence = []
    if best.versus_baseline and others and others[0].label != ranking.baseline_label:
        evidence.append(_against(best.label, ranking.baseline_label, best.versus_baseline))
    if ranking.lead:
        evidence.append(_against(best.label, others[0].label, ranking.lead))
    evidence.extend(_parts(ranking))
    if best.score.seeds == 1:
        evidence.append("One seed gives no confidence interval: run more seeds, such as 1-10.")
    if not ranking.failures and not any(standing.violations for standing in ranking.standings):
        evidence.append("No signal rule was violated.")
    return Verdict(_headline(ranking), tuple(evidence), _warnings(ranking))


def judge_overall(overall: Sequence[Overall], rankings: Sequence[Ranking]) -> str:
    best, baseline, measure = overall[0], rankings[0].baseline_label, rankings[0].measure.name
    if best.score_s is None:
        return "No controller has a result in every scenario."
    sentence = (
        f"Across {len(rankings)} scenarios, {best.label} has the lowest {measure}: "
        f"{best.score_s:.1f} s (geometric mean)"
    )
    if best.percent:
        sentence += f", {-best.percent:.0f}% less than {baseline}"
    leads = [ranking.lead for ranking in rankings if ranking.standings[0].label == best.label]
    wins = sum(lead is not None and lead.clear and lead.mean < 0 for lead in leads)
    return f"{sentence}. It is clearly the best in {wins or 'none'} of them."


def failure_lines(failures: Iterable[FailedEpisode]) -> list[str]:
    """One line for all the controllers and seeds that failed in the same way."""
    seeds: dict[tuple[str, str, str], list[int]] = {}
    for failure in failures:
        seeds.setdefault((failure.scenario, failure.label, failure.cause), []).append(failure.seed)
    labels: dict[tuple[str, str, str], list[str]] = {}
    for (scenario, label, cause), own in seeds.items():
        labels.setdefault((scenario, _seeds(own), cause), []).append(label)
    return [
        f"{', '.join(who)} on {scenario}, {own}: {cause}" for (scenario, own, cause), who in labels.items()
    ]


def _headline(ranking: Ranking) -> str:
    best, *others = ranking.standings
    measure, score = ranking.measure.name, f"{best.score.mean:.1f} s per vehicle"
    if not any(episode.metrics.demand for episode in best.episodes):
        return "No vehicle was due in the simulated time, so there is nothing to compare."
    if not others:
        return f"{best.label} has a mean {measure} of {score}."
    lead, runner_up = ranking.lead, others[0]
    if best.failed_seeds or lead is None or runner_up.score.mean < best.score.mean or lead.mean > 0:
        return f"Too many episodes failed to name the best. {best.label} has a mean {measure} of {score}."
    if lead.seeds == 1 and lead.mean:
        return f"{best.label} has the lowest {measure} on this one seed: {score}."
    if lead.clear:
        among = (
            " of those that finished every seed" if ranking.failures and not runner_up.failed_seeds else ""
        )
        return f"{best.label} has the lowest {measure}{among}: {score}."
    return (
        f"There is no clear difference between {best.label} ({score}) "
        f"and {runner_up.label} ({runner_up.score.mean:.1f} s)."
    )


def _against(name: str, other: str, difference: Difference) -> str:
    if difference.low is not None and difference.high is not None and not difference.clear:
        return (
            f"Against {other}, {name} shows no clear difference: {difference.mean:+.1f} s "
            f"(95% interval {difference.low:+.1f} to {difference.high:+.1f} s)."
        )
    verb = "saves" if difference.mean <= 0 else "adds"
    sentence = f"Against {other}, {name} {verb} {abs(difference.mean):.1f} s"
    if difference.percent is not None:
        sentence += f", or {abs(difference.percent):.0f}%"
    if difference.low is not None and difference.high is not None:
        low, high = sorted((abs(difference.low), abs(difference.high)))
        sentence += f" (95% interval {low:.1f} to {high:.1f} s)"
    return f"{sentence}."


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
    standings = ranking.standings
    found = {
        "Signal rule violations, over all seeds": [
            f"{s.label} {s.violations}" for s in standings if s.violations
        ],
        "Collisions, over all seeds": [f"{s.label} {_collisions(s)}" for s in standings if _collisions(s)],
        "Vehicles with no open way to their destination, over all seeds": [
            f"{s.label} {_unreachable(s)}" for s in standings if _unreachable(s)
        ],
        "Gridlocked, and counted in the means": [
            f"{s.label} ({_seeds(s.gridlocked_seeds)})" for s in standings if s.gridlocked_seeds
        ],
        "Failed, and missing from the means": [
            *(f"{s.label} ({_seeds(s.failed_seeds)})" for s in standings if s.failed_seeds),
            *(f"{name} (every seed)" for name in ranking.without_result),
        ],
    }
    return tuple(f"{what}: {', '.join(who)}." for what, who in found.items() if who)


def _collisions(standing: Standing) -> int:
    return sum(episode.metrics.collisions for episode in standing.episodes)


def _unreachable(standing: Standing) -> int:
    return sum(it.routing_metrics.unreachable for it in standing.episodes if it.routing_metrics)


def _seeds(seeds: Sequence[int]) -> str:
    return f"seed{'s' if len(seeds) > 1 else ''} {format_seeds(seeds)}"
