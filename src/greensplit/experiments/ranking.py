"""Rank controllers by delay, or with their routings by trip time, in one scenario and across several."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from statistics import fmean, geometric_mean

from greensplit.control.road_users import CLASSES
from greensplit.experiments.conditions import Conditions
from greensplit.experiments.statistics import Difference, Estimate, estimate, paired_difference
from greensplit.routing.results import ForecastResult
from greensplit.simulation.results import METRICS, Metric, Metrics, RoutingMetrics
from greensplit.store import Entry

_MOST_FEATURED = 12
DELAY = METRICS["delay_s"]
TRIP_TIME = METRICS["trip_time_s"]
"""For routings that differ: a detour over empty roads has no delay, and still takes longer."""


def pair_label(controller: str, routing: str) -> str:
    return f"{controller} + {routing}"


@dataclass(frozen=True, kw_only=True)
class _Labelled(Entry):
    label: str
    """What results call it: the controller, with the routing where an experiment has several."""


@dataclass(frozen=True, kw_only=True)
class ScoredEpisode(_Labelled):
    metrics: Metrics
    notes: tuple[str, ...] = ()
    routing_metrics: RoutingMetrics | None = None
    """None unless the experiment studies routes."""
    forecasts: tuple[ForecastResult, ...] = ()
    uncharged: Mapping[str, int] = field(default_factory=dict, compare=False)
    """Violations by signal, at those that kept their own programs. `metrics` leaves them out."""


@dataclass(frozen=True, kw_only=True)
class FailedEpisode(_Labelled):
    cause: str
    bad_input: bool = False
    missing: bool = False
    """It has not run, as after a cancel. That is no fault of the controller."""


@dataclass(frozen=True)
class Standing:
    """One controller with one routing in one scenario, over the seeds that it finished."""

    controller: str
    episodes: tuple[ScoredEpisode, ...]
    failed_seeds: tuple[int, ...]
    versus_baseline: Difference | None
    """In `measure`, as are `score`, `scores` and `worst`."""
    measure: Metric
    missing_seeds: tuple[int, ...]
    left_alone: frozenset[str]
    """The signals that it did not run."""

    @property
    def routing(self) -> str:
        return self.episodes[0].routing

    @property
    def label(self) -> str:
        return self.episodes[0].label

    @property
    def scores(self) -> dict[int, float]:
        return _by_seed(self.episodes, self.measure.name)

    @property
    def score(self) -> Estimate:
        return self.estimate_of(self.measure.name)

    @property
    def delay(self) -> Estimate:
        return self.estimate_of(DELAY.name)

    @property
    def worst(self) -> ScoredEpisode:
        return max(self.episodes, key=lambda episode: float(getattr(episode.metrics, self.measure.name)))

    @property
    def gridlocked_seeds(self) -> tuple[int, ...]:
        return tuple(episode.seed for episode in self.episodes if episode.metrics.gridlocked)

    @property
    def violations(self) -> int:
        """Summed over seeds."""
        return sum(episode.metrics.violations for episode in self.episodes)

    @property
    def means(self) -> dict[str, float]:
        """Every field of `Metrics`, averaged over seeds."""
        return {it.name: fmean(_by_seed(self.episodes, it.name).values()) for it in fields(Metrics)}

    def estimate_of(self, metric: str) -> Estimate:
        return estimate(list(_by_seed(self.episodes, metric).values()))

    @property
    def routing_estimates(self) -> dict[str, Estimate]:
        """Every field of `RoutingMetrics` over seeds. Empty unless the experiment studies routes."""
        rows = [vars(it.routing_metrics) for it in self.episodes if it.routing_metrics]
        return {name: estimate([row[name] for row in rows]) for name in (rows[0] if rows else ())}

    @property
    def is_partly_equipped(self) -> bool:
        return bool(self.trip_time_of("equipped") and self.trip_time_of("unequipped"))

    def trip_time_of(self, group: str) -> Estimate | None:
        """Of the `equipped` or the `unequipped` vehicles, over the seeds that had any."""
        rows = [vars(it.routing_metrics) for it in self.episodes if it.routing_metrics]
        times_s = [row[f"{group}_trip_time_s"] for row in rows if row[group]]
        return estimate(times_s) if times_s else None


@dataclass(frozen=True)
class Ranking:
    scenario: str
    baseline: str
    """The baseline's controller."""
    standings: tuple[Standing, ...]
    """Lowest score first, but those with failed episodes last: the missing seeds may be the hard ones."""
    failures: tuple[FailedEpisode, ...]
    baseline_routing: str | None
    """None unless routings differ."""
    missing: tuple[FailedEpisode, ...]
    """The episodes that have not run. They are not among the `failures`."""
    conditions: Conditions

    @property
    def measure(self) -> Metric:
        return DELAY if self.baseline_routing is None else TRIP_TIME

    @property
    def baseline_standing(self) -> Standing | None:
        return next((it for it in self.standings if it.label == self.baseline_label), None)

    @property
    def baseline_label(self) -> str:
        routing = self.baseline_routing
        return self.baseline if routing is None else pair_label(self.baseline, routing)

    @property
    def rival(self) -> Standing | None:
        """The first that the best does not clearly beat, or else the runner-up.

        Those with failed episodes count only if there is no other.
        """
        others = self.standings[1:]
        contenders = [it for it in others if not it.failed_seeds] or others
        return next((it for it in contenders if not self._beats(it)), next(iter(contenders), None))

    @property
    def lead(self) -> Difference | None:
        """The best minus its `rival`."""
        rival = self.rival
        return None if rival is None else paired_difference(self.standings[0].scores, rival.scores)

    @property
    def clearly_best(self) -> Standing | None:
        """The best, if it failed no episode and clearly beats every other."""
        if len(self.standings) < 2 or self.standings[0].failed_seeds or self.not_run:
            return None
        return self.standings[0] if all(map(self._beats, self.standings[1:])) else None

    def _beats(self, other: Standing) -> bool:
        best = self.standings[0]
        lead = paired_difference(best.scores, other.scores)
        return lead is not None and lead.clear and lead.mean < 0 and best.score.mean <= other.score.mean

    @property
    def uncharged(self) -> dict[str, int]:
        """The violations of each signal that kept its own program: the most in any one episode."""
        most: Counter[str] = Counter()
        for episode in (episode for standing in self.standings for episode in standing.episodes):
            most |= Counter(episode.uncharged)
        return dict(most.most_common())

    @property
    def featured(self) -> list[Standing]:
        """What detailed figures show: of many pairs, the best controller's routings and the baseline."""
        if self.baseline_routing is None or len(self.standings) <= _MOST_FEATURED:
            return list(self.standings)
        best = self.standings[0].controller
        return [it for it in self.standings if it.controller == best or it.label == self.baseline_label]

    @property
    def classes(self) -> list[str]:
        """The classes of road users that made any trip."""
        means = [standing.means for standing in self.standings]
        return [name for name in CLASSES if any(own[f"{name}_trips"] for own in means)]

    @property
    def people_metrics(self) -> list[Metric]:
        """Per person, then by class with its delay first. Empty if there are only cars and trucks."""
        if set(self.classes) <= {"car", "truck"}:
            return []
        delays_first = sorted(METRICS.values(), key=lambda it: not it.name.endswith(DELAY.name))
        return [it for users in ("all", *self.classes) for it in delays_first if it.road_users == users]

    @property
    def without_result(self) -> list[str]:
        """The labels that finished no seed, and failed some."""
        ranked = {standing.label for standing in self.standings}
        return [name for name in dict.fromkeys(f.label for f in self.failures) if name not in ranked]

    @property
    def not_run(self) -> list[str]:
        """The labels of which no episode has run."""
        ended = {it.label for it in (*self.failures, *(standing.episodes[0] for standing in self.standings))}
        return [name for name in dict.fromkeys(it.label for it in self.missing) if name not in ended]

    @property
    def notes(self) -> list[str]:
        episodes = (episode for standing in self.standings for episode in standing.episodes)
        return list(dict.fromkeys(note for episode in episodes for note in episode.notes))

    def standing(self, controller: str, routing: str | None) -> Standing | None:
        """None if the pair finished no seed."""
        return next(
            (it for it in self.standings if (it.controller, it.routing) == (controller, routing)), None
        )


