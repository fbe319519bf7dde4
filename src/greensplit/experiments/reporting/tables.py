"""What the report and the dashboard both tabulate of a ranking."""

from collections.abc import Iterator
from typing import NamedTuple

from greensplit.experiments.ranking import Ranking, Standing
from greensplit.simulation.results import METRICS, Metric


class HeadlineChange(NamedTuple):
    metric: Metric
    percent: float
    tone: str
    lines: list[str]
    """The value with the best, and with the baseline."""


def headline_changes(ranking: Ranking) -> Iterator[HeadlineChange]:
    """Nothing unless the best differs clearly from the baseline, on the same seeds."""
    best, baseline = next(iter(ranking.standings), None), ranking.baseline_standing
    if not (best and baseline and best.versus_baseline and best.versus_baseline.clear):
        return
    if best.scores.keys() != baseline.scores.keys():
        return
    ours, theirs = best.means, baseline.means
    for name, metric in METRICS.items():
        if metric.headline and theirs[name]:
            percent = 100 * (ours[name] / theirs[name] - 1)
            tone = (
                "soft" if round(percent) == 0 else "good" if (percent > 0) == metric.more_is_better else "bad"
            )
            lines = [
                f"{metric.shown(ours[name])} with {best.label}",
                f"{metric.shown(theirs[name])} with {baseline.label}",
            ]
            yield HeadlineChange(metric, percent, tone, lines)


def metric_rows(ranking: Ranking) -> Iterator[tuple[Metric, list[tuple[str, bool]]]]:
    """For each metric, the mean of each standing and whether it is the best. If all are alike, none is."""
    means = [standing.means for standing in ranking.standings]
    for metric in (*(it for it in METRICS.values() if not it.road_users), *ranking.people_metrics):
        values = [own[metric.name] for own in means]
        texts = list(map(metric.shown, values))
        best = metric.shown((max if metric.more_is_better else min)(values))
        yield metric, [(text, text == best and len(set(texts)) > 1) for text in texts]


def finding(ranking: Ranking, standing: Standing) -> tuple[str, str]:
    """How it does against the baseline, in a few words, and their tone."""
    change = standing.versus_baseline
    if change is None:
        return "baseline" if standing.label == ranking.baseline_label else "no seed in common", "soft"
    if change.clear:
        return f"{'less' if change.mean < 0 else 'more'} {ranking.measure.noun}", change.tone
    return "one seed only" if change.seeds == 1 else "no clear difference", change.tone
