"""Optimising on a platform, with real Kafka and ClickHouse."""

import pytest

import greensplit
from compose_stack import SCRIPTS
from running_platform import descendants, eventually, json_of

pytestmark = pytest.mark.slow


def test_generations_stream_and_the_simulators_validate_the_plan_of_a_local_run(platform, tmp_path):
    endless = {"seconds": 3000, "duration_s": 120}
    with platform.stack.temporary("optimization") as replica, platform.client() as client:
        platform.stack.start()
        runs = client.optimizations
        with pytest.raises(greensplit.InputError, match="cycle"):
            runs.start("junction", cycles_s=10, **endless)
        assert runs.all() == []

        started = runs.start("junction", **endless)
        for run, _ in runs.watch(started.id):
            numbers = [generation.number for generation in started.generations()]
            if len(numbers) >= 5:
                assert (run.state, numbers[:5]) == ("running", [0, 1, 2, 3, 4])
                break
        assert started.convergence_figure().data[0].x[:5] == (0, 1, 2, 3, 4)
        with pytest.raises(greensplit.InputError, match="is running, and has no plan"):
            started.result()
        assert runs.start("junction", **endless).id == started.id
        replica.kill()
        replica.start()
        replica.wait_until_ready()
        eventually("it begins again", lambda: runs.get(started.id).attempts == 2)
        assert runs.cancel(started.id).state == "cancelled"
        eventually("its processes end", lambda: not descendants(replica.pid))

        words = [SCRIPTS / "greensplit", "optimize", "junction", "--generations", 3, "--duration", 300]
        words += ["--cycles", 60, "--validation-seeds", 1001, "--json", "-o"]
        there = json_of([*map(str, words), str(tmp_path / "there.xml"), "--server", platform.stack.address])
    here = json_of([*map(str, words), str(tmp_path / "here.xml"), "--workers", "1"])

    for key in ("verdict", "before", "after", "candidates"):
        assert there[key] == here[key]
    for suffix in ("xml", "csv"):
        assert (tmp_path / f"there.{suffix}").read_bytes() == (tmp_path / f"here.{suffix}").read_bytes()
    jobs = platform.store.database.execute(
        "SELECT DISTINCT episode_id FROM jobs WHERE submission_id = %(id)s", {"id": there["run"]}
    )
    assert (there["candidates"][0]["episodes"][0]["episode_id"],) in jobs
