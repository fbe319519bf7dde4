"""The API and its commands, against a small platform that wants a token."""

import hashlib
import json
import os
import signal
import socket
import subprocess
import sys
import uuid
from dataclasses import replace

import grpc
import pytest
from click.testing import CliRunner

import greensplit
from greensplit import Client, ControllerSpec, Experiment, GreensplitError, InputError
from greensplit.cli import main
from greensplit.deploy.stack import Stack
from greensplit.events.settings import Settings
from greensplit.network.catalog import load_scenario
from greensplit.network.packing import pack_scenario
from greensplit.rpc.channel import open_channel, token_metadata
from greensplit.rpc.connection import CHUNK_BYTES
from greensplit.store import TABLES
from greensplit.v1 import simulation_pb2 as api
from greensplit.v1.simulation_pb2_grpc import SimulationStub
from running_platform import eventually
from servers import fresh_database

pytestmark = pytest.mark.slow
TOKEN = "open-sesame"
COMMAND = [sys.executable, "-m", "greensplit"]


@pytest.fixture(scope="module")
def stack(kafka, clickhouse_server, tmp_path_factory):
    with fresh_database(clickhouse_server) as url:
        settings = Settings(
            kafka, url, slots=1, token=TOKEN, topic_prefix=f"{uuid.uuid4().hex}.", partitions=2
        )
        with Stack(tmp_path_factory.mktemp("api"), os.environ | settings.to_environment()) as stack:
            for service in ("api", "simulation", "recorder"):
                stack.add(service)
            stack.start()
            yield stack


@pytest.fixture
def client(stack, monkeypatch):
    monkeypatch.setenv("GREENSPLIT_TOKEN", TOKEN)
    with Client(stack.address) as client:
        yield client


@pytest.fixture
def refusal(client):
    """Makes a call as any gRPC client could, and returns why the server refused it."""

    def call(method, request):
        with open_channel(client.address, Settings()) as channel, pytest.raises(grpc.RpcError) as caught:
            list(
                getattr(SimulationStub(channel), method)(
                    request, metadata=token_metadata(Settings(token=TOKEN))
                )
            )
        assert caught.value.code() is grpc.StatusCode.INVALID_ARGUMENT, caught.value.details()
        return caught.value.details()

    return call


def run(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=180)


def test_a_server_gives_the_results_files_and_tables_of_this_machine(client, tmp_path):
    net = load_scenario("junction").net_file.read_text()
    program = net[net.index("<tlLogic") : net.index("</tlLogic>")].replace('offset="0"', 'offset="7"')
    plan = tmp_path / "my plan.add.xml"
    plan.write_text(
        "<additional>" + program.replace('programID="', 'programID="new') + "</tlLogic></additional>"
    )
    controllers = {"it's $mine": f"plan:{plan}", "a": "webster", "b": "webster"}
    compare = {"seeds": 101, "duration_s": 120, "progress": False, "inference": "local"}
    here = greensplit.compare("junction", controllers, sumo_output=tmp_path / "here", **compare)
    there = greensplit.compare(
        "junction", controllers, sumo_output=tmp_path / "there", server=client.address, **compare
    )
    assert not there.failures
    assert [episode.metrics for episode in there.episodes] == [episode.metrics for episode in here.episodes]
    assert there.verdict == here.verdict
    assert str(os.environ["GREENSPLIT_CACHE"]) not in json.dumps(there.to_json())
    for episode in there.episodes:
        trips = (tmp_path / "there" / episode.sumo_output / "tripinfo.xml").read_text()
        assert trips.count("<tripinfo ") == episode.metrics.demand
    for table in TABLES:
        count = f"SELECT count() AS n FROM ${table}"
        assert there.query(count).equals(here.query(count))

    again = client.submit(Experiment(("junction",), {"x": ControllerSpec("webster")}, (101,), duration_s=120))
    assert (again.state, again.jobs[0].attempts) == (api.EXPERIMENT_STATE_DONE, 0)
    (fresh,) = greensplit.compare(
        "junction", "webster", server=client.address, fresh=True, **compare
    ).episodes
    assert fresh.episode_id != there.episodes[1].episode_id
    assert fresh.metrics == there.episodes[1].metrics

    server = ("--server", client.address)
    assert run("report", there.id[:6], "-o", tmp_path / "r.html", *server).returncode == 0
    assert "Method and settings" in (tmp_path / "r.html").read_text()
    assert run("export", there.id, "--table", "lamps", "-o", tmp_path / "l.csv", *server).returncode == 0
    assert len((tmp_path / "l.csv").read_text().splitlines()) == 1 + here.export(tmp_path / "h.csv", "lamps")
    listed = run("status", *server).stdout
    assert all(word in listed for word in (there.id, "2 of 2", "simulation", "recorder"))


