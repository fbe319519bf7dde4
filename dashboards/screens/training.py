"""Training a policy, its learning curves, and the policies that there are."""

from functools import partial
from typing import Any

import streamlit as st

from greensplit.control.registry import PRETRAINED
from greensplit.errors import InputError
from greensplit.extras import lack_of_training
from greensplit.learning.algorithms import ALGORITHMS
from greensplit.learning.curves import VALIDATION, learning_figure
from greensplit.learning.request import TOWNS
from greensplit.store.policies import POLICY_FILE, TRAINING, require_policy_name
from greensplit.store.runs import Run, RunState

from ..backend.base import Backend
from ..backend.controllers import stored_policies, training_name
from ..backend.scenarios import scenario_choices
from ..backend.tasks import TRAIN
from ..ui import blocks, choices, fields, live
from ..ui.links import link_to_form


def show(backend: Backend) -> None:
    blocks.heading(
        "Training", "Teach a small neural network to run the signals, then compare it like any controller."
    )
    with st.container(key="lack"):
        for sentence in backend.findings().about(TRAINING):
            blocks.notice(sentence)
    has_runs = fields.last_known(TRAINING, lambda: bool(backend.runs.all(TRAINING)), True)
    is_first = not has_runs and not backend.jobs.all(TRAIN)
    with fields.form_box("New training", is_open=is_first):
        if lack := backend.options.server is None and lack_of_training():
            blocks.notice(lack, "warning")
        else:
            _form(backend)
    run = live.choose_run(backend, TRAINING, TRAIN, "Training", partial(_curves, backend))
    if run and run.state is RunState.FINISHED:
        _curves(backend, run)
    _policies(backend)


def _form(backend: Backend) -> None:
    scenarios = scenario_choices(backend.options, backend.results) | {TOWNS: TOWNS}
    values: dict[str, Any] = {}
    with st.form("training", border=False):
        first, second = st.columns(3), st.columns(3)
        usual = fields.suggested("scenario", scenarios, ["junction-morning"])
        chosen = fields.several(first[0], "Scenarios", scenarios, usual, "`towns` are generated networks.")
        name = first[1].text_input("Name of the policy", max_chars=60, placeholder="the first scenario's")
        values["minutes"] = first[2].number_input(
            "Training time (minutes)", 0.01, 10_080.0, 20.0, 5.0, format="%g"
        )
        values["algorithm"] = second[0].selectbox("Algorithm", list(ALGORITHMS))
        values["rules"] = fields.rules(second[1])
        values["duration_s"] = fields.duration_s(second[2])
        values["start"] = PRETRAINED if st.checkbox("Go on from the pretrained policy") else None
        if not st.form_submit_button("Train", type="primary", icon=":material/play_arrow:"):
            return
    with blocks.explaining_errors():
        if not chosen:
            raise InputError("Choose a scenario to train on.")
        require_policy_name(name := name.strip() or chosen[0])
        values["scenarios"] = [scenarios[it] for it in chosen]
        backend.require_servers(TRAIN)  # Finding a free name needs the store.
        backend.start(TRAIN, training_name(backend, name, values), values)
        fields.close_form()


def _curves(backend: Backend, run: Run) -> None:
    points = backend.runs.curves(run.id)
    names = {VALIDATION: "Validation delay against the baseline"}
    names |= {
        point.curve: point.curve for point in points if not point.curve.startswith(("baseline/", VALIDATION))
    }
    if not points:
        return
    delay_s, baseline_s = run.summary.get("delay_s"), run.summary.get("lookahead_delay_s")
    if delay_s and baseline_s:
        change = f"{blocks.signed(100 * (delay_s / baseline_s - 1), 0)}%"
        effort = f"in {run.summary['seconds'] / 60:,.1f} minutes of {run.settings.get('algorithm')}"
        tone = "good" if delay_s < baseline_s else "soft"
        best = blocks.Tile(
            "Best policy (s per vehicle)", f"{delay_s:,.1f}", ["delay on the validation seeds"]
        )
        against = blocks.Tile("Against lookahead", change, [f"which has {baseline_s:,.1f} s"], tone)
        blocks.tiles([best, against, blocks.Tile("Episodes", f"{run.summary['episodes']:,}", [effort])])
    caption = (
        "The best policy is chosen by these seeds, which flatters it. An experiment judges it on others."
    )
    with blocks.card("Learning curve", caption):
        with st.container(width=380):
            curve = choices.select("Curve", "curve", names) if len(names) > 1 else VALIDATION
        blocks.chart(learning_figure(points, curve), "curve")


def _policies(backend: Backend) -> None:
    with blocks.card("Policies", "Each can be chosen as a controller in a new experiment."):
        _policy_row(
            PRETRAINED, "Comes with greensplit, and has seen only generated towns.", [], None, backend
        )
        for label, run in stored_policies(backend.runs).items():
            scenarios = run.settings.get("scenarios", [])
            about = (
                f"{run.settings.get('algorithm')} on {', '.join(scenarios)} · {blocks.started(run.created)}"
            )
            _policy_row(label, about, scenarios, run, backend)


def _policy_row(label: str, about: str, scenarios: list[str], run: Run | None, backend: Backend) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        blocks.put(blocks.html("<p><b>{}</b> <small>{}</small></p>", label, about))
        if run:
            content = partial(backend.runs.read_file, run.files[POLICY_FILE])
            blocks.download("Policy", f"{run.name}.safetensors", content, key=run.id)
        link_to_form("Compare it", scenario=scenarios, controller=["plan", "lookahead", label])
