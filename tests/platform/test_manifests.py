"""What can be checked of docker-compose.yml, the Dockerfile and the manifests without a container."""

import re
import shutil
import subprocess
import sys
from dataclasses import fields
from importlib.metadata import entry_points

import pytest
import yaml

from compose_stack import ROOT, SCRIPTS, SERVERS, compose_services
from greensplit.deploy.kafka_server import POM, SINGLE_BROKER
from greensplit.deploy.stack import RELAYED, SERVICES
from greensplit.events.settings import Settings
from greensplit.events.topics import Group, Topic
from greensplit.jobs.hangs import LOAD_VARIABLE, TICK_VARIABLE

KUBERNETES = ROOT / "deploy" / "kubernetes"
CLICKHOUSE_SETTINGS = KUBERNETES / "clickhouse.xml"
DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text("utf-8")
KUSTOMIZATION = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text("utf-8"))
OURS = {name: service for name, service in compose_services().items() if name not in SERVERS}


def resources() -> list[dict]:
    files = [(KUBERNETES / name).read_text("utf-8") for name in KUSTOMIZATION["resources"]]
    documents = [document for text in files for document in yaml.safe_load_all(text)]
    return [item for document in documents for item in document.get("items", [document])]


def containers(kind: str) -> dict[str, dict]:
    found = [resource for resource in resources() if resource["kind"] == kind]
    return {one["metadata"]["name"]: one["spec"]["template"]["spec"]["containers"][0] for one in found}


def plain_variables(container: dict) -> dict[str, str]:
    return {variable["name"]: variable["value"] for variable in container["env"] if "value" in variable}


