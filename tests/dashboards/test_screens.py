"""Single screens without a browser, where a test decides exactly when the store changes."""

import json
from collections import defaultdict
from dataclasses import replace
from importlib import import_module
from itertools import count

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from experiments.made_up_results import comparison
from greensplit.control.spec import ControllerSpec
from greensplit.dashboards.backend.controllers import stored_policies, training_name
from greensplit.dashboards.backend.forms import experiment_of
from greensplit.dashboards.backend.jobs import Jobs
from greensplit.dashboards.backend.options import Options
from greensplit.dashboards.backend.tasks import NETWORK, TRAIN
from greensplit.dashboards.backend.workspace import WorkspaceBackend
from greensplit.dashboards.screens import compare, experiments, networks
from greensplit.dashboards.ui import blocks
from greensplit.dashboards.ui.links import PAGES
from greensplit.optimization.request import OptimizationRequest
from greensplit.optimization.stored import OPTIMIZATION
from greensplit.safety.rules import PRESETS, Rules
from greensplit.safety.signal_rules import Intergreen, NamedStage, SignalGroup, SignalRules
from greensplit.store import EmbeddedStore
from greensplit.store.policies import POLICY_FILE, TRAINING
from greensplit.store.runs import Run, RunState
from greensplit.store.workspace_runs import WorkspaceRuns
from small_networks import build


@pytest.fixture(autouse=True)
def lone_page(monkeypatch):
    monkeypatch.setattr(st, "page_link", lambda *_, **__: None)
    monkeypatch.setattr(experiments, "read_ahead", lambda *_: None)
    monkeypatch.setattr(networks, "_drawing", lambda _: None)
    monkeypatch.setattr(networks.network_report, "show", lambda *_: None)


def workspace():
    return WorkspaceBackend(Options(str(EmbeddedStore().workspace)))


def app_of(draw, **params):
    def script(draw):
        draw()

    app = AppTest.from_function(script, args=[draw], default_timeout=60)
    app.session_state[PAGES] = defaultdict(str)
    app.query_params.update(params)
    app.run()
    assert not app.exception
    return app


def text_of(app):
    return "".join(element.proto.body for element in app.get("html"))


def finished(kind, name, settings=None, **more):
    run = replace(Run(kind, name, settings or {}), state=RunState.FINISHED, **more)
    EmbeddedStore().runs.save(run)
    return run


def experiment_arrives():
    comparison({"town": {"plan": [40]}}, name="the-news")


def training_arrives():
    EmbeddedStore().runs.save(Run(TRAINING, "the-news", {}).failed("the-news"))


def network_arrives():
    EmbeddedStore().runs.save(Run(NETWORK, "the-news", {}).failed("It broke."))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("screen", "arrive"),
    [
        ("experiments", experiment_arrives),
        ("training", training_arrives),
        ("networks", network_arrives),
    ],
)
def test_a_change_between_any_two_reads_is_drawn(tmp_path, monkeypatch, screen, arrive):
    show = import_module(f"greensplit.dashboards.screens.{screen}").show

    def walk(patch, reads_before):
        """The page's text after one renewal, and whether the change came while it was first drawn."""
        reads, pending, parts, in_time = count(), [arrive], [], []

        def counted(read):
            def reading(*arguments):
                if next(reads) == reads_before and pending:
                    pending.pop()()
                return read(*arguments)

            return reading

        def draw():
            show(backend)
            if not in_time:
                in_time.append(not pending)
                while pending:
                    pending.pop()()
                with st.container():
                    parts[-1]()

        patch.setenv("GREENSPLIT_WORKSPACE", str(tmp_path / str(reads_before)))
        backend = workspace()
        patch.setattr(WorkspaceRuns, "all", counted(WorkspaceRuns.all))
        patch.setattr(EmbeddedStore, "experiments", counted(EmbeddedStore.experiments))
        patch.setattr(st, "fragment", lambda **_: lambda part: parts.append(part) or part)
        patch.setattr(blocks, "card", lambda *_, **__: st.container())  # Here a part is drawn twice in a run.
        return text_of(app_of(draw)), in_time[0]

    for reads_before in count():
        with monkeypatch.context() as patch:
            text, in_time = walk(patch, reads_before)
        assert "the-news" in text, f"It came after {reads_before} reads."
        if not in_time:
            break
    assert reads_before > 0


@pytest.mark.slow
def test_page_and_report_of_a_cancelled_experiment_rank_alike(monkeypatch):
    comparison({"town": {"plan": [40, 50, 60], "better": [20, 30]}})
    store, files = EmbeddedStore(), {}
    [record] = store.experiments()
    never_run = replace(record.entries[-1], seed=3, episode_id="never-run")
    store.save_experiment(replace(record, entries=(*record.entries, never_run)))
    monkeypatch.setattr(blocks, "download", lambda label, _, content: files.update({label: content}))
    page = text_of(app_of(lambda: compare.show(workspace())))
    for text in (page, files["Report"]().decode()):
        assert "better has the lowest delay" in text
        assert "1 not run" in text
        assert "1 failed" not in text


OWN_RULES = Rules(
    min_green_s=12,
    signals=(
        SignalRules(
            "centre",
            (SignalGroup("K1", (0, 1)), SignalGroup("K2", (2,))),
            (Intergreen("K1", "K2", 6), Intergreen("K2", "K1", 5)),
            (NamedStage("one", ("K1",)), NamedStage("two", ("K2",))),
        ),
    ),
)


@pytest.mark.slow
@pytest.mark.parametrize("rules", [PRESETS["rilsa"], OWN_RULES])
def test_a_plan_is_tested_under_its_rules_duration_and_signals(tmp_path, monkeypatch, rules):
    request = OptimizationRequest(rules=rules, duration_s=450.5, signals=("centre",))
    scenario = build(tmp_path)
    settings = request.settings(scenario) | {"config_file": str(scenario.config_file)}
    run = finished(OPTIMIZATION, scenario.name, settings)
    started = []
    monkeypatch.setattr(Jobs, "start", lambda _, __, ___, values, *____: started.append(json.dumps(values)))
    app = app_of(lambda: experiments.show(workspace()), new="1", scenario=run.name, plan=run.id)
    next(it for it in app.button if it.label == "Run the experiment").click().run()
    [values] = map(json.loads, started)
    experiment = experiment_of(values, values["scenarios"], {"plan": ControllerSpec("plan")})
    assert (experiment.rules, experiment.duration_s, experiment.signals) == (rules, 450.5, ("centre",))
    assert experiment.scenarios == (str(scenario.config_file),)


def test_a_used_name_keeps_both_policies_and_a_stopped_training_resumes():
    backend, settings = workspace(), {"scenarios": ["junction"], "minutes": 1}
    assert training_name(backend, "town", settings) == "town"
    first = finished(TRAINING, "town", files={POLICY_FILE: "a"})
    assert training_name(backend, "town", settings) == "town-2"

    backend.jobs.runs.save(job := Run(TRAIN, "town-2", settings))
    assert training_name(backend, "town", settings) == "town-3"
    backend.options.folder("policies").mkdir()
    (backend.options.folder("policies") / "town-2.safetensors").touch()
    backend.jobs.cancel(job.id)
    assert training_name(backend, "town", settings | {"minutes": 5}) == "town-2"
    assert training_name(backend, "town", {"scenarios": ["district"]}) == "town-3"

    second = finished(TRAINING, "town", files={POLICY_FILE: "b"})
    assert stored_policies(backend.runs) == {"policy:town": second, f"policy:town-{first.id[:6]}": first}
