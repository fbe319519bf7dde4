"""Parts of a page that follow work under way."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import streamlit as st

from greensplit.errors import GreensplitError, InputError
from greensplit.store.runs import Run, RunState

from ..backend.base import Backend
from . import blocks, choices

_BUSY_S, _IDLE_S = 1.5, 10.0
_FAILURE_SHOWN = timedelta(hours=1)
_REFUSAL = "refusal"
_Snapshot = TypeVar("_Snapshot")


def follow(
    seen: _Snapshot,
    look: Callable[[], _Snapshot],
    state: Callable[[_Snapshot], Hashable],
    draw: Callable[[_Snapshot], object],
    *,
    busy: bool,
) -> None:
    """Draw `seen`, then again and again what `look` gives, and the whole page anew once `state` differs.

    `seen` must be the snapshot that the rest of the page shows. Measured against a later one, a change
    in between would never be drawn.
    """
    undrawn = [seen]

    @st.fragment(run_every=_BUSY_S if busy else _IDLE_S)
    def part() -> None:
        with blocks.explaining_errors():
            now = undrawn.pop() if undrawn else look()
            if state(now) != state(seen):
                st.rerun()
            if refusal := st.session_state.pop(_REFUSAL, None):
                blocks.notice(refusal, "error")
            draw(now)

    part()


def callback(action: Callable[..., object], *arguments: object) -> Callable[[], None]:
    """For a button. An error in a plain callback would stop the page before its form is drawn."""

    def act() -> None:
        try:
            action(*arguments)
        except GreensplitError as error:
            st.session_state[_REFUSAL] = str(error)

    return act


def states(runs: Iterable[Run]) -> Hashable:
    return tuple((run.id, run.state) for run in runs)


def starting(jobs: Sequence[Run], has_begun: Callable[[Run], bool]) -> list[Run]:
    """The jobs that have nothing else to show yet, and the latest if it has just failed that early."""
    recent = (datetime.now(UTC) - _FAILURE_SHOWN).isoformat()
    failed = [job for job in jobs[:1] if job.state is RunState.FAILED and job.created > recent]
    return [job for job in (*failed, *(job for job in jobs if not job.state.final)) if not has_begun(job)]


def job_row(backend: Backend, job: Run) -> None:
    if job.state is RunState.FAILED:
        blocks.notice(f"{job.name}: {job.cause}", "error")
        return
    with blocks.card(key=f"row-{job.id}"), st.container(horizontal=True, vertical_alignment="center"):
        step = job.summary.get("step", "Starting").removesuffix(".")
        blocks.put(
            blocks.html("<p><b>{}</b> {} <small>{}…</small></p>", job.name, blocks.badge("running"), step)
        )
        st.button("Cancel", key=f"cancel-{job.id}", on_click=backend.jobs.cancel, args=[job.id])


def choose_run(
    backend: Backend, kind: str, job_kind: str, label: str, draw: Callable[[Run], None]
) -> Run | None:
    """Offer the runs of a kind, and follow the chosen one with `draw` until it has finished."""

    def look() -> tuple[list[Run], list[Run]]:
        # Jobs first: one that has ended by then has left its run.
        jobs, runs = backend.jobs.all(job_kind), backend.runs.all(kind)

        def has_begun(job: Run) -> bool:
            return any(run.name == job.name and run.created > job.created for run in runs)

        return runs, starting(jobs, has_begun)

    runs, jobs = seen = look()
    asked, run = st.query_params.get("run"), None
    if asked is not None and asked not in {it.id for it in runs}:
        raise InputError(f"This store has no {kind} '{asked}'.")
    if runs:
        titles = {
            it.id: f"{it.name} · {blocks.started(it.created)} · {it.state} · {it.id[:6]}" for it in runs
        }
        chosen = choices.select(label, "run", titles)
        run = next(it for it in runs if it.id == chosen)

    def part(now: tuple[list[Run], list[Run]]) -> None:
        for job in now[1]:
            job_row(backend, job)
        for it in now[0]:
            if run and it.id == run.id and it.state is not RunState.FINISHED:
                _run_row(backend, it)
                draw(it)

    busy = any(not it.state.final for it in (*runs, *jobs))
    follow(seen, look, lambda now: states((*now[0], *now[1])), part, busy=busy)
    return run


def _run_row(backend: Backend, run: Run) -> None:
    if run.state is RunState.FAILED:
        blocks.notice(f"It failed: {run.cause}", "error")
    elif run.state is RunState.CANCELLED:
        blocks.notice("It was cancelled.", "warning")
    else:
        turn = "It waits for a free replica of its service." if run.state is RunState.QUEUED else ""
        state, step = run.state.value, run.summary.get("step", turn)
        if cause := backend.waiting_for(run):
            state, step = "waiting", cause
        with blocks.card(key="row-run"), st.container(horizontal=True, vertical_alignment="center"):
            line = blocks.html("<p>{} <small>{}</small></p>", blocks.badge(state), step)
            blocks.put(line + blocks.bar(run.fraction))
            if st.button("Cancel", key="cancel-run"):
                backend.runs.cancel(run.id)
                st.rerun()
