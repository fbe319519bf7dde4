"""What `greensplit train` leaves in the workspace."""

import threading

import pytest
from click.testing import CliRunner

from greensplit.cli import main
from greensplit.learning.api import train
from greensplit.learning.curves import VALIDATION, learning_figure
from greensplit.store import EmbeddedStore
from greensplit.store.policies import TRAINING, is_policy_name, policies
from greensplit.store.runs import Point, Run, RunCancelledError, RunState
from running_platform import eventually


@pytest.mark.slow
def test_a_run_is_watched_cancelled_and_resumed_with_its_curves(tmp_path):
    pytest.importorskip("torch")
    runs, file = EmbeddedStore().runs, tmp_path / "corner.safetensors"
    options = {"algorithm": "q-learning", "duration_s": 60, "workers": 1}

    def cancel_once_validated():
        [run] = eventually("it is validated", lambda: [it for it in runs.all() if it.summary.get("delay_s")])
        CliRunner().invoke(main, ["trainings", "--cancel", run.id])

    threading.Thread(target=cancel_once_validated, daemon=True).start()
    with pytest.raises(RunCancelledError):
        train(["junction"], file, minutes=3, **options)
    [cancelled] = runs.all()
    earlier = {point[:2] for point in runs.curves(cancelled.id)}
    assert cancelled.state == "cancelled"
    assert ("baseline/lookahead_delay_s", 0) in earlier
    assert policies(runs) == {}

    done = train(["junction"], file, minutes=0.01, **options)
    run = policies(runs)["corner"]
    assert (run.settings["scenarios"], run.settings["algorithm"]) == (["junction-morning"], "q-learning")
    assert (run.summary["delay_s"], run.fraction) == (done.delay_s, 1)
    assert earlier <= {point[:2] for point in runs.curves(run.id)}
    assert runs.read_file(run.files["policy"]) == file.read_bytes()
    assert f"{done.lookahead_delay_s:.1f}" in CliRunner().invoke(main, ["trainings"]).output


def test_a_name_means_the_newest_finished_policy():
    runs = EmbeddedStore().runs
    for number, state in enumerate([RunState.FINISHED, RunState.FINISHED, RunState.FAILED]):
        runs.save(Run(TRAINING, "city", id=str(number), created=f"2030-01-0{number}", state=state))
    assert {name: run.id for name, run in policies(runs).items()} == {"city": "1"}
    assert all(map(is_policy_name, ["city", "Köln 2.v1", "a" * 63]))
    assert not any(map(is_policy_name, ["", " a", "a/b", "a,b", "a\n", "a" * 64, "x" * 201]))


def test_the_learning_figure_draws_validation_against_the_baselines():
    points = [
        Point("baseline/lookahead_delay_s", 0, 0, 20),
        Point("ppo/loss", 8, 1, 0.5),
        Point(VALIDATION, 8, 1, 30),
        Point(VALIDATION, 16, 2, 18),
    ]

    def traces(figure):
        return {trace.name: (trace.x, trace.y) for trace in figure.data}

    assert traces(learning_figure(points)) == {
        "lookahead": ((0, 16), (20, 20)),
        "policy": ((8, 16), (30, 18)),
    }
    assert traces(learning_figure(points, "ppo/loss")) == {"ppo/loss": ((8,), (0.5,))}
    assert traces(learning_figure([])) == {"policy": ((), ())}
