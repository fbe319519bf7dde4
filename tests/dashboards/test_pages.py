"""The dashboard on a workspace, in Chromium. Each test is a long walk, since a browser is slow to start."""

import csv
import io
import os
import re
import shutil
import socket
import subprocess
import zipfile
from pathlib import Path

import pytest
from lxml import etree
from playwright.sync_api import expect

from browsing import HOSTILE, handshake, running_dashboard, visiting
from compose_stack import SCRIPTS
from experiments.made_up_results import FAILED, comparison
from greensplit import Mode
from greensplit.control import q_table
from greensplit.control.policy_file import read_policy
from greensplit.network.catalog import load_scenario
from running_platform import eventually, living
from store.made_up import ROUTING
from workbook_files import xls

pytestmark = pytest.mark.slow


def test_the_first_visit_leads_to_results_and_to_the_reason_for_a_decision(tmp_path):
    with running_dashboard(tmp_path / "log") as address, visiting(f"{address}/map") as visitor:
        assert address.startswith("http://127.0.0.1:")
        assert [handshake(address, name) for name in ("localhost", "elsewhere.invalid")] == [101, 403]
        visitor.sees("There is no experiment yet.")
        visitor.clicks("Go to the experiments")
        visitor.clicks("Run the example")
        visitor.sees("running")
        visitor.page.reload()
        visitor.at("Compare")
        visitor.sees("lookahead has the lowest delay")
        rows = list(csv.DictReader(io.StringIO(visitor.downloads("CSV").decode("utf-8-sig"))))
        mean_s = sum(float(row["delay_s"]) for row in rows if row["controller"] == "lookahead") / 3
        assert (len(rows), visitor.rows("Ranking")[0][1]) == (9, f"{mean_s:.1f}")
        visitor.tours_results(best="lookahead")

        visitor.opens("Experiments")
        visitor.clicks("New experiment")
        visitor.clicks("Run the experiment")
        visitor.sees("Choose a scenario, or upload one.")
        visitor.picks("Scenarios", "district-heavy")
        visitor.types("Seeds", "1-100")
        visitor.clicks("Run the experiment")
        visitor.sees("of 500 episodes")
        visitor.clicks("Cancel")
        visitor.sees("cancelled")
        workspace = os.environ["GREENSPLIT_WORKSPACE"]
        eventually("the job has ended", lambda: not any(workspace in it for _, it in living().values()))


def test_names_stay_text_while_a_command_writes_to_the_workspace(tmp_path):
    controllers = {"plan": [40, 50, 60], HOSTILE: [31, 40, 49], "other": [70, 80, FAILED]}
    comparison({HOSTILE: controllers}, HOSTILE, "names", signal=HOSTILE, notes=(HOSTILE,))
    routed = {("plan", "none"): [{"trip_time_s": 90}] * 2, ("plan", "poem"): [{"trip_time_s": 70}] * 2}
    comparison({"town": routed}, "routed", "routed", routing=ROUTING)
    with (
        running_dashboard(tmp_path / "log") as address,
        visiting(f"{address}/compare?experiment=names") as visitor,
    ):
        visitor.sees(f"{HOSTILE} has the lowest delay")
        visitor.sees(f"other on {HOSTILE}, seed 3: It broke.")
        command = [
            SCRIPTS / "greensplit",
            "compare",
            "junction",
            "-c",
            "plan",
            "--duration",
            "60",
            "--workers",
            "1",
        ]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as writer:
            assert [row[0] for row in visitor.rows("Ranking")] == [HOSTILE, "plan", "other 1 failed"]
            assert f'"\'{HOSTILE}"' in visitor.downloads("CSV").decode("utf-8-sig")
            assert b"&lt;img src=x" in visitor.downloads("Report")
            visitor.opens("Signal")
            visitor.sees("movements go by their numbers")
            visitor.sees(f"No decisions are stored for {HOSTILE}")
            assert visitor.page.locator("img, .stHtml a, .stHtml strong").count() == 0
            visitor.opens("Map")
            visitor.sees("The network cannot be drawn")

            visitor.opens("Routing")
            visitor.sees("plan + poem has the lowest trip time")
            for tab, heading in (("Side by side", "Throughput"), ("Distributions", "Trip times")):
                visitor.clicks(tab)
                visitor.sees(heading)
            visitor.clicks("Bottlenecks")
            visitor.sees("Critical flow (vehicles per hour)")
            visitor.opens("Experiments")
        assert writer.returncode == 0
        visitor.sees("5 of 5 episodes")
        expect(visitor.page.locator(".stHtml b").filter(has_text=HOSTILE)).to_have_text([HOSTILE])
        assert visitor.page.locator("img, .stHtml a").count() == 0


