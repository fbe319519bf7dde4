"""Every accepted setting works, and one that cannot ends its service at the start, with the cause."""

import os
import socket
import subprocess
import uuid
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from kafka.errors import KafkaError

from browsing import handshake
from compose_stack import SCRIPTS, without_settings
from greensplit import Client
from greensplit.deploy.process import free_port
from greensplit.deploy.stack import Stack
from greensplit.errors import InputError
from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.services.preflight import check_settings, require_passing
from greensplit.v1.simulation_pb2 import EXPERIMENT_STATE_DONE
from running_platform import PATIENCE_S, eventually, new_experiment

pytestmark = pytest.mark.slow

ENDS = {
    "SESSION_TIMEOUT_S": (1, 1800),
    "DECISION_DEADLINE_S": (0.001, 3600),
    "RAW_RETENTION_DAYS": (1, 10_000),
    "MAX_UNRECORDED_MB": (1, 10_000_000),
    "PARTITIONS": (1, 2),
    "TOKEN": ("!", "~" * 4096),
    "TICK_TIMEOUT_S": ("", 100_000),
    "LOAD_TIMEOUT_S": ("", 100_000),
}


@pytest.fixture
def settings(kafka, clickhouse, tmp_path):
    prefix = uuid.uuid4().hex.ljust(100, "-")
    return Settings(
        kafka, clickhouse, str(tmp_path / "artifacts"), slots=1, topic_prefix=prefix, partitions=1
    )


@pytest.mark.parametrize("end", [0, 1], ids=["low", "high"])
def test_an_episode_is_stored_at_the_ends_of_the_ranges(settings, end, tmp_path, monkeypatch):
    ends = {f"GREENSPLIT_{name}": str(values[end]) for name, values in ENDS.items()}
    monkeypatch.setenv("GREENSPLIT_TOKEN", ends["GREENSPLIT_TOKEN"])
    stack = Stack(tmp_path, os.environ | settings.to_environment() | ends)
    try:
        for service in ("api", "simulation", "inference", "recorder"):
            stack.add(service)
        stack.start()
        with Client(stack.address) as client:
            id_ = client.submit(new_experiment(1, 60)).experiment_id
            eventually("it is done", lambda: client.status(id_).state == EXPERIMENT_STATE_DONE)
        assert not any(process.crashed for process in stack.processes)
    finally:
        stack.kill()


@pytest.mark.parametrize(
    ("service", "name", "value", "cause"),
    [
        ("recorder", "CLICKHOUSE", "clickhouse://greensplit:n0t-it@{server}/a", "ClickHouse refuses"),
        ("network", "CLICKHOUSE", "clickhouse://nobody:n0t-it@{server}/a", "ClickHouse refuses"),
        ("api", "ARTIFACTS", "{file}/artifacts", "Cannot write to the artifacts"),
        ("inference", "ARTIFACTS", "nowhere://bucket", "Install its fsspec driver"),
        ("simulation", "TICK_TIMEOUT_S", "soon", "must be a number from 1"),
        ("dashboard", "CLICKHOUSE", "clickhouse://nobody:n0t-it@{server}/a", "ClickHouse refuses"),
        ("dashboard", "ARTIFACTS", "{file}/artifacts", "Cannot write to the artifacts"),
    ],
)
def test_a_bad_setting_ends_the_service_before_it_serves(settings, service, name, value, cause):
    value = value.format(server=urlsplit(settings.clickhouse).netloc.rpartition("@")[2], file=__file__)
    environment = without_settings() | settings.to_environment()
    environment |= {"GREENSPLIT_LISTEN": "127.0.0.1:0", "GREENSPLIT_API": f"127.0.0.1:{free_port()}"}
    environment[f"GREENSPLIT_{name}"] = value
    command = [SCRIPTS / "greensplit", "serve", service]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 2, done.stderr
    assert cause in done.stderr
    assert f"GREENSPLIT_{name}" in done.stderr
    assert '"serving"' not in done.stderr
    assert "n0t-it" not in done.stderr


def test_the_dashboard_serves_at_its_own_address_while_every_server_hangs(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent, (tmp_path / "log").open("w") as log:
        hung, own = f"127.0.0.1:{silent.getsockname()[1]}", f"127.0.0.2:{free_port()}"
        url = f"clickhouse://{hung}/a?connect_timeout=3600&send_receive_timeout=3600"
        settings = Settings(hung, url, str(tmp_path / "artifacts"), listen=own, api=hung)
        command = [SCRIPTS / "greensplit", "serve", "dashboard"]
        with subprocess.Popen(command, env=without_settings() | settings.to_environment(), stderr=log) as it:
            try:
                eventually("it serves", lambda: '"serving"' in (tmp_path / "log").read_text())
                assert [handshake(own, name) for name in (own, "elsewhere.invalid")] == [101, 403]
            finally:
                it.kill()


def test_a_session_timeout_that_the_broker_refuses_is_named(settings):
    object.__setattr__(settings, "session_timeout_s", 0.5)  # The tests' broker takes all that Settings does.
    with pytest.raises(InputError, match=r"SESSION_TIMEOUT_S is 0\.5, and the broker takes 1 to 1800"):
        Bus(settings).ensure_topics()


def test_a_prefix_that_collides_with_another_is_named(settings):
    stem = uuid.uuid4().hex
    Bus(replace(settings, topic_prefix=f"{stem}.")).ensure_topics()
    with pytest.raises(KafkaError) as refusal:
        Bus(replace(settings, topic_prefix=f"{stem}_")).ensure_topics()
    with pytest.raises(InputError, match=r"GREENSPLIT_TOPIC_PREFIX.*collides"):
        require_passing(refusal.value)


def test_settings_that_name_nothing_are_refused(tmp_path):
    with pytest.raises(InputError, match="GREENSPLIT_KAFKA needs the port"):
        Settings(kafka="localhost:0")
    with pytest.raises(InputError, match="GREENSPLIT_TLS_CA"):
        check_settings(Settings(tls_ca=str(tmp_path / "missing.pem")))
