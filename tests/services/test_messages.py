"""Nothing is lost on the wire: a class that gains a field fails here until its message has it."""

from dataclasses import MISSING, fields, replace

import pytest

from greensplit import ControllerSpec, Experiment, Incident, InputError, Rules, SensorSpec
from greensplit.events.settings import Settings
from greensplit.experiments.remote import messages
from greensplit.network.catalog import load_scenario
from greensplit.network.packing import pack_scenario
from greensplit.simulation.identity import episode_id
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store import Entry, ExperimentRecord, Failure
from greensplit.store.artifacts import Artifacts
from greensplit.store.jobs import JobState
from greensplit.v1 import jobs_pb2, simulation_pb2

CONTROLLER = ControllerSpec("webster", {"a": 1, "b": 1.5, "c": True}, {"s": ControllerSpec("plan")})
SHARED = {
    "rules": Rules(min_green_s=9),
    "sensors": SensorSpec("camera", 80.0),
    "duration_s": 60.0,
    "equipped_share": 0.0,
    "incidents": (Incident("-a#1"), Incident("b_0", 5, 30.5)),
}


def names(kind):
    return {field.name for field in fields(kind)}


def left_at_default(value):
    return {
        it.name for it in fields(value) if it.default is not MISSING and getattr(value, it.name) == it.default
    }


def test_an_experiment_comes_back_whole(tmp_path):
    experiment = Experiment(
        ("a", "b"),
        {"z": CONTROLLER, "y": CONTROLLER},
        (3, 7),
        signals=("s",),
        routing=("sumo", "none"),
        name="Ü",
        **SHARED,
    )
    assert names(Experiment) == set(simulation_pb2.Experiment.DESCRIPTOR.fields_by_name)
    assert not left_at_default(experiment)
    message = messages.experiment_message(experiment, {"a": "0", "b": "1"}, str)
    read = messages.read_experiment(message, Artifacts(tmp_path))
    assert (read, list(read.controllers)) == (experiment, ["z", "y"])


def test_an_episode_comes_back_with_its_id(tmp_path):
    artifacts, scenario = Artifacts(tmp_path / "artifacts"), load_scenario("junction")
    pack_scenario(scenario, tmp_path / "packed")
    uploaded = jobs_pb2.UploadedScenario(name="j", sha256=artifacts.put([(tmp_path / "packed").read_bytes()]))
    spec = EpisodeSpec(
        scenario, CONTROLLER, 4, signals=("s",), routing="static", road_results=True, nonce="n", **SHARED
    )
    assert names(EpisodeSpec) == set(jobs_pb2.EpisodeSpec.DESCRIPTOR.fields_by_name)
    assert not left_at_default(spec)
    read = messages.read_episode(messages.episode_message(spec, uploaded, None), artifacts)
    assert (replace(read, scenario=scenario), episode_id(read)) == (spec, episode_id(spec))


def test_a_client_that_knows_no_share_equips_every_vehicle(tmp_path):
    message = simulation_pb2.Experiment(scenarios=[jobs_pb2.UploadedScenario(name="a")], routing=["static"])
    assert messages.read_experiment(message, Artifacts(tmp_path)) == Experiment(("a",), routing=("static",))


def test_a_record_comes_back_whole():
    entry = Entry("s", "c", "none", 1, "e", "folder", degraded=True)
    record = ExperimentRecord("id", "name", "2026", {"seeds": [1]}, (entry,), (Failure("e", "why", True),))
    assert names(ExperimentRecord) == set(simulation_pb2.ExperimentRecord.DESCRIPTOR.fields_by_name)
    assert messages.read_record(messages.record_message(record)) == record


def test_every_job_state_has_its_own_value():
    states = {jobs_pb2.JobState.Value(f"JOB_STATE_{state.name}") for state in JobState}
    assert states == set(jobs_pb2.JobState.values()) - {jobs_pb2.JOB_STATE_UNSPECIFIED}


def test_settings_come_from_the_environment_and_hide_secrets():
    settings = Settings(
        "a:1, [::1]:2", "clickhouse://u:secret@h", slots=3, token="secret", session_timeout_s=2.5
    )
    assert Settings.from_environment(settings.to_environment()) == settings
    assert Settings.from_environment({"GREENSPLIT_SLOTS": " "}) == Settings()
    assert "secret" not in repr(settings)


@pytest.mark.parametrize(
    "setting",
    ["SLOTS=two", "SLOTS=-1", "LISTEN=50051", "KAFKA=a:99999", "TOKEN=a b", "SESSION_TIMEOUT_S=nan"],
)
def test_a_bad_setting_is_named(setting):
    name, value = f"GREENSPLIT_{setting}".split("=")
    with pytest.raises(InputError, match=name):
        Settings.from_environment({name: value})
