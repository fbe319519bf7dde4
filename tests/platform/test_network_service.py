"""Import, check, repair and demand through the API's address give what they give on this machine."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from click.testing import CliRunner

from greensplit import Client
from greensplit.cli import main
from greensplit.errors import GreensplitError, InputError
from greensplit.network.catalog import load_scenario
from greensplit.v1 import network_pb2, network_pb2_grpc
from running_platform import descendants, eventually, living
from scenario_files import ROUTES, write_scenario
from small_maps import crossroads

pytestmark = pytest.mark.slow

COUNTS = "time;from;to;count\n7:00 - 7:10;West;centre-east;90\n"
# It keeps SUMO busy for minutes.
LONG_COUNTS = "time,from,to,count\n0:00 - 24:00,west-centre_w,centre-east,200000\n"


def here_and_there(platform, *arguments: object, output: Path | None = None) -> list[tuple[int, dict]]:
    """The exit code and the JSON of a command, without and with --server."""
    results = []
    for where, options in (("here", []), ("there", ["--server", platform.stack.address])):
        folder = ["-o", str(output / where)] if output else []
        done = CliRunner().invoke(main, [*map(str, arguments), *folder, *options, "--json"])
        assert done.stdout, (done.stderr, done.exception)
        assert done.stderr.strip(), "There was no progress."
        results.append((done.exit_code, json.loads(done.stdout.replace(f"{output}/{where}", "OUT"))))
    return results


def test_import(platform, tmp_path):
    london = crossroads(lon=-0.1, lat=51.5).write(tmp_path / "town.osm")
    here, there = here_and_there(platform, "import", london, output=tmp_path)
    assert there == here
    assert (there[1]["signals"], there[1]["left_hand"]) == (1, True)
    assert (tmp_path / "there" / "report.html").is_file()
    assert load_scenario(tmp_path / "there").end_s == there[1]["duration_s"]


def test_check_and_repair(platform, tmp_path):
    config = write_scenario(tmp_path / "city", files={"city.rou.xml": ROUTES.replace('"side"', '"main"')})
    here, there = here_and_there(platform, "check", config, "--no-probe")
    assert there[0] == here[0] == 1
    for ours, theirs in zip(here[1]["findings"], there[1]["findings"], strict=True):
        assert [theirs[key] for key in ("kind", "place", "x")] == [
            ours[key] for key in ("kind", "place", "x")
        ]
        assert theirs["file"] == Path(ours["file"]).name

    here, there = here_and_there(platform, "check", config, "--repair", "--no-probe", output=tmp_path)
    assert there[0] == here[0] == 0
    assert [it["kind"] for it in there[1]["changes"]] == [it["kind"] for it in here[1]["changes"]] != []
    assert CliRunner().invoke(main, ["check", str(tmp_path / "there")]).exit_code == 0


def test_demand_on_a_bare_network(platform, tmp_path):
    network = write_scenario(tmp_path / "city").with_name("city.net.xml")
    (tmp_path / "counts.csv").write_text(f"{COUNTS}7:10 - 7:20;West;centre-east;10\n", "utf-16")
    (tmp_path / "roads.csv").write_text("name,edge\nWest,west-centre_w\n")
    sheets = ["--counts", tmp_path / "counts.csv", "--mapping", tmp_path / "roads.csv", "--period=7:00-7:10"]
    here, there = here_and_there(platform, "demand", network, *sheets, "--scale", "0.5", output=tmp_path)
    assert there == here
    assert [(fit["counted_per_h"], fit["target_per_h"]) for fit in there[1]["fits"]] == [(540, 270)]


def test_bad_input_is_named_without_the_servers_paths(platform, tmp_path):
    (tmp_path / "Zählung.csv").write_text(COUNTS.replace("90", "many"))
    (tmp_path / "cut.osm").write_text("<osm><node")
    with Client(platform.stack.address) as client:
        service = client
        with pytest.raises(InputError, match=r"^Zählung.csv, cell D2: 'many' is not a number"):
            service.make_demand("junction", tmp_path / "out", counts=tmp_path / "Zählung.csv")
        with pytest.raises(InputError, match=r"^cut.osm is truncated"):
            service.import_map(tmp_path / "cut.osm", tmp_path / "out")
        assert not (tmp_path / "out").exists()
        # The wire names files by their hash, never by a path.
        request = network_pb2.ImportRequest(map=network_pb2.UploadedFile(sha256=str(tmp_path / "cut.osm")))
        with pytest.raises(grpc.RpcError, match="is not a SHA-256"):
            list(network_pb2_grpc.NetworkStub(client.channel).Import(request))


def simulating(replica) -> dict[int, str]:
    family = descendants(replica.pid)
    return family if any("/sumo " in command for command in family.values()) else {}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_work_ends_with_its_client(platform, tmp_path, number):
    [replica] = platform.stack.replicas["network"]
    (tmp_path / "counts.csv").write_text(LONG_COUNTS)
    options = ["--counts", "counts.csv", "-o", "out", "--server", platform.stack.address]
    with subprocess.Popen(
        [sys.executable, "-m", "greensplit", "demand", "junction", *options], cwd=tmp_path
    ) as client:
        family = eventually("SUMO runs", lambda: client.poll() is not None or simulating(replica))
        assert client.poll() is None
        client.send_signal(number)
    eventually("the task has ended", lambda: not family.keys() & living().keys())
    assert not (tmp_path / "out").exists()


def test_a_call_starts_over_after_the_service_dies_and_fails_when_its_process_does(platform, tmp_path):
    [replica] = platform.stack.replicas["network"]
    (tmp_path / "counts.csv").write_text(LONG_COUNTS)
    with ThreadPoolExecutor(1) as pool, Client(platform.stack.address) as client:
        call = pool.submit(client.make_demand, "junction", tmp_path / "out", counts=tmp_path / "counts.csv")
        first = eventually("SUMO runs", lambda: simulating(replica))
        replica.kill()
        eventually("nothing outlives the service", lambda: not first.keys() & living().keys())
        replica.start()
        second = eventually("SUMO runs again", lambda: simulating(replica))
        os.kill(next(pid for pid, command in second.items() if "jobs.worker" in command), signal.SIGKILL)
        with pytest.raises(GreensplitError, match="killed by signal 9"):
            call.result()
        eventually("SUMO has ended", lambda: not second.keys() & living().keys())
