"""One platform in containers, used as a user would. The tests follow one another, as in its life."""

import time
from dataclasses import replace

import pytest

import greensplit
from browsing import visiting
from compose_stack import ROOT, SCRIPTS
from docker_platform import assert_equals_an_embedded_run, docker_platform, everything_stored
from greensplit import ControllerSpec, Experiment
from greensplit.v1.jobs_pb2 import JOB_STATE_RUNNING
from greensplit.v1.simulation_pb2 import EXPERIMENT_STATE_RUNNING
from running_platform import compare_command, eventually, json_of, new_experiment
from small_maps import crossroads

MOST_IMAGE_BYTES = 2.3e9


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with docker_platform(tmp_path_factory.mktemp("containers") / "log") as platform:
        yield platform


def command(platform, *words: object) -> list[str]:
    return [*map(str, (SCRIPTS / "greensplit", *words)), "--server", platform.address]


def test_up_and_the_dashboards_example(platform):
    started = time.monotonic()
    platform.up()
    healthy_s = time.monotonic() - started
    with visiting(platform.dashboard) as visitor:
        visitor.clicks("Run the example")
        visitor.sees("lookahead has the lowest delay")
        print(
            f"\nHealthy {healthy_s:.0f} s after up, and a verdict after {time.monotonic() - started:.0f} s."
        )
        visitor.at("Compare")
        visitor.tours_results(best="lookahead")
        visitor.opens("Platform")
        assert [row[2] for row in visitor.rows("Replicas") if row[0] == "simulation"] == ["healthy"] * 2


def test_one_small_image_serves_all_but_training(platform):
    images = platform.run("docker", "inspect", "--format", "{{.Image}}", *platform.containers()).split()
    assert len(set(images)) == 3  # With Kafka's and ClickHouse's.
    # What `inspect` calls the size differs between engines.
    measure = ("--entrypoint", "du", "greensplit:local", "--summarize", "--bytes", "--one-file-system", "/")
    size = int(platform.run("docker", "run", "--rm", "--user", 0, *measure).split()[0])
    print(f"\nThe image has {size / 1e9:.2f} GB.")
    assert size <= MOST_IMAGE_BYTES


def test_import_and_compare(platform, tmp_path):
    town = tmp_path / "town"
    imported = json_of(
        command(platform, "import", crossroads().write(tmp_path / "map.osm"), "-o", town, "--json")
    )
    assert imported["signals"] == 1
    controllers = {name: ControllerSpec(name) for name in ("plan", "lookahead", "pretrained", "galop")}
    experiment = Experiment((str(town),), controllers, (1, 2), duration_s=400)
    result = json_of(compare_command(experiment, "--server", platform.address))
    with platform.client() as client:
        assert_equals_an_embedded_run(client, experiment, result["experiment"])


def test_optimize(platform, tmp_path):
    options = {
        "generations": 3,
        "duration_s": 300,
        "cycles_s": 60,
        "validation_seeds": 1001,
        "progress": False,
    }
    there = greensplit.optimize("junction", tmp_path / "there.xml", server=platform.address, **options)
    here = greensplit.optimize("junction", tmp_path / "here.xml", **options)
    assert there.verdict == here.verdict
    assert (tmp_path / "there.xml").read_bytes() == (tmp_path / "here.xml").read_bytes()


def test_training_joins_later_and_its_policy_runs(platform, tmp_path):
    file = tmp_path / "corner.safetensors"
    train = command(platform, "train", "junction", "-o", file, "--minutes", 0.3, "--duration", 120)
    before = platform.containers()
    assert "--profile training" in platform.attempt(*train).stderr
    platform.environment["COMPOSE_PROFILES"] = "training"
    platform.up()
    assert set(before) < set(platform.containers())
    platform.run(*train)
    here = replace(new_experiment(1, 300), controllers={"own": ControllerSpec(f"policy:{file}")})
    there = replace(here, controllers={"own": ControllerSpec("policy:corner")})
    with platform.client() as client:
        assert_equals_an_embedded_run(client, here, client.submit(there).experiment_id)


def test_no_container_had_to_compile(platform):
    for container in platform.containers("simulation", "inference", "optimization", "training", "dashboard"):
        shipped, present = (
            platform.run(
                "docker", "exec", container, "find", folder, "-name", "*.nbc", "-printf", "%P\\n"
            ).split()
            for folder in ("/opt/numba", "/tmp/numba")
        )
        assert shipped
        assert sorted(present) == sorted(shipped)


def test_an_experiment_outlives_scaling_and_a_killed_simulator(platform):
    experiment = new_experiment(episodes=16, duration_s=1800)
    with platform.client() as client:
        experiment_id = client.submit(experiment).experiment_id

        def replicas_of_running_jobs() -> set[str]:
            status = client.status(experiment_id)
            assert status.state == EXPERIMENT_STATE_RUNNING
            return {
                job.replica for job in status.jobs if job.state == JOB_STATE_RUNNING and job.fraction < 0.3
            }

        eventually("a job runs", replicas_of_running_jobs)
        first = platform.containers("simulation")
        platform.compose("up", "--detach", "--no-build", "--scale", "simulation=3")
        [third] = set(platform.containers("simulation")) - set(first)

        # A replica's name begins with its host's, which is the start of its container's id.
        def busy(containers: list[str]) -> list[str]:
            names = replicas_of_running_jobs()
            return [it for it in containers if any(name.startswith(it[:12]) for name in names)]

        eventually("the third simulator works", lambda: busy([third]))
        platform.run("docker", "kill", eventually("an old one begins a job", lambda: busy(first))[0])
        assert_equals_an_embedded_run(client, experiment, experiment_id)
        assert any("died while it ran" in job.cause for job in client.status(experiment_id).jobs)


def test_down_and_up_keeps_results_and_unfinished_work(platform):
    before = everything_stored(platform)
    experiment = replace(new_experiment(episodes=4), name="unfinished at down")
    with platform.client() as client:
        experiment_id = client.submit(experiment).experiment_id
    platform.down()
    assert platform.containers() == []
    platform.up()
    assert everything_stored(platform) == before
    with platform.client() as client:
        assert_equals_an_embedded_run(client, experiment, experiment_id)


def test_a_backup_restores_results_and_unfinished_work(platform, tmp_path):
    script, file = ROOT / "deploy" / "backup", tmp_path / "my backup.tar.gz"
    before, running = everything_stored(platform), platform.containers()
    experiment = replace(new_experiment(episodes=4), name="unfinished at the backup")
    with platform.client() as client:
        experiment_id = client.submit(experiment).experiment_id
    platform.run(script, "save", file)
    assert sorted(platform.containers()) == sorted(running)
    assert "exists" in platform.attempt(script, "save", file).stderr
    assert "down --volumes" in platform.attempt(script, "restore", file).stderr

    platform.down("--volumes", "--timeout", "1")
    (cut := tmp_path / "cut").write_bytes(file.read_bytes()[:-100])
    assert "is damaged" in platform.attempt(script, "restore", cut).stderr
    platform.run(script, "restore", file)
    platform.up()
    assert everything_stored(platform) == before
    with platform.client() as client:
        assert_equals_an_embedded_run(client, experiment, experiment_id)
