"""`greensplit optimize` from end to end, checked against plain SUMO."""

import csv
import json
import subprocess
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import pytest
from click.testing import CliRunner
from lxml import etree

import greensplit
from chromium import browser_page
from greensplit.cli import main
from greensplit.network.catalog import load_scenario
from greensplit.optimization.findings import read_findings
from greensplit.optimization.progress import SearchPrinter
from greensplit.optimization.reporting.report import report_page
from greensplit.optimization.reporting.sheet import timing_sheet
from greensplit.optimization.reporting.verdict import judge
from greensplit.optimization.stored import OptimizedPlan
from greensplit.store import EmbeddedStore
from greensplit.sumo_install import binary, sumo_environment
from planning.problems import configured_delay_s
from small_networks import build, program

pytestmark = pytest.mark.slow
DURATION_S = 400
QUICK = {"generations": 2, "validation_seeds": 1001, "workers": 1, "progress": False, "allow": "all"}
HOSTILE = '=1+1</script><img src=x onerror=alert(1)><a href="#x">{{7*7}}'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("optimized")


@pytest.fixture(scope="module")
def printed(folder):
    (folder / "limits.toml").write_text("cycles_s = [50]\ndrop_stages = true\n")
    words = ["optimize", "arterial", "-o", folder / "new.add.xml", "--settings", folder / "limits.toml"]
    words += ["--generations", 8, "--duration", DURATION_S, "--validation-seeds", "1001-1002", "--workers", 1]
    done = CliRunner().invoke(main, [*map(str, words), "--json"], env={"GREENSPLIT_WORKSPACE": str(folder)})
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def findings(folder, printed):
    runs = EmbeddedStore(folder).runs
    return OptimizedPlan(runs, runs.get(printed["run"])).findings


@pytest.fixture(scope="module")
def plain_sumo(folder, printed):
    """The trips and lamp changes of the written plan."""
    scenario = load_scenario("arterial")
    log = folder / "log.add.xml"
    log.write_text('<additional><timedEvent type="SaveTLSSwitchStates" dest="lamps.xml"/></additional>')
    files = ",".join(map(str, [*scenario.additional_files, printed["plan"], log]))
    options = [
        "-c",
        scenario.config_file,
        "-a",
        files,
        "--seed",
        printed["after"]["episodes"][0]["seed"],
        "--end",
        DURATION_S,
    ]
    options += ["--tripinfo-output", folder / "trips.xml", "--tripinfo-output.write-unfinished"]
    subprocess.run([binary("sumo"), *map(str, options)], check=True, env=sumo_environment())
    return etree.parse(folder / "trips.xml").getroot(), etree.parse(folder / "lamps.xml").getroot()


def total(trips, name: str) -> float:
    return sum(float(trip.get(name)) for trip in trips)


def test_plain_sumo_gives_the_delay_that_is_reported(printed, plain_sumo):
    trips, _ = plain_sumo
    before, after = printed["before"], printed["after"]
    assert (printed["improved"], printed["cycle_s"], after["violations"]) == (True, 50, 0)
    delay_s = (total(trips, "timeLoss") + total(trips, "departDelay")) / len(trips)
    assert after["episodes"][0]["delay_s"] == pytest.approx(delay_s, rel=0.01)
    chose, tested = ({it["seed"] for it in plan["episodes"]} for plan in (printed["candidates"][0], after))
    assert (chose, len(tested - chose)) == ({1001, 1002}, 8)
    assert set(printed["constraint_costs"]) == {"half_cycles", "short_greens", "all"}
    assert printed["difference"]["mean"] == pytest.approx(after["delay"] - before["delay"])
    assert f"from {before['delay']:.1f} to {after['delay']:.1f} s per vehicle" in printed["verdict"]


