"""A summary for the terminal, within 80 columns."""

from collections.abc import Iterator
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.filesize import decimal
from rich.table import Column, Table
from rich.text import Text

from greensplit.experiments.ranking import Ranking, Standing, pair_label
from greensplit.experiments.reporting.routing_details import pooled_forecasts
from greensplit.experiments.statistics import Estimate
from greensplit.experiments.summary import Summary
from greensplit.experiments.verdict import judge, judge_overall
from greensplit.pages.printable import printable

_CONTROLLERS_ACROSS = 4
_ROUTE_COLUMNS = {
    "arrivals\nper h": ("throughput_per_h", 1, ".0f"),
    "road\nwait (s)": ("road_waiting_s", 1, ".0f"),
    "road\nkm/h": ("harmonic_speed_mps", 3.6, ".1f"),
    "extra\n(m)": ("extra_distance_m", 1, ".0f"),
}
_TABLE_STYLE: dict[str, Any] = {"box": box.SIMPLE_HEAD, "pad_edge": False, "padding": (0, 1, 0, 0)}


def render(summary: Summary) -> Group:
    parts = [part for ranking in summary.rankings for part in _scenario(ranking, summary)]
    if summary.overall:
        parts.extend(_overall(summary))
    return Group(*parts)


def _scenario(ranking: Ranking, summary: Summary) -> Iterator[RenderableType]:
    yield _text(f"\n{ranking.scenario}", "bold")
    score = f"{ranking.measure.name}\n(s)"
    table = _table(
        ranking, score, "change", "change (s),\n95% interval", "worst (s),\n#seed", "rule\nviolations"
    )
    for standing in ranking.standings:
        table.add_row(*_cells(standing, ranking.baseline_label))
    for name in ranking.without_result:
        table.add_row(_text(name), _text("failed", "red"))
    for name in ranking.not_run:
        table.add_row(_text(name), _text("not run", "yellow"))
    yield table
    yield from _signals_by_routing(ranking, summary)
    yield from _routes(ranking)
    yield from _people(ranking)
    verdict = judge(ranking)
    yield _text(verdict.headline, "bold")
    yield from map(_text, verdict.evidence)
    yield from (_text(warning, "yellow") for warning in verdict.warnings)
    yield from (_text(f"Note: {note}", "dim") for note in ranking.notes)


def _signals_by_routing(ranking: Ranking, summary: Summary) -> Iterator[RenderableType]:
    if len(summary.controllers) < 2 or len(summary.routings) < 2:
        return
    for start in range(0, len(summary.controllers), _CONTROLLERS_ACROSS):
        controllers = summary.controllers[start : start + _CONTROLLERS_ACROSS]
        columns = (Column(_text(name), justify="right", overflow="fold") for name in controllers)
        table = Table(Column("trip time (s),\n95% interval", no_wrap=True), *columns, **_TABLE_STYLE)
        for routing in summary.routings:
            table.add_row(_text(routing), *(_score(ranking, name, routing) for name in controllers))
        yield table


def _routes(ranking: Ranking) -> Iterator[RenderableType]:
    if not (standings := [standing for standing in ranking.standings if standing.routing_estimates]):
        return
    groups = ("equipped", "unequipped") if any(it.is_partly_equipped for it in standings) else ()
    table = _table(ranking, *_ROUTE_COLUMNS, *(f"{group}\ntrip (s)" for group in groups))
    for standing in standings:
        means = standing.routing_estimates
        cells = [f"{means[name].mean * scale:{form}}" for name, scale, form in _ROUTE_COLUMNS.values()]
        cells += [f"{value.mean:.1f}" if value else "" for value in map(standing.trip_time_of, groups)]
        table.add_row(_text(standing.label), *cells)
    yield table
    if forecasts := pooled_forecasts(standings):
        scores = (f"{it.method} {it.accuracy:.0%} ({decimal(it.bytes_sent)} sent)" for it in forecasts)
        yield _text(f"Right forecasts of flow: {', '.join(scores)}.\n")


def _score(ranking: Ranking, controller: str, routing: str) -> Text:
    if (standing := ranking.standing(controller, routing)) is None:
        not_run = pair_label(controller, routing) in ranking.not_run
        return _text("not run", "yellow") if not_run else _text("failed", "red")
    score = standing.score
    style = "red" if standing.failed_seeds else "bold" if standing is ranking.standings[0] else ""
    return _text(f"{score.mean:.1f}{_margin(score)}", style)


def _margin(value: Estimate) -> str:
    return "" if value.high is None else f" ± {value.high - value.mean:.1f}"


def _people(ranking: Ranking) -> Iterator[RenderableType]:
    if not ranking.is_multimodal:
        return
    columns = {"delay per\nperson (s)": "person_delay_s"}
    columns |= {name.replace("pedestrian", "on foot"): f"{name}_delay_s" for name in ranking.classes}
    if "pedestrian" in ranking.classes:
        columns["wait\non foot"] = "pedestrian_wait_s"
    table = _table(ranking, *columns)
    for standing in ranking.standings:
        means = standing.means
        table.add_row(_text(standing.label), *(f"{means[name]:.1f}" for name in columns.values()))
    yield table


def _cells(standing: Standing, baseline: str) -> list[Text]:
    name = _text(standing.label)
    for flag, seeds in (("gridlocked", standing.gridlocked_seeds), ("failed", standing.failed_seeds)):
        if seeds:
            name.append(f"\n {len(seeds)} {flag}", "red")
    if standing.missing_seeds:
        name.append(f"\n {len(standing.missing_seeds)} not run", "yellow")
    change, interval = _text("baseline" if standing.label == baseline else ""), _text()
    if difference := standing.versus_baseline:
        style = "" if not difference.clear else "green" if difference.mean < 0 else "red"
        change = _text("" if difference.percent is None else f"{difference.percent:+.0f}%", style)
        interval = _text(f"{difference.mean:+.1f}{_margin(difference)}", style)
    return [
        name,
        _text(f"{standing.score.mean:.1f}", "bold"),
        change,
        interval,
        _text(f"{standing.scores[standing.worst.seed]:.1f} #{standing.worst.seed}"),
        _text(str(standing.violations), "red" if standing.violations else ""),
    ]


def _overall(summary: Summary) -> Iterator[RenderableType]:
    yield _text("\nAll scenarios", "bold")
    first = summary.rankings[0]
    table = _table(first, f"geometric mean\n{first.measure.name} (s)", "change")
    for row in summary.overall:
        change = "" if row.percent is None else f"{row.percent:+.0f}%"
        table.add_row(
            _text(row.label),
            "incomplete" if row.score_s is None else f"{row.score_s:.1f}",
            "baseline" if row.label == first.baseline_label else change,
        )
    yield table
    yield _text(judge_overall(summary.overall, summary.rankings), "bold")


def _text(content: str = "", style: str = "") -> Text:
    """Names in it are read neither as Rich's markup nor as the terminal's codes."""
    return Text(printable(content), style)


def _table(ranking: Ranking, *numbers: str) -> Table:
    columns = (Column(header, justify="right", no_wrap=True) for header in numbers)
    who = "controller" if ranking.baseline_routing is None else "controller + routing"
    return Table(Column(who, overflow="fold"), *columns, **_TABLE_STYLE)
