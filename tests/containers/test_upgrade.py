"""The volumes of release 0.2.0, written by its own code from its own compose file, under today's."""

import sys
from dataclasses import replace
from pathlib import Path

import yaml

import greensplit
from browsing import visiting
from docker_platform import DockerPlatform, assert_equals_an_embedded_run, docker_platform, everything_stored
from greensplit import ControllerSpec
from greensplit.v1.jobs_pb2 import JOB_STATE_RECORDING
from greensplit.v1.simulation_pb2 import EXPERIMENT_STATE_DONE
from running_platform import eventually, new_experiment

RELEASE = "19717c0"


def released_compose_file(platform: DockerPlatform, folder: Path) -> Path:
    """Its code runs in today's images, so that no image is built for it."""
    source, installed = folder / "source", folder / "installed"
    source.mkdir()
    platform.run("git", "archive", "--output", folder / "source.tar", RELEASE)
    platform.run("tar", "--extract", "--file", folder / "source.tar", "--directory", source)
    install = ("install", "--no-deps", "--no-build-isolation", "--target", installed, source)
    platform.run(sys.executable, "-m", "pip", *install)
    content = yaml.safe_load((source / "docker-compose.yml").read_text("utf-8"))
    del content["services"]["clickhouse"]["ulimits"]  # Many engines refuse them.
    for name, service in content["services"].items():
        if service.pop("build", None):
            service["image"] = "greensplit-training:local" if name == "training" else "greensplit:local"
            service["volumes"] = [*service["volumes"], f"{installed}:/opt/released:ro,z"]
            service["environment"] = service["environment"] | {"PYTHONPATH": "/opt/released"}
    (file := folder / "released.yml").write_text(yaml.safe_dump(content), "utf-8")
    return file


def test_all_that_it_stored_opens_and_its_unfinished_work_goes_on(tmp_path):
    with docker_platform(tmp_path / "log") as platform:
        platform.environment["COMPOSE_PROFILES"] = "training"
        platform.up(released_compose_file(platform, tmp_path))
        module = platform.compose("exec", "-T", "api", "python", "-c", "import greensplit as it; print(it)")
        assert "/opt/released" in module
        there = {"server": platform.address, "progress": False, "duration_s": 120}
        greensplit.optimize("junction", generations=2, cycles_s=60, validation_seeds=1001, **there)
        with platform.client() as client:
            client.trainings.wait(
                client.trainings.start(["junction"], "corner", minutes=0.1, duration_s=60).id
            )
            finished = client.submit(replace(new_experiment(2, 300), name="of old")).experiment_id
            list(client.watch(finished))
            before = everything_stored(platform)

            platform.compose("stop", "recorder")
            in_kafka = client.submit(replace(new_experiment(1, 300), name="unfinished rows")).experiment_id
            eventually("its rows wait", lambda: client.status(in_kafka).jobs[0].state == JOB_STATE_RECORDING)
            platform.compose("stop", "simulation")
            queued = client.submit(replace(new_experiment(2, 300), name="unfinished jobs")).experiment_id
        platform.down()

        platform.up()
        assert everything_stored(platform) == before
        with platform.client() as client:
            for experiment_id in (in_kafka, queued):
                *_, last = client.watch(experiment_id)
                assert (last.state, last.done) == (EXPERIMENT_STATE_DONE, last.total)
            assert [job.attempts for job in client.status(in_kafka).jobs] == [1]
            platform.compose("stop", "training")  # Its policies run without it.
            (file := tmp_path / "corner.safetensors").write_bytes(before["policies"]["corner"])
            here = replace(new_experiment(1, 300), controllers={"own": ControllerSpec(f"policy:{file}")})
            by_name = replace(here, controllers={"own": ControllerSpec("policy:corner")})
            assert_equals_an_embedded_run(client, here, client.submit(by_name).experiment_id)
        with visiting(platform.dashboard) as visitor:
            visitor.at("Experiments")
            visitor.opens_results("of old", episodes=2)
            assert visitor.rows("Ranking")[0][0] == "max-pressure"