def test_ctrl_c_cancels_and_a_second_submission_attaches(client):
    experiment = Experiment(("junction",), {"webster": ControllerSpec("webster")}, tuple(range(200, 260)))
    experiment_id = client.submit(experiment, inference="local").experiment_id
    with pytest.raises(InputError, match=f"greensplit cancel {experiment_id}"):
        client.submit(experiment, inference="remote")
    options = ["-c", "webster", "--seeds", "200-259", "--inference", "local", "--server", client.address]
    with subprocess.Popen([*COMMAND, "compare", "junction", *options], stderr=subprocess.PIPE) as process:
        try:
            assert b"to simulate" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert client.status(experiment_id).state == api.EXPERIMENT_STATE_CANCELLED
    assert "cancelled" in client.record(experiment_id).failures[-1].cause
    eventually("the simulator is idle", lambda: not any(it.running or it.waiting for it in client.replicas()))
    assert client.submit(experiment, inference="local").state == api.EXPERIMENT_STATE_RUNNING
    assert "cancelled" in run("cancel", experiment_id, "--server", client.address).stderr


def test_a_watch_goes_on_when_its_replica_is_killed_and_replaced(stack, client):
    first = stack.add("api")
    stack.start()
    address = f"127.0.0.1:{first.port}"
    with Client(address) as own:
        experiment = Experiment(("junction",), {"plan": ControllerSpec("plan")}, (300, 301), duration_s=300)
        updates = own.watch(own.submit(experiment).experiment_id)
        assert next(updates).state == api.EXPERIMENT_STATE_RUNNING
        first.kill()
        stack.replicas["api"].remove(first)
        stack.add("api", GREENSPLIT_LISTEN=address).start()
        *_, last = updates
    assert (last.state, last.done) == (api.EXPERIMENT_STATE_DONE, 2)


