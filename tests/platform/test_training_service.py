"""Training on a platform, with real Kafka and ClickHouse."""

import math
import signal
import subprocess
from importlib.util import find_spec

import pytest

import greensplit
from compose_stack import SCRIPTS
from greensplit import Client
from greensplit.control.policy_file import read_policy
from greensplit.errors import GreensplitError, InputError
from greensplit.learning.curves import VALIDATION
from greensplit.store.jobs import JobBoard
from running_platform import PATIENCE_S, descendants, eventually, living

pytestmark = pytest.mark.slow
needs_torch = pytest.mark.skipif(find_spec("torch") is None, reason="It needs the learn extra.")
# Its rounds are short, and need no gradient steps.
QUICK = {"algorithm": "q-learning", "duration_s": 60}


def command(platform, *words) -> list[str]:
    return [str(SCRIPTS / "greensplit"), *map(str, words), "--server", platform.stack.address]


@needs_torch
def test_a_run_survives_its_client_and_its_replica_and_leaves_a_policy_with_a_name(platform, tmp_path):
    file = tmp_path / "corner.safetensors"
    train = command(platform, "train", "junction", "-o", file, "--algorithm", "q-learning", "--duration", 60)
    [replica] = platform.stack.replicas["training"]
    with platform.client() as client:
        runs = client.trainings

        def with_checkpoint(run_id: str, rounds: int):
            run = runs.get(run_id)
            assert not run.state.final, run
            return run.summary.get("rounds", 0) > rounds and run.files.get("policy") and run

        with subprocess.Popen([*train, "--minutes", "60"]) as first_client:
            [run] = eventually("it is listed", lambda: [it for it in runs.all() if it.name == "corner"])
            first_client.kill()
        before = eventually("it has a checkpoint", lambda: with_checkpoint(run.id, 0))
        assert runs.start(["junction"], "corner", **QUICK).id == run.id

        started = descendants(replica.pid)
        replica.kill()
        eventually("nothing outlives the replica", lambda: not started.keys() & living().keys())
        replica.start()
        replica.wait_until_ready()
        killed = runs.get(run.id)
        checkpoint = tmp_path / "checkpoint"
        checkpoint.write_bytes(runs.read_file(killed.files["checkpoint"]))
        saved = read_policy(checkpoint).provenance["progress"]

        def baselines():
            return [it.step for it in runs.curves(run.id) if it.curve == "baseline/lookahead_delay_s"]

        eventually("it goes on", lambda: len(baselines()) == 2)
        resumed = runs.get(run.id)
        assert (resumed.attempts, resumed.failures, resumed.cause) == (2, 1, "Its replica died.")
        # Without the checkpoint, the baseline of the second attempt would be noted at episode 0.
        assert baselines() == [0, saved["episodes"]]
        assert resumed.summary["lookahead_delay_s"] == before.summary["lookahead_delay_s"]

        with subprocess.Popen([*train, "--minutes", "60"], stderr=subprocess.PIPE, text=True) as second:
            next(line for line in second.stderr if "episodes:" in line)
            second.send_signal(signal.SIGINT)
            try:
                second.communicate(timeout=PATIENCE_S)
            finally:
                second.kill()
        assert (second.returncode, runs.get(run.id).state) == (130, "cancelled")
        eventually("its processes end", lambda: not descendants(replica.pid))
        assert not file.exists()
        assert "corner" not in runs.policies()

        subprocess.run([*train, "--minutes", "0.01"], check=True, timeout=PATIENCE_S)
        done = runs.policies()["corner"]
        assert done.id != run.id
        assert done.summary["rounds"] >= saved["rounds"]
        delays_s = [point.value for point in runs.curves(done.id) if point.curve == VALIDATION]
        assert done.summary["delay_s"] <= min(delays_s) <= before.summary["delay_s"]
        assert file.read_bytes() == runs.read_file(done.files["policy"])
        listing = subprocess.check_output(command(platform, "trainings"), text=True)
        assert all(word in listing for word in (run.id, done.id, "cancelled", "finished"))

    jobs = platform.store.database.execute(
        "SELECT DISTINCT submission_id, episode_id FROM jobs WHERE submission_id = %(id)s", {"id": run.id}
    )
    statuses = JobBoard(platform.store.database, platform.store).statuses(jobs)
    assert sum(job.state == "done" and job.attempts > 0 for job in statuses) >= 4

    # By name and without the training service, on the validation seeds: the delay that chose the policy.
    comparison = greensplit.compare(
        "junction", "policy:corner", seeds="1000-1003", duration_s=60, server=platform.stack.address
    )
    episodes = comparison.to_json()["episodes"]
    assert {episode["controller"] for episode in episodes} == {"policy:corner"}
    mean_s = math.prod(episode["delay"] for episode in episodes) ** (1 / 4)
    assert mean_s == pytest.approx(done.summary["delay_s"], rel=1e-3)
    with pytest.raises(InputError, match=r"'centre' is no file.*It has: corner"):
        greensplit.compare("junction", "policy:centre", server=platform.stack.address)


@needs_torch
def test_bad_requests_are_refused_before_anything_is_queued(platform):
    with platform.client() as client:
        runs = client.trainings
        before = runs.all()
        for scenarios, name, options, cause in [
            (["junction"], "a,b", {}, "cannot name a policy"),
            ([], "a", {}, "Name a scenario"),
            (["junction"], "a", {"minutes": math.nan}, "number of minutes"),
            (["towns"], "a", {"algorithm": "daggr"}, "dagger"),
            (["towns"], "a", {"algorithm": "evolution"}, "--from pretrained"),
            (["towns"], "a", {"algorithm": "q-learning", "start": "pretrained"}, "stage-scorer policy"),
            (["towns"], "a", {"start": "absent"}, "'absent' is no file"),
        ]:
            with pytest.raises(InputError, match=cause):
                runs.start(scenarios, name, **options)
        with pytest.raises(InputError, match="No run has the id"):
            runs.get("absent")
        assert runs.all() == before


def test_without_torch_the_service_comes_up_and_names_the_extra(platform, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['torch'] = None\n")
    with platform.stack.temporary("training", PYTHONPATH=str(tmp_path)) as replica:
        platform.stack.start()
        refused = pytest.raises(GreensplitError, match=r"module torch.*greensplit\[learn\]")
        with Client(f"127.0.0.1:{replica.port}") as client, refused:
            client.trainings.start(["towns"], "a")
