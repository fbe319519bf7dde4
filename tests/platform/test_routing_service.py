"""Routing on a platform: its models are trained once, and its results are those of one machine."""

import json
import sys
from contextlib import closing
from dataclasses import replace

import pytest
from click.testing import CliRunner

import greensplit
from greensplit import ControllerSpec, Experiment, InputError
from greensplit.cli import main
from greensplit.events.settings import Settings
from greensplit.experiments.expand import expand
from greensplit.experiments.remote.messages import episode_message
from greensplit.network.packing import pack_scenario
from greensplit.services.simulation import routing_models
from greensplit.simulation.routing_models.cache import is_trained, trained_models
from greensplit.store import EmbeddedStore
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.policies import MODELS_FILE, ROUTING
from greensplit.store.server_runs import ServerRuns
from greensplit.v1.jobs_pb2 import UploadedScenario
from running_platform import all_rows, json_of
from servers import fresh_database

pytestmark = pytest.mark.slow
EXPERIMENT = Experiment(
    ("district",),
    {"plan": ControllerSpec("plan")},
    (101,),
    duration_s=170,
    routing=("none", "poem-llp"),
    equipped_share=0.55,
    incidents=("mill-market_w@30-120",),
)
FLAGS = "district -c plan --seeds 101 --duration 170 --routing none,poem-llp --equipped 55%"


def obtain(settings, experiment, cache, monkeypatch):
    """As a simulator on a machine whose cache is empty. Returns the models that it then has."""
    monkeypatch.setenv("GREENSPLIT_CACHE", str(cache))
    spec = expand(experiment).jobs[-1].spec
    assert not is_trained(spec)
    pack_scenario(spec.scenario, cache / "upload")
    sha256 = Artifacts(settings.artifacts).put([(cache / "upload").read_bytes()])
    message = episode_message(spec, UploadedScenario(name="town", sha256=sha256), None)
    routing_models.obtain_models(settings, spec, message)
    assert is_trained(spec)
    return trained_models(spec).read_bytes()


def test_the_training_service_trains_what_simulators_need_and_results_are_as_embedded(
    platform, tmp_path, monkeypatch
):
    command = [sys.executable, "-m", "greensplit", "compare", *FLAGS.split(), "--json"]
    with platform.client() as client:
        training = client.trainings
        before = {run.id for run in training.all()}
        there = json_of([*command, "--incident", "mill-market_w@30-120", "--server", platform.stack.address])
        [run] = [run for run in training.all(ROUTING) if run.id not in before]
        run = training.wait(run.id)
        assert run.name == "district-morning, plan"
        assert run.replica, "A training replica took it."
        assert training.start_routing(replace(EXPERIMENT, routing=("poem", "central"), seeds=(7, 8))) == [run]
        with pytest.raises(InputError, match="No routing of the experiment needs training"):
            training.start_routing(replace(EXPERIMENT, routing=("static",)))
        assert run.name not in training.policies()
        models = training.read_file(run.files[MODELS_FILE])
    assert run.id in CliRunner().invoke(main, ["trainings", "--server", platform.stack.address]).stdout

    with monkeypatch.context() as patch:
        patch.setattr(routing_models, "trained_models", lambda *_: pytest.fail("It trained them again."))
        assert obtain(platform.bus.settings, EXPERIMENT, tmp_path / "other", patch) == models

    here = greensplit.compare(EXPERIMENT, workers=1, progress=False)
    assert json.loads(json.dumps(here.to_json()["episodes"])) == there["episodes"]
    assert there["scenarios"][0]["measure"] == "trip_time"
    assert [bool(it["routing_metrics"]["reroutes"]) for it in there["episodes"]] == [False, True]
    ids = [episode.episode_id for episode in here.episodes]
    rows = all_rows(platform.store, ids)
    assert rows == all_rows(EmbeddedStore(), ids)
    assert all(rows[table] for table in ("roads", "distributions", "forecasts"))


def test_without_a_training_service_a_simulator_trains_and_shares_and_replaces_a_lost_file(
    platform, tmp_path, monkeypatch
):
    experiment = replace(EXPERIMENT, routing=("equilibrium",), duration_s=30, incidents=())
    with fresh_database(platform.bus.settings.clickhouse) as url, closing(ClickHouseStore(url)) as store:
        settings = Settings(clickhouse=url, artifacts=str(tmp_path / "artifacts"))
        runs = ServerRuns(store.database, Artifacts(settings.artifacts))
        for machine in ("first", "second"):
            models = obtain(settings, experiment, tmp_path / machine, monkeypatch)
            [run] = runs.all(ROUTING)
            assert (run.state, runs.read_file(run.files[MODELS_FILE])) == ("finished", models)
            runs.artifacts.fetch(run.files[MODELS_FILE]).unlink()
