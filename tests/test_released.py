"""What each release stored opens whole. `scripts/store_samples.py` writes the samples."""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from click.testing import CliRunner

import greensplit
from greensplit.cli import main
from greensplit.control.policy_file import read_policy
from greensplit.events.mirror import from_message
from greensplit.events.row_messages import read_batch, read_ending
from greensplit.events.spec_messages import read_controller
from greensplit.network.catalog import load_scenario
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.services.inference.answering import Answerer
from greensplit.simulation.setup import check_episode
from greensplit.simulation.spec import EpisodeSpec, SensorSpec
from greensplit.store import TABLES, EmbeddedStore
from greensplit.v1.events_pb2 import Event
from greensplit.v1.inference_pb2 import DecideResponse
from greensplit.v1.jobs_pb2 import Job

RELEASES = Path(__file__).parent / "released"


@pytest.fixture(params=sorted(folder.name for folder in RELEASES.iterdir()))
def release(request):
    return RELEASES / request.param


@pytest.fixture
def expected(release):
    return json.loads((release / "expected.json").read_text("utf-8"))


def same_rows(table, rows):
    """Columns that came later do not count."""
    found = (
        [{name: row[name] for name in rows[0]} for row in table.to_pylist()] if rows else table.to_pylist()
    )
    return sorted(map(json.dumps, found)) == sorted(map(json.dumps, rows))


def test_this_version_has_samples():
    assert (RELEASES / greensplit.__version__).is_dir(), "Run scripts/store_samples.py."


@pytest.mark.slow
def test_a_workspace_gives_every_row_and_a_report(release, expected, tmp_path, monkeypatch):
    store = EmbeddedStore(shutil.copytree(release / "workspace", tmp_path / "workspace"))
    [record] = store.experiments()
    ids = [entry.episode_id for entry in record.entries]
    assert store.stored(ids) == set(ids)
    assert expected["rows"]["actions"]
    for table in TABLES:
        assert same_rows(store.query(f"SELECT * FROM ${table}", ids), expected["rows"].get(table, [])), table
    monkeypatch.setenv("GREENSPLIT_WORKSPACE", str(store.workspace))
    assert CliRunner().invoke(main, ["report", "-o", str(tmp_path / "report.html")]).exit_code == 0
    assert "max-pressure" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_policy_runs_under_a_rules_file(release, expected):
    assert read_policy(release / "policy.safetensors").digest == expected["policy_digest"]
    policy = greensplit.ControllerSpec(f"policy:{release / 'policy.safetensors'}")
    rules = load_rules(release / "rules.toml")
    assert rules.signals
    check_episode(EpisodeSpec(load_scenario("multimodal"), policy, 1, rules))


def event(file, part):
    """Dated today, since the recorder refuses what is older than Kafka keeps it."""
    message = getattr(Event.FromString(file.read_bytes()), part)
    message.attempt.day = datetime.now(UTC).date().isoformat()
    return message


def test_recorded_messages_hold_the_rows_of_the_workspace(release, expected):
    batches = [read_batch(event(file, "batch")) for file in release.glob("kafka/rows-*")]
    ending = read_ending(event(release / "kafka" / "ending.binpb", "ending"))
    assert {batch.table: len(batch.rows) for batch in batches} == ending.row_counts
    for batch in batches:
        rows = [{k: v for k, v in row.items() if k != "episode_id"} for row in expected["rows"][batch.table]]
        assert same_rows(batch.rows, rows), batch.table


def test_a_job_and_a_request_mean_what_they_meant(release):
    spec = Job.FromString((release / "kafka" / "job.binpb").read_bytes()).spec
    assert (spec.seed, spec.duration_s, read_controller(spec.controller).name) == (1, 40, "max-pressure")
    assert (from_message(spec.rules, Rules), from_message(spec.sensors, SensorSpec)) == (
        greensplit.Rules(all_red_s=1, walk_speed_mps=1.2),
        greensplit.SensorSpec(),
    )
    request = Event.FromString((release / "kafka" / "request.binpb").read_bytes()).request
    [then] = DecideResponse.FromString((release / "kafka" / "response.binpb").read_bytes()).answers
    [now] = Answerer().decide(request.decide).answers
    assert (now.HasField("choice"), now.choice) == (True, then.choice)
