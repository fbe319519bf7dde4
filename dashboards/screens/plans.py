"""Searching for a better fixed-time plan, and what the search found."""

from dataclasses import asdict
from functools import partial
from typing import Any

import streamlit as st

from greensplit.optimization.findings import Findings
from greensplit.optimization.reporting import figures
from greensplit.optimization.reporting.verdict import judge
from greensplit.optimization.stored import OPTIMIZATION, OptimizedPlan, StoredOptimization
from greensplit.planning.settings import LIBERTIES, OBJECTIVES
from greensplit.store.runs import Run, RunState

from ..backend.base import Backend
from ..backend.controllers import plan_label
from ..backend.forms import plan_request_of
from ..backend.scenarios import scenario_choices
from ..backend.tasks import OPTIMIZE
from ..ui import blocks, choices, fields, live
from ..ui.links import link_to_form

_PARTS = {"result": "Before and after", "waves": "Green waves", "timing": "Signal timing"}
_LIBERTIES = {
    "drop_stages": "drop a protected turn",
    "half_cycles": "run a stage twice in a cycle",
    "short_greens": "cut a green below the time to walk across",
}


def show(backend: Backend) -> None:
    blocks.heading(
        "Plans", "The best cycle, offsets and green times for the controllers that stand in the street today."
    )
    has_runs = fields.last_known(OPTIMIZATION, lambda: bool(backend.runs.all(OPTIMIZATION)), True)
    is_first = not has_runs and not backend.jobs.all(OPTIMIZE)
    with fields.form_box("New optimisation", is_open=is_first):
        _form(backend)
    run = live.choose_run(backend, OPTIMIZATION, OPTIMIZE, "Optimisation", partial(_convergence, backend))
    if run is None or run.state is not RunState.FINISHED:
        return
    plan = OptimizedPlan(backend.runs, run)
    findings = plan.findings
    blocks.verdict(*judge(findings))
    with st.container(horizontal=True, vertical_alignment="center"):
        part = choices.switch("Show", "show", _PARTS, hidden=True)
        st.space("stretch")
        if plan.improved:
            compared = ["plan", plan_label(run), "actuated"]
            link_to_form("Test it on other seeds", scenario=run.name, controller=compared, plan=run.id)
        blocks.download("Plan for SUMO", f"{run.name}.add.xml", lambda: plan.additional)
        blocks.download("Timing sheet", f"{run.name}.csv", lambda: plan.sheet)
        blocks.download("Report", f"{run.name}.html", lambda: plan.report)
    if part == "waves":
        _waves(findings)
    elif part == "timing":
        _timing(findings)
    else:
        left, right = st.columns(2)
        caption = "The best candidates on the seeds that chose among them, with cycles and 95% intervals."
        with left:
            blocks.chart_card("Before and after", caption, figures.validation_figure(findings), "validation")
        with right:
            _convergence(backend, run)
        for note in findings.notes:
            blocks.notice(note)


def _form(backend: Backend) -> None:
    scenarios = scenario_choices(backend.options, backend.results)
    values: dict[str, Any] = {}
    with st.form("optimisation", border=False):
        first, second = st.columns(3), st.columns(3)
        usual = fields.suggested("scenario", scenarios, ["arterial-morning"]) or list(scenarios)
        name = first[0].selectbox("Scenario", list(scenarios), list(scenarios).index(usual[0]))
        values["objective"] = first[1].selectbox("Minimise", list(OBJECTIVES))
        hint = "SUMO's runs come on top."
        values["seconds"] = first[2].number_input("Search time (s)", 1, 3600, 60, 30, help=hint)
        hint = "any up to 120; or 90, or 60-90"
        values["cycles"] = second[0].text_input("Allowed cycles (s)", placeholder=hint)
        values["rules"] = fields.rules(second[1])
        values["duration_s"] = fields.duration_s(second[2])
        values["liberties"] = st.multiselect(
            "The plan may", LIBERTIES, format_func=_LIBERTIES.__getitem__, placeholder="take no liberty"
        )
        values["keep_stages"] = st.checkbox("Keep the stages in their present order")
        if not st.form_submit_button("Optimise", type="primary", icon=":material/play_arrow:"):
            return
    with blocks.explaining_errors():
        plan_request_of(values)
        backend.start(OPTIMIZE, name, values | {"scenario": scenarios[name]})
        fields.close_form()


def _convergence(backend: Backend, run: Run) -> None:
    if generations := StoredOptimization(backend.runs, run.id).generations():
        with blocks.card("Convergence", "Lower is better. At a dotted line, SUMO corrected the fast model."):
            figure = figures.convergence_figure(generations)
            if run.settings.get("objective") == asdict(OBJECTIVES["delay"]):
                figure.update_yaxes(title_text="Delay by the model (s per vehicle)")
            blocks.chart(figure, "convergence")


def _waves(findings: Findings) -> None:
    if not findings.corridors:
        blocks.notice("No chain of signals has enough traffic for a green wave.")
        return
    titles = {
        str(number): f"{it.signals[0]} to {it.signals[-1]}: {it.flow_per_h:,.0f} vehicles per hour"
        for number, it in enumerate(findings.corridors)
    }
    caption = "Every line is a vehicle on its way up the page. It is flat where the vehicle stands."
    with blocks.card("Time-space diagram", caption):
        corridor = findings.corridors[int(choices.select("Corridor", "corridor", titles))]
        waves = [("Existing plan", corridor.before)]
        waves += [("New plan", corridor.after)] if corridor.after else []
        for column, (title, wave) in zip(st.columns(len(waves)), waves, strict=True):
            with column:
                share = f"{wave.passages.shown_percent}% pass without a stop" if wave.passages.count else ""
                blocks.put(blocks.html("<p><b>{}</b> {}</p>", title, share))
                blocks.chart(figures.time_space_figure(corridor, wave, findings.window_s), title)


def _timing(findings: Findings) -> None:
    signals = {own.signal: own for own in findings.signals}
    if not signals:
        blocks.notice("The scenario has no signal that can be planned.")
        return
    with blocks.card("Signal timing", f"One cycle of the {'new' if findings.improved else 'existing'} plan."):
        titles = {
            id_: f"{id_}: cycle {own.cycle_s:g} s, offset {own.offset_s:g} s" for id_, own in signals.items()
        }
        own = signals[choices.select("Signal, the one with most waiting first", "signal", titles)]
        blocks.chart(figures.timing_figure(own), "timing")
        rows = [
            [group.name, group.traffic, f"{group.before.count:,}"]
            + [f"{it.wait_s / it.count:.1f}" if it and it.count else "" for it in (group.before, group.after)]
            for group in own.groups
        ]
        blocks.table(["Group", "Traffic", "Vehicles", "Wait before (s)", "Wait after (s)"], rows, text=(0, 1))
