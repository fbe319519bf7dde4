"""docker-compose.yml in real containers, as a project of the test's own: never on the user's volumes."""

import os
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from compose_stack import ROOT
from greensplit import Client, Experiment
from greensplit.deploy.process import free_port
from greensplit.experiments.remote.results import RemoteResults
from greensplit.v1.simulation_pb2 import EXPERIMENT_STATE_DONE
from running_platform import all_rows, embedded_rows

_PATIENCE_S = 600


class DockerPlatform:
    def __init__(self) -> None:
        port, dashboard_port = free_port(), free_port()
        self.address, self.dashboard = f"127.0.0.1:{port}", f"http://127.0.0.1:{dashboard_port}"
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("GREENSPLIT", "COMPOSE"))
        }
        self.environment = inherited | {
            "COMPOSE_PROJECT_NAME": f"greensplit-test-{secrets.token_hex(4)}",
            "COMPOSE_ENV_FILES": os.devnull,
            "GREENSPLIT_PORT": str(port),
            "DASHBOARD_PORT": str(dashboard_port),
        }

    def attempt(self, *command: object) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            list(map(str, command)),
            cwd=ROOT,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_PATIENCE_S,
        )

    def run(self, *command: object) -> str:
        done = self.attempt(*command)
        assert done.returncode == 0, f"{done.args}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    def compose(self, *arguments: object) -> str:
        return self.run("docker", "compose", *arguments)

    def up(self, file: Path = ROOT / "docker-compose.yml") -> None:
        """Returns once every container is healthy."""
        self.compose("--file", file, "up", "--detach", "--wait", "--no-build")

    def down(self, *options: str) -> None:
        self.compose("--profile", "training", "down", *options)

    def containers(self, *services: str) -> list[str]:
        return self.compose("--profile", "training", "ps", "--quiet", *services).split()

    def client(self) -> Client:
        return Client(self.address)


@contextmanager
def docker_platform(log: Path) -> Iterator[DockerPlatform]:
    """Not started yet. Its containers' output ends up in `log`."""
    platform = DockerPlatform()
    try:
        yield platform
    finally:
        log.write_text(platform.attempt("docker", "compose", "--profile", "training", "logs").stdout, "utf-8")
        platform.down("--volumes", "--timeout", "1")


def assert_equals_an_embedded_run(client: Client, experiment: Experiment, experiment_id: str) -> None:
    *_, last = client.watch(experiment_id)
    assert last.state == EXPERIMENT_STATE_DONE, last
    episode_ids, rows = embedded_rows(experiment)
    assert {job.stored_id for job in client.status(experiment_id).jobs} == episode_ids
    assert all_rows(RemoteResults(client), episode_ids) == rows


def everything_stored(platform: DockerPlatform) -> dict[str, object]:
    """All but the experiments whose names begin with `unfinished`."""
    with platform.client() as client:
        records = [client.record(it.experiment_id) for it in client.experiments()]
        finished = [record for record in records if not record.name.startswith("unfinished")]
        episode_ids = {entry.episode_id for record in finished for entry in record.entries}
        policies = client.trainings.policies()
        stored = {
            "experiments": finished,
            "rows": all_rows(RemoteResults(client), episode_ids),
            "policies": {
                name: client.trainings.read_file(run.files["policy"]) for name, run in policies.items()
            },
            "optimizations": client.optimizations.all(),
        }
    assert all(stored.values())
    return stored
