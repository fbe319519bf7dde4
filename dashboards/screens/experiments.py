"""The experiments, their progress, and the way to the next one."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import streamlit as st
from markupsafe import Markup

from greensplit.errors import some
from greensplit.experiments.experiment import named_seeds
from greensplit.jobs.progress import DONE, RUNNING, Progress
from greensplit.store import ExperimentRecord
from greensplit.store.runs import Run

from ..backend.base import Backend, scored_experiments
from ..backend.reading_ahead import read_ahead
from ..backend.tasks import EXPERIMENT
from ..ui import blocks, choices, fields, live
from ..ui.links import go_to, link
from . import new_experiment

_PER_PAGE = 8
_MOST_NAMED = 6


class _Snapshot(NamedTuple):
    jobs: list[Run]
    records: list[ExperimentRecord]
    progress: dict[str, Progress[str]]
    """Of the records on the chosen page."""

    @property
    def starting(self) -> list[Run]:
        ids = {record.id for record in self.records}
        return live.starting(self.jobs, lambda job: job.summary.get("experiment") in ids)

    def state(self) -> Hashable:
        return (
            tuple((record.id, record.created) for record in self.records),
            tuple(it.state for it in self.progress.values()),
            live.states(self.starting),
        )


def show(backend: Backend) -> None:
    blocks.heading("Experiments", "Each runs several ways of controlling the signals on the same traffic.")
    top = st.container(key="welcome")
    with fields.form_box("New experiment"):  # Before anything that an outage can stop.
        new_experiment.form(backend)
    seen = _look(backend)
    is_starting = any(not job.state.final for job in seen.starting)
    if not seen.records and not is_starting:
        with top:
            _welcome(backend)

    def draw(now: _Snapshot) -> None:
        for job in now.starting:
            live.job_row(backend, job)
        for record in now.records:
            if record.id in now.progress:
                _row(backend, record, now.progress[record.id])

    _open_when_done(seen)
    first = next(iter(seen.progress), None)
    if first and seen.progress[first].state == DONE:
        read_ahead(backend, first)
    busy = is_starting or any(it.state == RUNNING for it in seen.progress.values())
    live.follow(seen, partial(_look, backend), _Snapshot.state, draw, busy=busy)
    if len(pages := _pages(seen.records)) > 1:
        with st.container(width=220):
            choices.select(f"Of {len(seen.records):,} experiments, show", "page", pages)


def _look(backend: Backend) -> _Snapshot:
    # Jobs first: one that has ended by then has left its record.
    jobs, records = backend.jobs.all(EXPERIMENT), scored_experiments(backend)
    first = _PER_PAGE * (int(choices.chosen("page", _pages(records) or {"1": ""})) - 1)
    shown = records[first : first + _PER_PAGE]
    return _Snapshot(jobs, records, {record.id: backend.progress(record) for record in shown})


def _pages(records: Sequence[ExperimentRecord]) -> dict[str, str]:
    starts = range(0, len(records), _PER_PAGE)
    return {str(n // _PER_PAGE + 1): f"{n + 1} to {n + _PER_PAGE}" for n in starts}


def _welcome(backend: Backend) -> None:
    with blocks.card("Start with an example"):
        st.write(
            "A district in its morning peak, under three kinds of control: today's fixed-time **plan**, "
            "vehicle-**actuated** signals, and **lookahead**, which predicts every queue. "
            "It takes a minute or two, and then opens the result."
        )
        start = live.callback(_start_example, backend)
        st.button("Run the example", type="primary", icon=":material/play_arrow:", on_click=start)


def _start_example(backend: Backend) -> None:
    choices.remember("open", new_experiment.start_example(backend).id)


def _open_when_done(seen: _Snapshot) -> None:
    for job in seen.jobs if "open" in st.query_params else ():
        id_ = job.summary.get("experiment")
        # Once in a session, or the browser's Back button would lead here and straight on again.
        if job.id == st.query_params["open"] != st.session_state.get("opened") and id_ in seen.progress:
            if seen.progress[id_].state == DONE:
                st.session_state["opened"] = job.id
                go_to("compare", experiment=id_)
            return


def _row(backend: Backend, record: ExperimentRecord, progress: Progress[str]) -> None:
    with blocks.card(key=f"row-{record.id}"):
        about, standing, actions = st.columns([5, 3, 2.2], vertical_alignment="center")
        with about:
            blocks.put(blocks.html("<p><b>{}</b></p>", record.name) + _caption(_described(record)))
        with standing:
            count = f"{progress.done:,} of {progress.total:,} episodes"
            line = blocks.html("<p>{} {}</p>", blocks.badge(progress.state), count)
            line += blocks.bar(progress.fraction) if progress.state == RUNNING else ""
            blocks.put(line + _caption(progress.note or blocks.started(record.created)))
        with actions.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"):
            # Cancel comes last, so that it stays under the pointer when the link appears.
            if progress.done or progress.state != RUNNING:
                link("compare", "Results", ":material/arrow_forward:", experiment=record.id)
            if progress.state == RUNNING:
                st.button("Cancel", key=f"cancel-{record.id}", on_click=live.callback(backend.cancel, record))


def _caption(text: str) -> Markup:
    return blocks.html("<p class='caption'>{}</p>", text)


def _described(record: ExperimentRecord) -> str:
    routings = [entry.routing for entry in record.entries]
    seeds = {entry.seed for entry in record.entries}
    parts = [
        some([entry.scenario for entry in record.entries], _MOST_NAMED),
        some([entry.controller for entry in record.entries], _MOST_NAMED),
        f"routing {some(routings, _MOST_NAMED)}" if set(routings) != {"none"} else "",
        named_seeds(seeds),
    ]
    return " · ".join(part for part in parts if part and part != record.name)