def test_a_file_goes_up_and_down_in_chunks(client, tmp_path):
    content = os.urandom(2 * CHUNK_BYTES + 1)
    sha256 = client.upload(lambda file: file.write_bytes(content) and hashlib.sha256(content).hexdigest())
    client.download(sha256, tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == content


def test_bad_requests_are_refused_with_their_cause_and_queue_nothing(client, refusal):
    before = len(client.experiments())
    junction = {
        "name": "j",
        "sha256": client.upload(lambda file: pack_scenario(load_scenario("junction"), file)),
    }

    def submitting(*controllers, **more):
        experiment = {"scenarios": [junction], "controllers": [{"spec": spec} for spec in controllers]} | more
        return refusal("Submit", api.SubmitRequest(experiment=experiment))

    assert "at least one scenario" in submitting(scenarios=[])
    assert "Upload it first" in submitting(scenarios=[{"name": "junction", "sha256": "0" * 64}])
    assert "same name" in submitting(scenarios=[junction, junction])
    assert "Did you mean 'webster'" in submitting({"name": "webstr"})
    assert "does not load" in submitting({"name": "mine:Controller"})
    assert "does not load" in submitting({"name": "plan", "per_signal": {"s": {"name": "mine:Controller"}}})
    assert "not a SHA-256" in submitting({"name": "plan:programs.add.xml"})
    assert "Unknown signal" in submitting({"name": "webster"}, signals=["nowhere"])
    assert "duration" in submitting(duration_s=float("nan"))
    assert "Shorten" in submitting(name="x" * 1001)
    many = [junction | {"name": str(number)} for number in range(21)]
    assert "21,000 episodes" in submitting({"name": "plan"}, scenarios=many, seeds=range(1000))
    assert "inference" in refusal("Submit", api.SubmitRequest(inference=9))
    assert len(client.experiments()) == before

    assert "sha256" in refusal("Upload", iter([]))
    assert "limit" in refusal("Upload", iter([api.Chunk(sha256="0" * 64, total_bytes=1 << 40)]))
    assert "as announced" in refusal("Upload", iter([api.Chunk(sha256="0" * 64, data=b"x")]))
    assert "Unknown table" in refusal("FetchTable", api.FetchTableRequest(table="jobs"))
    assert "Name the experiment" in refusal("Cancel", api.ExperimentReference())
    assert "experiment" in refusal("Watch", api.ExperimentReference(experiment="nobody's"))


@pytest.mark.parametrize("token", ["", "wrong"])
def test_calls_need_the_token(stack, token):
    with Client(stack.address, Settings(token=token)) as client:
        for call in (client.replicas, client.experiments):
            with pytest.raises(InputError, match="GREENSPLIT_TOKEN"):
                call()


def test_tls_serves_only_clients_that_trust_its_certificate(stack, tmp_path):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    openssl = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*openssl.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    replica = stack.add("api", GREENSPLIT_TLS_CERT=cert, GREENSPLIT_TLS_KEY=key)
    stack.start()
    address, trusting = f"127.0.0.1:{replica.port}", Settings(token=TOKEN, tls_ca=cert)
    with Client(address, trusting) as client:
        assert client.replicas()
    for authority in ("", "system"):
        with (
            Client(address, replace(trusting, tls_ca=authority), patience_s=0) as client,
            pytest.raises(GreensplitError, match="GREENSPLIT_TLS_CA"),
        ):
            client.replicas()
    assert replica.stop() == 0


def test_mistakes_on_the_command_line_get_one_line():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nobody = f"127.0.0.1:{unused.getsockname()[1]}"
        for arguments, code, words in [
            (["compare", "junction", "--server", nobody], 1, "Cannot reach a platform"),
            (["compare", "junction", "--server", "50051"], 2, "HOST:PORT"),
            (["compare", "junction", "--server", nobody, "--gui"], 2, "on this machine"),
            (["compare", "junction", "--server", nobody, "-c", "mine:Controller"], 2, "entry point"),
            (["compare", "junction", "--inference", "remote"], 2, "--server"),
            (["serve", "simulator"], 2, "Did you mean 'simulation'"),
        ]:
            done = CliRunner().invoke(main, arguments)
            assert (done.exit_code, done.stderr.count("\n")) == (code, 1), done.stderr
            assert words in done.stderr


def test_without_the_extra_only_the_platform_is_missing():
    hide = "import sys; sys.modules.update(dict.fromkeys(['grpc', 'kafka', 'clickhouse_driver', 'fsspec']))"
    command = [sys.executable, "-c", f"{hide}; from greensplit.cli import main; main()"]
    everything = f"{hide}; from greensplit import *; import greensplit; help(greensplit)"
    subprocess.run([sys.executable, "-c", everything], check=True)
    compare = ["compare", "junction", "-c", "plan", "--seeds", "101", "--duration", "60"]
    assert subprocess.run([*command, *compare], capture_output=True).returncode == 0
    for arguments in ([*compare, "--server", "unused"], ["serve", "api"], ["status", "--server", "unused"]):
        done = subprocess.run([*command, *arguments], capture_output=True, text=True)
        assert (done.returncode, "pip install 'greensplit[platform]'" in done.stderr) == (2, True)