def test_the_sheet_has_the_greens_that_sumo_shows(folder, plain_sumo):
    changes = defaultdict(dict)
    for change in plain_sumo[1]:
        changes[change.get("id")][float(change.get("time"))] = change.get("state")
    greens = defaultdict(set)
    with (folder / "new.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            start, length = int(row["green_from_s"]), int(row["green_s"])
            assert (start + length - int(row["green_to_s"])) % 50 == 0
            for link in row["links"].split():
                greens[row["signal"], int(link)] |= {second % 50 for second in range(start, start + length)}
    assert len(greens) == sum(len(own[0]) for own in changes.values())
    for (signal, link), seconds in greens.items():
        states = (
            changes[signal][max(t for t in changes[signal] if t <= 100 + second)] for second in range(50)
        )
        assert seconds == {second for second, state in enumerate(states) if state[link] in "Gg"}


def test_passages_add_up_to_sumos_own_trip_log(findings, plain_sumo):
    """On this road, every standstill is at a signal."""
    trips, _ = plain_sumo
    assert findings.after.stops == pytest.approx(total(trips, "waitingCount"), rel=0.02)
    assert findings.after.wait_s == pytest.approx(total(trips, "waitingTime"), rel=0.02)
    assert sum(group.after.count for own in findings.signals for group in own.groups) == findings.after.count
    assert len(trips) < findings.after.count < 5 * len(trips)
    assert 0 < findings.after.unstopped < findings.after.count


def test_the_road_is_found_in_both_directions_and_nobody_crosses_at_red(findings):
    east, west = findings.corridors[:2]
    assert east.signals == west.signals[::-1] == ("ash", "birch", "cedar", "elm", "fir")
    assert east.flow_per_h > west.flow_per_h
    aspects = []
    for line_m, lamps in zip(east.positions_m, east.after.lamps, strict=True):
        for trajectory in east.after.trajectories:
            for (from_s, before_m), (to_s, after_m) in pairwise(trajectory):
                if before_m <= line_m < after_m:
                    aspects.append({it for it, start_s, end_s in lamps if start_s <= to_s and end_s > from_s})
    assert len(aspects) > 100
    assert {"red"} not in aspects


def test_a_stored_optimisation_gives_each_figure(folder, printed):
    stored = greensplit.StoredOptimization(EmbeddedStore(folder).runs, printed["run"])
    result = stored.result()
    assert result.convergence_figure() == stored.convergence_figure()
    assert result.validation_figure().data[0].name == "existing plan"
    own = result.findings.signals[-1]
    assert result.timing_figure(own.signal).layout.yaxis.ticktext == tuple(it.name for it in own.groups)
    corridor = result.findings.corridors[0]
    for existing, wave in ((True, corridor.before), (False, corridor.after)):
        assert result.time_space_figure(existing=existing).data[0].y[0] == wave.trajectories[0][0][1]
    with pytest.raises(greensplit.InputError, match="nowhere"):
        result.timing_figure("nowhere")
    with pytest.raises(greensplit.InputError, match="corridor"):
        result.time_space_figure(9)


def test_the_run_holds_the_generations_and_writes_its_files_again(folder, printed, findings, tmp_path):
    runs = EmbeddedStore(folder).runs
    [run] = runs.all("optimization")
    assert (run.state, run.summary["verdict"]) == ("finished", printed["verdict"])
    assert tuple(greensplit.StoredOptimization(runs, run.id).generations()) == findings.generations
    assert len(findings.generations) == printed["search"]["generations"] == 8
    assert read_findings(findings.to_bytes()) == findings
    runner = CliRunner(env={"GREENSPLIT_WORKSPACE": str(folder)})
    assert run.id in runner.invoke(main, ["optimizations"]).stdout
    for _ in range(2):  # Its own files are replaced.
        again = runner.invoke(main, ["optimizations", run.id, "-o", str(tmp_path / "new.add.xml")])
        assert again.stdout.startswith(printed["verdict"])
    for name in ("new.add.xml", "new.csv", "new.html"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()
    assert load_scenario(tmp_path).content_hash == load_scenario(printed["config"]).content_hash


def test_a_browser_draws_every_figure_offline_and_names_stay_text(findings, tmp_path):
    text = findings.to_bytes().decode()
    for name in ("cedar", "K1", findings.scenario):
        text = text.replace(json.dumps(name), json.dumps(HOSTILE))
    named = replace(read_findings(text.encode()), notes=(HOSTILE,))
    cells = [cell for row in csv.reader(timing_sheet(named).decode("utf-8-sig").splitlines()) for cell in row]
    assert {cell for cell in cells if "1+1" in cell} == {f"'{HOSTILE}"}
    (tmp_path / "report.html").write_bytes(report_page(named))
    problems = []
    with browser_page(offline=True) as page:
        page.on("pageerror", problems.append)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.goto((tmp_path / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(signal => signal.open = true)")
        page.wait_for_function("() => !document.querySelector('.figure:not(:has(.main-svg))')")
        assert page.locator(".figure").count() == 2 + 5 + 2 * len(findings.corridors)
        assert page.locator("h1").inner_text() == HOSTILE
        assert page.locator("img, .figure a").count() == 0
        page.set_viewport_size({"width": 420, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    assert problems == []


def test_when_nothing_beats_the_existing_plan_that_is_the_result(tmp_path):
    result = greensplit.optimize(
        "junction",
        tmp_path / "plan.xml",
        constraints=greensplit.Constraints([190], keep_stages=True),
        generations=1,
        duration_s=400,
        validation_seeds=1001,
        workers=1,
        progress=False,
    )
    printed = result.to_json()
    assert not result.improved
    assert result.verdict.startswith("No plan that was found beats the existing one")
    assert result.verdict in (tmp_path / "plan.html").read_text("utf-8")
    assert printed["before"] == printed["after"]
    assert printed["candidates"][0]["delay"] > printed["before"]["delay"]
    own = etree.parse(load_scenario("junction").net_file).find("tlLogic")
    written = etree.parse(tmp_path / "plan.xml").find("tlLogic")
    assert [dict(phase.attrib) for phase in written] == [dict(phase.attrib) for phase in own]
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        cycles_s = {float(row["cycle_s"]) for row in csv.DictReader(file)}
    assert cycles_s == {sum(float(phase.get("duration")) for phase in own.iter("phase"))}


def test_an_existing_plan_that_breaks_the_rules_gives_way_to_a_slower_lawful_one(tmp_path):
    scenario = build(tmp_path, additional=program("Gr:10 yr:3 rG:14 ry:3"), options='<end value="200"/>')
    rules = greensplit.Rules(all_red_s=10)
    result = greensplit.optimize(scenario.config_file, rules=rules, **QUICK)
    before, after = (result.to_json()[name] for name in ("before", "after"))
    assert result.verdict.startswith("The existing plan breaks the rules, and the best lawful plan raises")
    assert after["delay"] > before["delay"]
    assert "against 30 s today" in str(result)
    assert after["violations"] == 0 < before["violations"]


def test_the_verdict_says_when_the_existing_plan_was_generated(findings):
    assert "not the town's" not in judge(findings).headline
    assert "not the town's: import generated it" in judge(replace(findings, generated_signals=5)).headline
    assert "not the town's at 2 of 5 signals" in judge(replace(findings, generated_signals=2)).headline


def test_files_that_are_saved_in_mid_run_change_nothing(tmp_path, monkeypatch):
    scenario = build(tmp_path, additional=program("Gr:70 yr:3 rG:20 ry:3"), options='<end value="200"/>')
    monkeypatch.setattr(SearchPrinter, "__call__", lambda *_: scenario.route_files[0].write_text("<routes/>"))
    result = greensplit.optimize(tmp_path, tmp_path / "small.add.xml", **QUICK | {"progress": True})
    promised_s = result.findings.written.trials[0].delay_s
    assert result.improved
    assert result.written.config.name == "small.plan.sumocfg"
    assert configured_delay_s(result.written.config) == pytest.approx(promised_s, abs=0.01)
    assert load_scenario(tmp_path).config_file == scenario.config_file
