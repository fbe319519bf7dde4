"""examples/roadside.py, in its own process, against the platform."""

import csv
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from compose_stack import ROOT, SCRIPTS
from events.questions import observation
from greensplit import ControllerSpec
from greensplit.errors import InputError
from greensplit.events.decision_messages import SeatSpec
from greensplit.events.field_links import GrpcLink, KafkaLink
from greensplit.events.field_roadside import Roadside
from running_platform import all_rows, counted, embedded_rows, eventually, json_of, new_experiment
from small_networks import junction

pytestmark = pytest.mark.slow
TABLES = ("observations", "actions", "lamps")


def play(*options: str) -> dict:
    # The generous age is for a busy machine.
    script = [sys.executable, str(ROOT / "examples" / "roadside.py"), "--speed", "0", "--max-age", "150"]
    return json_of([*script, "--duration", "120", *options])


@pytest.mark.parametrize(("way", "controller"), [("grpc", "lookahead"), ("kafka", "random")])
def test_a_roadside_is_recorded_as_the_same_episode_run_locally(platform, monkeypatch, way, controller):
    experiment = replace(new_experiment(1, 120), controllers={controller: ControllerSpec(controller)})
    [episode_id], rows = embedded_rows(experiment)
    monkeypatch.setenv("GREENSPLIT_TOPIC_PREFIX", platform.bus.settings.topic_prefix)
    link = (
        ("--kafka", platform.bus.settings.kafka) if way == "kafka" else ("--server", platform.stack.address)
    )
    played = play(*link, "-c", controller, "--seed", str(experiment.seeds[0]))
    assert (played["answered"], played["withheld"]) == (len(rows["observations"]), {})

    def recorded() -> dict[str, list[str]]:
        own = all_rows(platform.store, [played["session"]])
        return {table: [row.replace(played["session"], episode_id) for row in own[table]] for table in TABLES}

    eventually(
        "all is recorded", lambda: all(len(own) >= len(rows[name]) for name, own in recorded().items())
    )
    assert recorded() == {table: rows[table] for table in TABLES}


def test_stale_data_leaves_the_signal_to_its_plan_and_raises_the_alert(platform, tmp_path):
    server, apis = ("--server", platform.stack.address), platform.stack.replicas["api"]
    before = counted(apis, "greensplit_field_withheld_total")
    played = play(*server, "-c", "max-pressure", "--site", "lagging", "--stale", "30", "90")
    assert played["violations"] == 0
    assert list(played["withheld"]) == ["stale"]
    assert counted(apis, "greensplit_field_withheld_total") - before == 60

    asked = played["answered"] + played["withheld"]["stale"]
    eventually(
        "all is recorded",
        lambda: len(platform.store.query("SELECT time_s FROM $actions", [played["session"]])) >= asked,
    )
    export = [SCRIPTS / "greensplit", "export", "field:lagging", *server, "-o", tmp_path / "actions.csv"]
    subprocess.run([*export, "--table", "actions"], check=True)
    actions = list(csv.DictReader((tmp_path / "actions.csv").read_text("utf-8-sig").splitlines()))
    assert len(actions) == asked
    assert all((row["wish"] == "-1") == (30 <= float(row["time_s"]) < 90) for row in actions)
    assert any(row["verdict"] == "no_wish" for row in actions)
    refused = subprocess.run(export, capture_output=True, text=True)
    assert refused.returncode == 2
    assert "has no scores" in refused.stderr


def test_silence_raises_the_alert_until_the_session_is_closed(platform):
    apis, seats = platform.stack.replicas["api"], [SeatSpec(ControllerSpec("random"), *junction())]
    with closing(GrpcLink(platform.stack.address)) as link:
        with closing(Roadside(link, "mute", seats, silence_s=3)):
            eventually("it is silent", lambda: counted(apis, "greensplit_field_silent") == 1)
        eventually("the alert is gone", lambda: counted(apis, "greensplit_field_silent") == 0)


def test_wishes_go_on_while_both_servers_are_away_and_are_recorded_afterwards(own_platform):
    stack, seat = own_platform.stack, SeatSpec(ControllerSpec("random"), *junction())
    with closing(GrpcLink(stack.address)) as link:
        roadside = Roadside(link, "outage", [seat], max_age_s=150)
        for server in stack.servers:
            server.kill()
        for second in range(5):
            assert seat.layout.id in roadside.decide({seat.layout.id: observation(second)})
        stack.start_servers()
        sql = "SELECT time_s FROM $observations ORDER BY time_s"
        eventually("all is recorded", lambda: len(own_platform.store.query(sql, [roadside.session_id])) >= 5)
        assert own_platform.store.query(sql, [roadside.session_id])["time_s"].to_pylist() == [0, 1, 2, 3, 4]
        roadside.close()


def test_a_killed_api_replica_loses_no_row_of_a_tick_that_it_has_answered(own_platform):
    seat = SeatSpec(ControllerSpec("random"), *junction())
    with own_platform.stack.temporary("api") as api:
        own_platform.stack.start()
        with closing(GrpcLink(f"127.0.0.1:{api.port}")) as link:
            roadside = Roadside(link, "killed", [seat], max_age_s=150)
            for second in range(20):
                assert seat.layout.id in roadside.decide({seat.layout.id: observation(second)})
            api.kill()
    eventually("the recorder has read all", own_platform.recorder_has_caught_up)
    rows = own_platform.store.query("SELECT time_s FROM $observations ORDER BY time_s", [roadside.session_id])
    assert rows["time_s"].to_pylist() == list(range(20))


def test_both_links_pass_on_a_refusal(platform):
    for link in (GrpcLink(platform.stack.address), KafkaLink(platform.bus.settings)):
        with closing(link), pytest.raises(InputError, match="makes no wishes"):
            Roadside(link, "refused", [SeatSpec(ControllerSpec("plan"), *junction())])