def test_compose_files_fit_the_schema():
    files = [ROOT / "docker-compose.yml", *ROOT.glob("deploy/compose.*.yml")]
    command = [SCRIPTS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", *files]
    subprocess.run(command, check=True)


@pytest.mark.slow
def test_manifests_fit_the_schemas():
    from kubernetes_validate import validate

    listed = {"kustomization.yaml", *KUSTOMIZATION["resources"], CLICKHOUSE_SETTINGS.name}
    assert {file.name for file in KUBERNETES.iterdir()} == listed
    for resource in resources():
        if resource["kind"] != "ScaledObject":  # KEDA's schema is not among Kubernetes' own.
            validate(resource, "1.33", strict=True)


def test_every_way_to_deploy_runs_every_service():
    installed = entry_points(group="greensplit.services").names
    assert set(SERVICES) == installed
    # Kubernetes' `command` would replace the image's entry point.
    for deployed, key in ((OURS, "command"), (containers("Deployment"), "args")):
        commands = {name: deployed[name][key] for name in installed}
        assert commands == {name: ["greensplit", "serve", name] for name in installed}


def test_the_api_finds_the_services_that_it_passes_calls_to():
    selectors = {one["metadata"]["name"]: one["spec"] for one in resources() if one["kind"] == "Service"}
    for name in RELAYED:
        port = OURS[name]["environment"]["GREENSPLIT_LISTEN"].rpartition(":")[2]
        assert OURS["api"]["environment"][f"GREENSPLIT_{name.upper()}"] == f"{name}:{port}"
        assert (selectors[name]["selector"], selectors[name]["ports"][0]["port"]) == (
            {"app": name},
            int(port),
        )


def test_every_variable_is_a_setting():
    known = {f"GREENSPLIT_{setting.name.upper()}" for setting in fields(Settings)}
    known |= {"GREENSPLIT_CACHE", TICK_VARIABLE, LOAD_VARIABLE}
    overlay = yaml.safe_load((ROOT / "deploy" / "compose.tls.yml").read_text("utf-8"))["services"]
    config_map = dict(line.split("=") for line in KUSTOMIZATION["configMapGenerator"][0]["literals"])
    for environment in (config_map, *(one["environment"] for one in (*OURS.values(), *overlay.values()))):
        assert set(environment) <= known
    Settings.from_environment(config_map)
    assert config_map == {name: str(OURS["simulation"]["environment"][name]) for name in config_map}


def test_compose_publishes_on_loopback_and_can_scale():
    services = compose_services()
    published = {name: service["ports"] for name, service in services.items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:50051:50051"], "dashboard": ["127.0.0.1:8501:8501"]}
    for variables in (
        OURS["dashboard"]["environment"],
        plain_variables(containers("Deployment")["dashboard"]),
    ):
        assert (variables["GREENSPLIT_LISTEN"], variables["GREENSPLIT_API"]) == ("0.0.0.0:8501", "api:50051")
    assert OURS["api"]["environment"]["GREENSPLIT_LISTEN"].endswith(":50051")
    for name, service in services.items():
        assert not {"container_name", "network_mode", "hostname", "ulimits"} & set(service), name
        assert {"healthcheck", "mem_limit", "restart", "logging", "volumes"} <= set(service), name
    for service in OURS.values():
        assert service["depends_on"] == {server: {"condition": "service_healthy"} for server in SERVERS}


def test_one_variable_sets_the_token_and_the_password_everywhere():
    services = compose_services(GREENSPLIT_TOKEN="t0ken", CLICKHOUSE_PASSWORD="passw0rd")
    assert services["clickhouse"]["environment"]["CLICKHOUSE_PASSWORD"] == "passw0rd"
    for name in OURS:
        assert services[name]["environment"]["GREENSPLIT_TOKEN"] == "t0ken"
        assert ":passw0rd@" in services[name]["environment"]["GREENSPLIT_CLICKHOUSE"]


def test_containers_run_the_broker_that_the_tests_run():
    compose, kubernetes = compose_services(), containers("StatefulSet")
    version = re.search(r"kafka_2.13</artifactId>\s*<version>(.*?)<", POM.read_text("utf-8"))[1]
    assert compose["kafka"]["image"] == f"apache/kafka:{version}"
    for server in SERVERS:
        assert re.fullmatch(r"[\w/-]+:\d+(\.\d+){2,}", compose[server]["image"])
        assert kubernetes[server]["image"] == compose[server]["image"]
    tested = {f"KAFKA_{key.upper().replace('.', '_')}": value for key, value in SINGLE_BROKER.items()}
    of_the_place = ("LISTENERS", "VOTERS", "LOG_DIRS", "_OPTS", "CLUSTER_ID")
    for variables in (compose["kafka"]["environment"], plain_variables(kubernetes["kafka"])):
        assert {name: value for name, value in variables.items() if not name.endswith(of_the_place)} == tested


def test_the_autoscaler_reads_the_simulators_lag():
    [scaler] = [resource["spec"] for resource in resources() if resource["kind"] == "ScaledObject"]
    [trigger] = [trigger["metadata"] for trigger in scaler["triggers"]]
    assert containers("Deployment")[scaler["scaleTargetRef"]["name"]]["args"][-1] == "simulation"
    assert (trigger["topic"], trigger["consumerGroup"]) == (Topic.JOBS, Group.SIMULATORS)
    assert scaler["maxReplicaCount"] <= Settings().partitions
    advertised = plain_variables(containers("StatefulSet")["kafka"])["KAFKA_ADVERTISED_LISTENERS"]
    assert advertised == f"PLAINTEXT://{trigger['bootstrapServers']}"
    assert f".{KUSTOMIZATION['namespace']}.svc" in advertised


def test_the_image_has_sumos_libraries_and_owns_its_volumes():
    script = (ROOT / "scripts" / "system-packages").read_text("utf-8")
    needed = set(re.findall(r"^ +library \S+ (\S+)$", script, flags=re.MULTILINE))
    assert needed
    assert needed <= set(" ".join(re.findall(r"apt-get (?:install|download) (.*)", DOCKERFILE)).split())
    assert re.search(r"^USER [1-9]", DOCKERFILE, flags=re.MULTILINE)
    mounted = {mount.split(":")[1] for service in OURS.values() for mount in service["volumes"]}
    assert mounted <= set(re.search(r"install -d (.*)", DOCKERFILE)[1].split())


def test_one_image_is_built_for_all_but_training_which_holds_nothing_up():
    images = {name: service["image"] for name, service in OURS.items()}
    assert images == dict.fromkeys(OURS, "greensplit:local") | {"training": "greensplit-training:local"}
    assert {service["pull_policy"] for service in OURS.values()} == {"never"}
    built = {name: service.get("profiles") for name, service in OURS.items() if "build" in service}
    assert built == {"api": None, "training": ["training"]}


def test_only_the_training_image_has_torch():
    def packages(extras: str) -> set[str]:
        command = [sys.executable, "deploy/requirements.py", *extras.split()]
        return set(
            re.findall(r"^[\w-]+", subprocess.check_output(command, cwd=ROOT, text=True), re.MULTILINE)
        )

    service, training = map(packages, re.findall(r"requirements.py ([a-z ]+) >", DOCKERFILE))
    assert {"streamlit", "grpcio", "libsumo"} <= service
    assert {"torch", "gymnasium"} <= training - service
    assert "greensplit" not in service | training


def test_git_and_the_image_build_ignore_secrets():
    secrets = [".env", "tls/key.pem", "deploy/key.pem"]
    ignored = subprocess.check_output(["git", "check-ignore", *secrets], cwd=ROOT, text=True)
    assert ignored.split() == secrets
    lines = (ROOT / ".dockerignore").read_text("utf-8").splitlines()
    last_exception = max(number for number, line in enumerate(lines) if line.startswith("!"))
    assert {"**/.env", "**/tls", "**/*.pem"} <= set(lines[last_exception:])


def test_both_deployments_give_clickhouse_its_settings():
    target = "/etc/clickhouse-server/config.d/greensplit.xml"
    mounts = [mount.split(":")[:2] for mount in compose_services()["clickhouse"]["volumes"]]
    assert [f"./{CLICKHOUSE_SETTINGS.relative_to(ROOT)}", target] in mounts
    mount = {"name": "settings", "mountPath": target, "subPath": CLICKHOUSE_SETTINGS.name}
    assert mount in containers("StatefulSet")["clickhouse"]["volumeMounts"]
    assert {"name": "clickhouse", "files": [CLICKHOUSE_SETTINGS.name]} in KUSTOMIZATION["configMapGenerator"]


def test_a_current_clickhouse_keeps_only_system_logs_that_expire(tmp_path):
    logs = (
        "asynchronous_metric",
        "crash",
        "error",
        "metric",
        "part",
        "query",
        "query_metric",
        "text",
        "trace",
    )
    stock = "".join(f"<{log}_log><table>{log}_log</table></{log}_log>" for log in logs)
    (tmp_path / "config.xml").write_text(f"<clickhouse>{stock}</clickhouse>")
    (tmp_path / "config.d").mkdir()
    shutil.copy(CLICKHOUSE_SETTINGS, tmp_path / "config.d")
    tables = "SELECT name, engine_full LIKE '% TTL %' FROM system.tables WHERE engine = 'MergeTree'"
    sql = f"SYSTEM FLUSH LOGS; {tables}"
    # In a process of its own, since chdb reads its settings once.
    program = f"import chdb; print(chdb.connect('data?config-file=config.xml').query({sql!r}))"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ['"crash_log",1', '"query_log",1'], done.stderr
