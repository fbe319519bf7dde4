"""The experiments, their progress, and the way to the next one."""

from collections.abc import Sequence

import streamlit as st

from greensplit.experiments.experiment import format_seeds
from greensplit.store import ExperimentRecord
from greensplit.store.runs import Run

from ..backend.base import DONE, RUNNING, Backend, Progress, scored_experiments
from ..backend.jobs import EXPERIMENT
from ..backend.reading_ahead import read_ahead
from ..ui import blocks, choices, fields, live
from ..ui.links import go_to, link
from . import new_experiment

_PER_PAGE = 8
_MOST_NAMED = 6


def show(backend: Backend) -> None:
    blocks.heading("Experiments", "Each runs several ways of controlling the signals on the same traffic.")
    records, jobs = _look(backend)
    if not records and all(job.state.final for job in jobs):
        _welcome(backend)
    with fields.form_box("New experiment"):
        new_experiment.form(backend, records)
    pages = {
        str(n // _PER_PAGE + 1): f"{n + 1} to {n + _PER_PAGE}" for n in range(0, len(records), _PER_PAGE)
    }
    first = _PER_PAGE * (int(choices.chosen("page", pages or {"1": ""})) - 1)
    shown = records[first : first + _PER_PAGE]

    def state() -> tuple[object, ...]:
        now, waiting = _look(backend)
        states = (backend.progress(record).state for record in now[first : first + _PER_PAGE])
        return *states, *((it.id, it.created) for it in now), *((it.id, it.state) for it in waiting)

    def draw() -> None:
        for job in _look(backend)[1]:
            live.job_row(backend, job)
        for record in shown:
            _row(backend, record, backend.progress(record))

    progress = {record.id: backend.progress(record) for record in shown}
    _open_when_done(backend, progress)
    if shown and progress[shown[0].id].state == DONE:
        read_ahead(backend, shown[0].id)
    busy = any(not job.state.final for job in jobs) or any(it.state == RUNNING for it in progress.values())
    live.follow(draw, state, busy=busy)
    if len(pages) > 1:
        with st.container(width=220):
            choices.select(f"Of {len(records):,} experiments, show", "page", pages)


def _look(backend: Backend) -> tuple[list[ExperimentRecord], list[Run]]:
    records = scored_experiments(backend)
    ids = {record.id for record in records}
    return records, live.starting(
        backend.jobs.all(EXPERIMENT), lambda job: job.summary.get("experiment") in ids
    )


def _welcome(backend: Backend) -> None:
    with blocks.card("Start with an example"):
        st.write(
            "A district in its morning peak, under three kinds of control: today's fixed-time **plan**, "
            "vehicle-**actuated** signals, and **lookahead**, which predicts every queue. "
            "It takes a minute or two, and then opens the result."
        )
        st.button(
            "Run the example",
            type="primary",
            icon=":material/play_arrow:",
            on_click=_start_example,
            args=[backend],
        )


def _start_example(backend: Backend) -> None:
    choices.remember("open", new_experiment.start_example(backend).id)


def _open_when_done(backend: Backend, progress: dict[str, Progress]) -> None:
    for job in backend.jobs.all(EXPERIMENT) if "open" in st.query_params else ():
        id_ = job.summary.get("experiment")
        # Once in a session, or the browser's Back button would lead here and straight on again.
        if job.id == st.query_params["open"] != st.session_state.get("opened") and id_ in progress:
            if progress[id_].state == DONE:
                st.session_state["opened"] = job.id
                go_to("compare", experiment=id_)
            return


def _row(backend: Backend, record: ExperimentRecord, progress: Progress) -> None:
    with blocks.card(key=f"row-{record.id}"):
        about, standing, actions = st.columns([5, 3, 2.2], vertical_alignment="center")
        with about:
            blocks.put(
                blocks.html("<p><b>{}</b></p><p class='caption'>{}</p>", record.name, _described(record))
            )
        with standing:
            count = f"{progress.done:,} of {progress.total:,} episodes"
            line = blocks.html("<p>{} {}</p>", blocks.badge(progress.state), count)
            line += blocks.bar(progress.fraction) if progress.state == RUNNING else ""
            blocks.put(
                line
                + blocks.html("<p class='caption'>{}</p>", progress.note or blocks.started(record.created))
            )
        with (
            actions,
            st.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"),
        ):
            # Cancel comes last, so that it stays under the pointer when the link appears.
            if progress.done or progress.state != RUNNING:
                link("compare", "Results", ":material/arrow_forward:", experiment=record.id)
            if progress.state == RUNNING:
                st.button("Cancel", key=f"cancel-{record.id}", on_click=backend.cancel, args=[record])


def _described(record: ExperimentRecord) -> str:
    routings = [entry.routing for entry in record.entries]
    seeds = {entry.seed for entry in record.entries}
    parts = [
        _listed([entry.scenario for entry in record.entries]),
        _listed([entry.controller for entry in record.entries]),
        f"routing {_listed(routings)}" if set(routings) != {"none"} else "",
        f"seed{'s' * (len(seeds) > 1)} {format_seeds(seeds)}",
    ]
    return " · ".join(part for part in parts if part and part != record.name)


def _listed(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