def faulty_files(folder: Path) -> list[Path]:
    """A little traffic, a plan that lacks a yellow, and the bundled junction, with no configuration."""
    net_file = shutil.copy(load_scenario("junction").net_file, folder / "corner.net.xml")
    plan = etree.parse(net_file).find("tlLogic")
    plan.remove(plan.xpath("phase[contains(@state, 'y')]")[0])
    (folder / "plan.xml").write_bytes(b"<additional>%s</additional>" % etree.tostring(plan))
    flow = '<flow id="f" from="centre_n-centre" to="centre-south" end="300" period="6"/>'
    (folder / "cars.xml").write_text(f"<routes>{flow}</routes>")
    return [folder / "cars.xml", folder / "plan.xml", net_file]


def test_an_upload_is_checked_and_repaired_and_gets_counts_a_plan_and_a_policy(tmp_path):
    unknown = tmp_path / "unknown.csv"
    unknown.write_text("road,daily\nMill Lane,900\n")
    rows = [["7:00", "7:05", "centre_n-centre", 30], ["7:00", "7:05", "centre_e-centre", 50]]
    counts = xls(tmp_path / "counts.xls", {"May": [["begin", "end", "edge", "count"], *rows]})
    files = faulty_files(tmp_path)
    with running_dashboard(tmp_path / "log") as address, visiting(f"{address}/networks") as visitor:
        visitor.at("Networks")
        visitor.uploads("OpenStreetMap", *files)
        visitor.clicks("Add and check")
        visitor.sees("A repair can fix")
        assert any("green to red at once" in row[2] for row in visitor.rows("Findings"))
        expect(visitor.page.locator(".legendtext").last).to_have_text("error")
        visitor.clicks("Repair a copy")
        visitor.sees("The repair made")
        assert "scenario.sumocfg" in zipfile.ZipFile(io.BytesIO(visitor.downloads("Scenario"))).namelist()
        visitor.clicks("Give it traffic, from counts or a profile")
        visitor.uploads("daily counts", unknown)
        visitor.clicks("Make a copy with this traffic")
        visitor.sees("'Mill Lane' is no edge or street")
        assert b'"Mill Lane","centre_n-centre"' in visitor.downloads(
            "Mapping file with guesses for you to check"
        )
        visitor.clicks("Give it traffic, from counts or a profile")
        visitor.uploads("daily counts", counts)
        visitor.types("Period", "07:00-07:05")
        visitor.clicks("Make a copy with this traffic")
        assert sorted(row[3] for row in visitor.rows("Counts against the simulation")) == ["360", "600"]
        visitor.finds_no_files("Add a network", "OpenStreetMap")
        visitor.finds_no_files("Give it traffic, from counts or a profile", "daily counts")

        visitor.opens("Plans")
        visitor.picks("Scenario", "corner-repaired")
        visitor.types("Search time (s)", "1")
        visitor.types("Duration (s)", "120")
        visitor.clicks("Optimise")
        visitor.sees("Before and after")
        visitor.sees("Convergence")
        assert etree.fromstring(visitor.downloads("Plan for SUMO")).find("tlLogic").get("id") == "centre"
        visitor.clicks("Signal timing")
        visitor.sees("Second of the cycle")
        visitor.clicks("Test it on other seeds")
        visitor.at("Experiments")
        expect(visitor.page.get_by_label("Duration (s)", exact=True).first).to_have_value("120")

        visitor.opens("Training")
        visitor.types("Name of the policy", "first")
        visitor.types("Training time (minutes)", "0.01")
        visitor.types("Duration (s)", "60")
        visitor.picks("Algorithm", "q-learning")
        visitor.clicks("Train")
        visitor.sees("policy:first")
        visitor.sees("Validation delay per vehicle (s)")
        (tmp_path / "policy").write_bytes(visitor.downloads("Policy"))
        assert read_policy(tmp_path / "policy").kind == q_table.KINDS[Mode.FREE]
        visitor.clicks("Compare it")
        visitor.at("Experiments")
        visitor.uploads("Or upload one", *files)
        visitor.types("Seeds", "1")
        visitor.types("Duration (s)", "60")
        visitor.clicks("Run the experiment")
        visitor.sees(re.compile(r"done\s+6 of 6 episodes"))
        visitor.sees("plan, lookahead, policy:first")
        visitor.finds_no_files("New experiment", "Or upload one")


@pytest.mark.parametrize("taken", [True, False])
def test_a_taken_port_and_an_open_door_are_refused(taken):
    with socket.create_server(("127.0.0.1", 0)) as other:
        options = ["--port", str(other.getsockname()[1]), *([] if taken else ["--host", "0.0.0.0"])]
        done = subprocess.run([SCRIPTS / "greensplit", "dashboard", *options], capture_output=True, text=True)
    assert done.returncode == 2
    assert ("Address already in use" if taken else "Set GREENSPLIT_TOKEN") in done.stderr
