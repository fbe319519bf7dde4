"""A summary for the terminal, within 80 columns."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import Group, RenderableType
from rich.filesize import decimal
from rich.table import Table
from rich.text import Text

from greensplit.experiments.ranking import Ranking, Standing, pair_label
from greensplit.experiments.reporting.details import pooled_forecasts
from greensplit.experiments.summary import Summary
from greensplit.experiments.verdict import judge, judge_overall
from greensplit.pages.terminal import TONES, numbers_table, text
from greensplit.simulation.results import ROUTING_METRICS, Metric

_CONTROLLERS_ACROSS = 4


def render(summary: Summary) -> Group:
    parts = [part for ranking in summary.rankings for part in _scenario(ranking, summary)]
    if summary.overall:
        parts.extend(_overall(summary))
    return Group(*parts)


def _scenario(ranking: Ranking, summary: Summary) -> Iterator[RenderableType]:
    yield text(f"\n{ranking.scenario}", "bold")
    score = f"{ranking.measure.noun}\n(s)"
    headers = (score, "change", "change (s),\n95% interval", "worst (s),\n#seed", "rule\nviolations")
    rows = [_cells(standing, ranking.baseline_label) for standing in ranking.standings]
    rows += [[text(name), text("failed", "red")] for name in ranking.without_result]
    rows += [[text(name), text("not run", "yellow")] for name in ranking.not_run]
    yield _table(ranking, headers, rows)
    yield from _signals_by_routing(ranking, summary)
    yield from _routes(ranking)
    yield from _people(ranking)
    verdict = judge(ranking)
    yield text(verdict.headline, "bold")
    yield from map(text, verdict.evidence)
    yield from (text(warning, "yellow") for warning in verdict.warnings)
    yield from (text(f"Note: {note}", "dim") for note in ranking.notes)


def _signals_by_routing(ranking: Ranking, summary: Summary) -> Iterator[RenderableType]:
    if len(summary.controllers) < 2 or len(summary.routings) < 2:
        return
    for start in range(0, len(summary.controllers), _CONTROLLERS_ACROSS):
        controllers = summary.controllers[start : start + _CONTROLLERS_ACROSS]
        rows = ([text(it), *(_score(ranking, name, it) for name in controllers)] for it in summary.routings)
        yield numbers_table(["trip time (s),\n95% interval", *controllers], rows, named_columns=True)


def _routes(ranking: Ranking) -> Iterator[RenderableType]:
    if not (standings := [standing for standing in ranking.standings if standing.routing_estimates]):
        return
    groups = ("equipped", "unequipped") if any(it.is_partly_equipped for it in standings) else ()
    metrics, rows = ROUTING_METRICS.values(), []
    for standing in standings:
        means = standing.routing_estimates
        cells = [_plain(it, means[it.name].mean) for it in metrics]
        cells += [f"{value.mean:.1f}" if value else "" for value in map(standing.trip_time_of, groups)]
        rows.append([standing.label, *cells])
    headers = [it.heading or it.noun for it in metrics] + [f"{group}\ntrip (s)" for group in groups]
    yield _table(ranking, headers, rows)
    if forecasts := pooled_forecasts(standings):
        scores = (f"{it.method} {it.accuracy:.0%} ({decimal(it.bytes_sent)} sent)" for it in forecasts)
        yield text(f"Right forecasts of flow: {', '.join(scores)}.\n")


def _score(ranking: Ranking, controller: str, routing: str) -> Text:
    if (standing := ranking.standing(controller, routing)) is None:
        not_run = pair_label(controller, routing) in ranking.not_run
        return text("not run", "yellow") if not_run else text("failed", "red")
    score = standing.score
    style = "red" if standing.failed_seeds else "bold" if standing is ranking.standings[0] else ""
    return text(f"{score.mean:.1f}{score.plus_minus}", style)


def _people(ranking: Ranking) -> Iterator[RenderableType]:
    if metrics := ranking.people_metrics:
        means = {standing.label: standing.means for standing in ranking.standings}
        rows = ([label, *(_plain(it, own[it.name]) for it in metrics)] for label, own in means.items())
        yield _table(ranking, (it.heading or it.road_users for it in metrics), rows)


def _plain(metric: Metric, value: float) -> str:
    return metric.shown(value).replace(",", "")


def _cells(standing: Standing, baseline: str) -> list[Text]:
    name = text(standing.label)
    for flag, seeds in (("gridlocked", standing.gridlocked_seeds), ("failed", standing.failed_seeds)):
        if seeds:
            name.append(f"\n {len(seeds)} {flag}", "red")
    if standing.missing_seeds:
        name.append(f"\n {len(standing.missing_seeds)} not run", "yellow")
    change, interval = text("baseline" if standing.label == baseline else ""), text()
    if difference := standing.versus_baseline:
        style = TONES[difference.tone]
        change = text("" if difference.percent is None else f"{difference.percent:+.0f}%", style)
        interval = text(f"{difference.mean:+.1f}{difference.plus_minus}", style)
    return [
        name,
        text(f"{standing.score.mean:.1f}", "bold"),
        change,
        interval,
        text(f"{standing.scores[standing.worst.seed]:.1f} #{standing.worst.seed}"),
        text(str(standing.violations), "red" if standing.violations else ""),
    ]


def _overall(summary: Summary) -> Iterator[RenderableType]:
    yield text("\nAll scenarios", "bold")
    first = summary.rankings[0]
    rows = []
    for row in summary.overall:
        score = "incomplete" if row.score_s is None else f"{row.score_s:.1f}"
        change = "" if row.percent is None else f"{row.percent:+.0f}%"
        rows.append([row.label, score, "baseline" if row.label == first.baseline_label else change])
    yield _table(first, (f"geometric mean\n{first.measure.noun} (s)", "change"), rows)
    yield text(judge_overall(summary.overall, summary.rankings), "bold")


def _table(ranking: Ranking, headers: Iterable[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    who = "controller" if ranking.baseline_routing is None else "controller + routing"
    return numbers_table([who, *headers], rows)
