"""Which way of running the signals is best, by how much, how surely, and whether it is safe."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import streamlit as st

from greensplit.experiments.comparison import Comparison
from greensplit.experiments.reporting import details, figures
from greensplit.experiments.reporting.tables import metric_rows
from greensplit.experiments.verdict import failure_lines, judge_overall
from greensplit.files.scratch import scratch_folder
from greensplit.store import ResultReader

from ..backend.base import Backend
from ..ui import blocks, choices, standings
from ..ui.viewing import Viewing, choose_experiment
from ..views.charts import classes_figure

_MOST_FAILURES = 10


def show(backend: Backend) -> None:
    view = choose_experiment(backend, "Compare", "Which control is best, by how much, and how sure is that?")
    if view is None:
        return
    standings.verdict(view)
    for line in failure_lines(view.ranking.failures)[:_MOST_FAILURES]:
        blocks.notice(line, "error")
    if not view.ranking.standings:
        return
    titles = {
        name: title for name, (title, _) in _PARTS.items() if name != "scenarios" or view.summary.overall
    }
    with st.container(horizontal=True, vertical_alignment="center"):
        part = choices.switch("Show", "show", titles, hidden=True)
        st.space("stretch")
        for label, suffix in (("CSV", ".csv"), ("Report", ".html")):
            content = partial(_file, view, backend.results, suffix)
            blocks.download(label, f"greensplit-{view.record.name[:60]}{suffix}", content)
    _PARTS[part][1](view, backend.results)


def _file(view: Viewing, store: ResultReader, suffix: str) -> bytes:
    """As `greensplit export` and `greensplit report` write them."""
    comparison = Comparison(view.summary, store)
    write: Callable[[Path], object] = comparison.export if suffix == ".csv" else comparison.write_report
    with scratch_folder() as folder:
        write(folder / f"file{suffix}")
        return (folder / f"file{suffix}").read_bytes()


def _ranking(view: Viewing, _: ResultReader) -> None:
    ranking, colours = view.ranking, view.colours
    standings.ranking_card(view)
    left, right = st.columns(2)
    with left:
        caption = "Each dot is one episode. A cross marks a gridlock."
        blocks.chart_card("Spread over seeds", caption, figures.spread_figure(ranking, colours), "spread")
    if any(standing.versus_baseline for standing in ranking.standings):
        with right:
            caption = "A filled dot is a clear difference: its interval stays off zero."
            blocks.chart_card(
                "How sure is it?", caption, figures.difference_figure(ranking, colours), "difference"
            )
    for note in view.ranking.notes:
        blocks.notice(note)


def _measures(view: Viewing, _: ResultReader) -> None:
    colours = view.colours
    with blocks.card("Who gains, and who pays?", "The delay of each class of road users that made trips."):
        blocks.chart(classes_figure(view.ranking, colours), "classes")
    rows = []
    for metric, cells in metric_rows(view.ranking):
        title = blocks.html("{} <small>({})</small>", metric.title, metric.unit)
        rows.append([title, *(blocks.toned(text, "best" * is_best) for text, is_best in cells)])
    with blocks.card("All measures", "Means over seeds, with the best value of each row shaded."):
        blocks.table(["", *(blocks.swatch(label, colours[label]) for label in view.standings)], rows)


def _over_time(view: Viewing, store: ResultReader) -> None:
    colours = view.colours
    curves = {label: details.curve(standing, store) for label, standing in view.standings.items()}
    caption = "Vehicles at a standstill, minute by minute, as the mean over seeds."
    blocks.chart_card("Queues over time", caption, figures.curve_figure(curves, "queue", colours), "queue")
    if any(backlog >= 1 for curve in curves.values() for backlog in curve.backlog):
        caption = "Vehicles that are due but find no room. Their wait counts as delay."
        blocks.chart_card(
            "Waiting to enter", caption, figures.curve_figure(curves, "backlog", colours), "backlog"
        )


def _signals(view: Viewing, store: ResultReader) -> None:
    means = {label: details.signal_means(standing, store) for label, standing in view.standings.items()}
    if not any(means.values()):
        blocks.notice("The scenario has no signals.")
        return
    caption = "Delay per vehicle on the roads to each signal, in seconds, where most time is lost."
    blocks.chart_card("Signal by signal", caption, figures.signal_figure(means), "signals")


def _safety(view: Viewing, store: ResultReader) -> None:
    rows, colours = [], view.colours
    for label, standing in view.standings.items():
        broken = details.violations_by_rule(standing, store)
        metrics = [episode.metrics for episode in standing.episodes]
        rows.append(
            [
                blocks.swatch(label, colours[label]),
                standings.count(standing.violations),
                ", ".join(f"{rule.replace('_', ' ')} ({total:,})" for rule, total in broken.items()),
                standings.count(sum(it.collisions for it in metrics)),
                standings.count(sum(it.teleports for it in metrics)),
                standings.count(len(standing.gridlocked_seeds)),
                f"{max(it.wait_max_s for it in metrics):,.0f}",
            ]
        )
    caption = (
        "Over all seeds. An independent monitor checks the lamps that SUMO showed against the signal rules. "
        "A plan runs as written, even where it breaks them."
    )
    with blocks.card("Safety", caption):
        header = ["", "Rule violations", "Which", "Collisions", "Teleports", "Gridlocked episodes"]
        blocks.table([*header, "Longest wait on a trip (s)"], rows, text=(0, 2))


def _scenarios(view: Viewing, _: ResultReader) -> None:
    verdict = judge_overall(view.summary.overall, view.summary.rankings)
    blocks.chart_card("All scenarios", verdict, figures.overall_figure(view.summary, view.colours), "overall")


_PARTS = {
    "ranking": ("Ranking", _ranking),
    "measures": ("Road users and CO₂", _measures),
    "time": ("Over time", _over_time),
    "signals": ("Signal by signal", _signals),
    "safety": ("Safety", _safety),
    "scenarios": ("All scenarios", _scenarios),
}
