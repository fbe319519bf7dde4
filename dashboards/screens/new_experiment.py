"""The form that starts an experiment."""

from typing import Any

import streamlit as st

from greensplit.control.registry import controller_descriptions, default_controllers
from greensplit.control.spec import ControllerSpec
from greensplit.routing.strategies import NONE, STRATEGIES
from greensplit.simulation.sensors.kinds import SENSORS
from greensplit.store.runs import Run

from ..backend.base import Backend
from ..backend.controllers import stored_controllers
from ..backend.forms import experiment_of
from ..backend.scenarios import plan_scenario, scenario_choices
from ..backend.tasks import EXPERIMENT
from ..ui import blocks, fields

_EXAMPLE = {
    "name": "Example: a district's morning peak",
    "scenarios": ["district-morning"],
    "controllers": {name: name for name in ("plan", "actuated", "lookahead")},
    "routing": [NONE],
    "seeds": "1-3",
    "rules": "default",
    "sensors": "connected",
    "duration_s": 900,
    "equipped_share": 1.0,
    "incidents": "",
    "inference": "local",
}
_INFERENCE = {"local": "in the simulators (faster)", "remote": "in the inference service"}


def start_example(backend: Backend) -> Run:
    return backend.start(EXPERIMENT, str(_EXAMPLE["name"]), _EXAMPLE)


def form(backend: Backend) -> None:
    scenarios = scenario_choices(backend.options, backend.results)
    stored: dict[str, str] = fields.last_known("controllers", lambda: stored_controllers(backend.runs), {})
    controllers = {name: name for name in controller_descriptions()} | stored
    # A plan is tested under the conditions that it was made for.
    run_id = st.query_params.get("plan")
    plan = fields.last_known(f"plan-{run_id}", lambda: backend.runs.get(run_id).settings) if run_id else {}
    scenarios |= plan_scenario(backend.options, plan)
    values: dict[str, Any] = {"inference": "local"}
    with st.form("experiment", border=False):
        left, right = st.columns(2)
        chosen = fields.several(left, "Scenarios", scenarios, fields.suggested("scenario", scenarios, ()))
        hint = "Or upload one: a zip file, or a .sumocfg or a network with its other files"
        files = left.file_uploader(hint, accept_multiple_files=True, key=fields.fresh("scenario-files"))
        usual = fields.suggested("controller", controllers, default_controllers("connected"))
        labels = fields.several(right, "Controllers", controllers, usual, _help(controller_descriptions()))
        usual = fields.suggested("routing", STRATEGIES, [NONE])
        values["routing"] = right.multiselect("Routing", list(STRATEGIES), usual, help=_help(STRATEGIES))
        first, second = st.columns(4), st.columns(4)
        values["name"] = first[0].text_input("Name", max_chars=200, placeholder="the scenarios' names")
        hint = "Each seed is another day's traffic. Write 1-10 or 1,4,7."
        values["seeds"] = first[1].text_input("Seeds", "1-5", help=hint)
        values["duration_s"] = fields.duration_s(first[2], plan.get("duration_s"))
        values["rules"] = fields.rules(first[3], plan.get("rules"))
        values["sensors"] = second[0].selectbox("Sensors", SENSORS, format_func=lambda it: SENSORS[it].title)
        percent = second[1].number_input("Vehicles that follow the routing (%)", 0, 100, 100, 10)
        values["equipped_share"] = percent / 100
        hint = "As `ID@600-1200`, in seconds; commas between several."
        values["incidents"] = second[2].text_input("Closed roads or lanes", placeholder="none", help=hint)
        if backend.options.server:
            values["inference"] = second[3].selectbox(
                "Controllers run", _INFERENCE, format_func=_INFERENCE.__getitem__
            )
        if signals := plan.get("signals"):
            values["signals"] = st.multiselect("Signals to control", signals, signals, placeholder="all")
        if not st.form_submit_button("Run the experiment", type="primary", icon=":material/play_arrow:"):
            return
    with blocks.explaining_errors():
        upload_name = [fields.stem(files)] if files else []
        experiment = experiment_of(values, [*chosen, *upload_name], {it: ControllerSpec(it) for it in labels})
        values["scenarios"] = [scenarios[name] for name in chosen]
        values["controllers"] = {label: controllers[label] for label in labels}
        values["upload_name"] = "".join(upload_name)
        name = experiment.name or ", ".join(experiment.scenarios)
        backend.start(EXPERIMENT, name, values, fields.uploads("scenario", files))
        fields.close_form()


def _help(descriptions: dict[str, str]) -> str:
    return "\n".join(f"- **{name}**: {text}" for name, text in descriptions.items())