@dataclass(frozen=True)
class Overall:
    """One label across scenarios. Geometric means, so that no one scenario's scale decides."""

    controller: str
    routing: str
    label: str
    means_s: Mapping[Metric, float | None]
    """Of the delay and the trip time. None if it failed an episode, or has none in some scenario."""
    score_s: float | None
    percent: float | None
    """Its score against the baseline's."""


def rank(
    scenario: str,
    baseline: str,
    episodes: Sequence[ScoredEpisode],
    failures: Sequence[FailedEpisode],
    baseline_routing: str | None,
    conditions: Conditions,
) -> Ranking:
    """`episodes` and `failures` are those of `scenario`. Give `baseline_routing` where routings differ."""
    failed, missing = (tuple(it for it in failures if it.missing is wanted) for wanted in (False, True))
    unranked = Ranking(scenario, baseline, (), failed, baseline_routing, missing, conditions)
    metric, baseline_label = unranked.measure.name, unranked.baseline_label
    by_label: dict[str, list[ScoredEpisode]] = {}
    for episode in episodes:
        by_label.setdefault(episode.label, []).append(episode)
    reference = _by_seed(by_label.get(baseline_label, []), metric)
    standings = [
        Standing(
            own[0].controller,
            tuple(own),
            tuple(failure.seed for failure in failed if failure.label == label),
            None if label == baseline_label else paired_difference(_by_seed(own, metric), reference),
            unranked.measure,
            tuple(it.seed for it in missing if it.label == label),
            unranked.conditions.left_alone.get(own[0].controller, frozenset()),
        )
        for label, own in by_label.items()
    ]
    standings.sort(key=lambda standing: (bool(standing.failed_seeds), standing.score.mean))
    return replace(unranked, standings=tuple(standings))


def rank_overall(rankings: Sequence[Ranking], labels: Mapping[Entry, str]) -> tuple[Overall, ...]:
    """Lowest score first. Empty for a single scenario."""
    if len(rankings) < 2:
        return ()
    measure = rankings[0].measure
    reference = _geometric_mean(rankings, rankings[0].baseline_label, measure)
    rows = []
    for label, entry in {label: entry for entry, label in labels.items()}.items():
        means_s = {it: _geometric_mean(rankings, label, it) for it in (DELAY, TRIP_TIME)}
        score_s = means_s[measure]
        percent = 100 * (score_s / reference - 1) if score_s and reference else None
        rows.append(Overall(entry.controller, entry.routing, label, means_s, score_s, percent))
    return tuple(sorted(rows, key=lambda row: (row.score_s is None, row.score_s)))


def _geometric_mean(rankings: Sequence[Ranking], label: str, measure: Metric) -> float | None:
    means = [
        mean
        for ranking in rankings
        for standing in ranking.standings
        if standing.label == label and not standing.failed_seeds
        if (mean := standing.estimate_of(measure.name).mean) > 0
    ]
    return geometric_mean(means) if len(means) == len(rankings) else None


def _by_seed(episodes: Sequence[ScoredEpisode], metric: str) -> dict[int, float]:
    return {episode.seed: getattr(episode.metrics, metric) for episode in episodes}
