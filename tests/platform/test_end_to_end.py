"""The services of docker-compose.yml, used as a user would."""

import subprocess
import sys
from dataclasses import replace

import grpc
import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from compose_stack import compose_services, without_settings
from greensplit import ControllerSpec
from greensplit.deploy.process import free_port
from greensplit.store.tables import TABLES
from random_policies import random_policy_file
from running_platform import (
    all_rows,
    compare_command,
    counted,
    embedded_rows,
    eventually,
    json_of,
    new_experiment,
)

pytestmark = pytest.mark.slow


def test_results_are_the_same_embedded_over_kafka_and_with_local_inference(platform, tmp_path, monkeypatch):
    controllers = {name: ControllerSpec(name) for name in ("plan", "actuated", "random", "lookahead")}
    policy = f"policy:{random_policy_file(tmp_path)}"
    controllers[policy] = ControllerSpec(policy)
    experiment = replace(new_experiment(1, 240), scenarios=("district",), controllers=controllers)
    episode_ids, rows = embedded_rows(experiment)
    embedded = json_of(compare_command(experiment))
    answered = {}
    for inference in ("remote", "local"):
        # Or the second run would find the results of the first.
        monkeypatch.setenv("GREENSPLIT_WORKSPACE", str(tmp_path / inference))
        for table in ("published", "endings", *TABLES):
            platform.store.database.execute(f"TRUNCATE TABLE {table}")
        before = counted(platform.stack.replicas["inference"], "greensplit_inference_requests_total")
        options = ["--inference", "local"] if inference == "local" else []
        result = json_of(compare_command(experiment, "--server", platform.stack.address, *options))
        answered[inference] = (
            counted(platform.stack.replicas["inference"], "greensplit_inference_requests_total") - before
        )
        assert result["episodes"] == embedded["episodes"]
        assert result["scenarios"] == embedded["scenarios"]
        assert all_rows(platform.store, episode_ids) == rows
    assert answered["remote"] > 100
    assert answered["local"] == 0


def passes_health_check(service: str, port: int) -> bool:
    kind, program, *arguments = compose_services()[service]["healthcheck"]["test"]
    assert (kind, program) == ("CMD", "python")
    environment = without_settings() | {"GREENSPLIT_LISTEN": f"0.0.0.0:{port}"}
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done.returncode == 0


def test_every_service_has_health_reflection_and_metrics(platform):
    for service, replicas in platform.stack.replicas.items():
        if service == "dashboard" or not replicas:  # It speaks no gRPC, and some tests start their own.
            continue
        replica = replicas[0]
        assert passes_health_check(service, replica.port)
        with grpc.insecure_channel(f"127.0.0.1:{replica.port}") as channel:
            assert "grpc.health.v1.Health" in ProtoReflectionDescriptorDatabase(channel).get_services()
        assert counted([replica], "python_info") == 1


def test_a_service_is_unhealthy_until_it_reaches_its_servers(platform):
    port = free_port()
    with platform.stack.temporary(
        "recorder",
        GREENSPLIT_LISTEN=f"127.0.0.1:{port}",
        GREENSPLIT_CLICKHOUSE=f"clickhouse://127.0.0.1:{free_port()}/nothing",
    ) as replica:
        replica.start()
        eventually("it waits", lambda: any(r["message"] == "waiting to start" for r in replica.log_records()))
        assert not passes_health_check("recorder", port)
        assert replica.stop() == 0
