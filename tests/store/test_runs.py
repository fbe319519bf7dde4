"""Long runs: what both stores must do."""

import math
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from greensplit.errors import GreensplitError, InputError
from greensplit.store import EmbeddedStore
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.runs import Point, Recording, Run, RunCancelledError, RunState, recording
from greensplit.store.server_runs import ServerRuns


@pytest.fixture
def server(clickhouse, tmp_path):
    with closing(ClickHouseStore(clickhouse)) as store:
        yield ServerRuns(store.database, Artifacts(tmp_path / "artifacts"))


@pytest.fixture(params=["embedded", pytest.param("server", marks=pytest.mark.slow)])
def runs(request, tmp_path):
    return EmbeddedStore(tmp_path).runs if request.param == "embedded" else request.getfixturevalue("server")


def test_a_run_shows_while_it_lasts_and_keeps_its_curves_and_files(runs):
    runs.save(earlier := Run("other", "x"))
    with recording(runs, Run("training", "Grüße'; --", {"scenarios": ["a"]})) as writer:
        writer.note(8, {"delay": 30, "loss": math.inf}, seconds=2)
        writer.note(0, {"delay": 41}, seconds=0)
        writer.note(8, {"delay": 29}, seconds=3)
        writer.update(0.25, {"episodes": 8})
        [live] = runs.all("training")
        assert (live.state, live.fraction, live.name) == ("running", 0.25, "Grüße'; --")
        writer.update(summary={"delay_s": 29.0}, files={"policy": b"weights"})
    done = runs.get(live.id)
    assert (done.state, done.fraction, done.summary) == ("finished", 1, {"episodes": 8, "delay_s": 29})
    assert runs.read_file(done.files["policy"]) == b"weights"
    assert runs.curves(done.id) == [("delay", 0, 0, 41), Point("delay", 8, 3, 29), ("loss", 8, 2, math.inf)]
    assert runs.cancel(done.id) == done
    assert runs.all() == [done, earlier]
    assert runs.curves(earlier.id) == []
    with pytest.raises(InputError, match="No run has the id 'absent'"):
        runs.cancel("absent")


@pytest.mark.parametrize(
    ("error", "ending"),
    [
        (InputError("No signal."), ("failed", "No signal.", True)),
        (KeyError("x"), ("failed", "KeyError: 'x'", False)),
        (KeyboardInterrupt(), ("cancelled", "", False)),
    ],
)
def test_the_end_of_the_block_sets_the_state(runs, error, ending):
    with pytest.raises(type(error)), recording(runs, Run("training", "a")):
        raise error
    [run] = runs.all()
    assert (run.state, run.cause, run.bad_input) == ending


def test_a_cancelled_run_stops_at_its_next_update(runs):
    def work():
        with recording(runs, Run("training", "a")) as writer:
            assert runs.cancel(writer.run.id).state == "cancelled"
            writer.update(0.5)

    with pytest.raises(RunCancelledError):
        work()
    assert [(run.state, run.fraction) for run in runs.all()] == [("cancelled", 0)]


@pytest.mark.slow
def test_of_two_replicas_that_take_a_run_one_keeps_it(server):
    run = Run("training", "a", state=RunState.RUNNING, attempts=1)
    first, second = (Recording(server, replace(run, replica=name)) for name in "ba")
    first.save(first.run), second.save(second.run)
    first.update(0.5)
    with pytest.raises(RunCancelledError):
        second.update(0.9)
    assert server.unfinished("training") == [first.run]
    server.cancel(run.id)
    assert server.unfinished("training") == []


def test_a_run_whose_process_died_shows_as_failed_and_damage_is_survived(tmp_path):
    program = """
import os, sys
from greensplit.store import EmbeddedStore, runs
with runs.recording(EmbeddedStore(sys.argv[1]).runs, runs.Run("training", "a")) as writer:
    writer.note(1, {"delay": 2}, 3)
    writer.update(files={"policy": b"weights"})
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True)
    runs = EmbeddedStore(tmp_path).runs
    [run] = runs.all()
    assert (run.state, run.cause) == ("failed", "Its process died.")
    with (tmp_path / "runs" / run.id / "curves.jsonl").open("a") as file:
        file.write('["delay", 2, ')
    assert runs.curves(run.id) == [("delay", 1, 3, 2)]
    (tmp_path / "runs/.files" / run.files["policy"]).write_bytes(b"weigh")
    with pytest.raises(GreensplitError, match="damaged"):
        runs.read_file(run.files["policy"])
    (tmp_path / "runs" / run.id / "run.json").write_text("{")
    assert runs.all() == []
