"""`greensplit up`, as its user sees it."""

import os
import re
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from compose_stack import SCRIPTS
from greensplit import Client
from greensplit.deploy.clickhouse_server import ClickHouseServer
from greensplit.deploy.kafka_server import KafkaServer
from greensplit.v1.jobs_pb2 import JOB_STATE_RUNNING
from running_platform import (
    PATIENCE_S,
    compare_command,
    descendants,
    eventually,
    json_of,
    living,
    new_experiment,
)
from servers import server_or_skip

UP = [SCRIPTS / "greensplit", "up", "--port", "0"]
pytestmark = pytest.mark.slow


def listening_hosts(pids) -> list[str]:
    sockets = set()
    for descriptor in (descriptor for pid in pids for descriptor in Path(f"/proc/{pid}/fd").glob("*")):
        with suppress(OSError):
            sockets.add(str(descriptor.readlink()))
    tables = [table.read_text().splitlines()[1:] for table in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table]
    return [row[1].partition(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]


@contextmanager
def running_up(log: Path) -> Iterator[tuple[subprocess.Popen, str]]:
    with log.open("w") as output, subprocess.Popen([*UP, "--simulators", "1"], stderr=output) as up:

        def ready() -> re.Match | None:
            assert up.poll() is None, log.read_text()
            return re.search(r"--server (\S+)\n", log.read_text())

        try:
            yield up, eventually("it is ready", ready)[1]
        finally:
            up.terminate()


def refusal(*options: str, **variables: str) -> tuple[int, str]:
    done = subprocess.run(
        [*UP, *options], env=os.environ | variables, capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert "Traceback" not in done.stderr
    return done.returncode, done.stderr


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="It reads Linux's table of sockets.")
def test_up_serves_on_loopback_restarts_a_service_stops_cleanly_and_resumes(tmp_path):
    for server in (KafkaServer, ClickHouseServer):
        server_or_skip(server, tmp_path / "probe")
    log, experiment = tmp_path / "up.log", new_experiment(1, 120)
    with running_up(log) as (up, address):
        [recorder] = [pid for pid, command in descendants(up.pid).items() if "serve recorder" in command]
        hosts = listening_hosts(descendants(up.pid))
        assert len(hosts) >= 11  # Two for each service and Kafka, one for ClickHouse.
        assert set(hosts) <= {"0100007F", "0000000000000000FFFF00000100007F"}

        os.kill(recorder, signal.SIGKILL)
        result = json_of(compare_command(experiment, "--server", address))
        assert len(result["episodes"]) == 1
        assert "recorder-1 ended with status -9" in log.read_text()

        check = [*UP[: UP.index("up")], "check", "junction", "--no-probe", "--json"]
        assert json_of([*check, "--server", address])["errors"] == 0

        status, message = refusal()
        assert (status, "already" in message) == (2, True)

        # With its episode processes frozen, no job can end before the stop, however fast the machine is.
        started = descendants(up.pid)
        [simulator] = [pid for pid, command in started.items() if "serve simulation" in command]
        for episode_process in descendants(simulator):
            os.kill(episode_process, signal.SIGSTOP)
        with Client(address) as client:
            unfinished = client.submit(new_experiment(3, 120), inference="local").experiment_id
            eventually(
                "a job runs",
                lambda: any(job.state == JOB_STATE_RUNNING for job in client.status(unfinished).jobs),
            )
        up.send_signal(signal.SIGINT)
        assert up.wait(PATIENCE_S) == 0
        assert not started.keys() & living().keys()
    [simulator_log] = Path(os.environ["GREENSPLIT_WORKSPACE"]).glob("platform/logs/simulation-*.log")
    assert simulator_log.read_text().count('"job ended"') == 1

    with running_up(log) as (up, address):
        with Client(address) as client:
            assert client.status(result["experiment"]).done == 1
            eventually("the unfinished experiment is done", lambda: client.status(unfinished).done == 3)

        started = descendants(up.pid)
        up.kill()
        eventually("nothing outlives it", lambda: not started.keys() & living().keys())


def test_a_taken_port_is_refused_before_anything_starts():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, message = refusal("--port", str(taken.getsockname()[1]))
    assert (status, "--port" in message, "Starting" in message) == (2, True, False)


def test_a_missing_program_is_named_with_its_fix(tmp_path):
    status, message = refusal(
        PATH=str(tmp_path), JAVA_HOME="", GREENSPLIT_CLICKHOUSE="clickhouse://127.0.0.1:1"
    )
    assert (status, "Java 17" in message, "apt-get install" in message) == (1, True, True)
