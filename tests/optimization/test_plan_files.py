"""The settings file, the output files, and the small parts behind them."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from greensplit import Constraints, InputError, Objective, Rules, Weights
from greensplit.cli import main
from greensplit.network.catalog import load_scenario
from greensplit.optimization.cycles import running_cycles
from greensplit.optimization.findings import PassageCounts
from greensplit.optimization.messages import read_request, request_message
from greensplit.optimization.outputs import Outputs
from greensplit.optimization.reporting.sheet import greens
from greensplit.optimization.request import OptimizationRequest
from greensplit.optimization.settings_file import load_settings, parse_cycles
from greensplit.safety.aspects import GroupLinks
from greensplit.store import EmbeddedStore
from greensplit.v1.jobs_pb2 import UploadedScenario
from greensplit.v1.optimization_pb2 import StartOptimizationRequest

CONSTRAINTS = Constraints(
    (60, 75, 90), True, True, {"cedar": ((0, 1, 2), (0, 2, 1))}, {"cedar": {0: (20, 40)}}, False, True
)
OBJECTIVE = Objective(Weights(1, 10, 0.5), {"cedar": 2, "cedar/K3": 5, "cedar/K7": Weights(1, 40, 0.5)})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_settings_file_is_read_and_fits_its_scenario(tmp_path, encoding):
    manual = (Path(__file__).parents[2] / "docs/optimize.md").read_text("utf-8")
    (tmp_path / "s.toml").write_text(
        re.search(r"```toml\n(.*?)```", manual, re.S)[1], encoding, newline="\r\n"
    )
    assert load_settings(tmp_path / "s.toml") == (CONSTRAINTS, OBJECTIVE)
    OptimizationRequest(constraints=CONSTRAINTS, objective=OBJECTIVE).check(load_scenario("arterial"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cycle_s = 90", "Did you mean 'cycles_s'"),
        ("cycles_s = [62.5]", "whole numbers, not 62.5"),
        ("cycles_s = [nan]", "whole numbers, not nan"),
        ("cycles_s = 900", "from 10 to 300"),
        ('keep_stages = "yes"', "true or false"),
        ("objective = 3", "Choose from: delay, fuel"),
        ("[weights]\nstops = -1", "weight of stops"),
        ("[weights]\ncycles_s = [60]", "Move it above"),
        ("[signals.a]\nwindows = { main = [1, 2] }", "stage's number"),
        ("[signals.a]\nsequences = [[]]", "is empty"),
        ('[signals.a]\ngroups = { K1 = "2" }', "weight of 'a/K1'"),
        ("signals = ['a']", "must be a table"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml: .*{cause}"):
        load_settings(tmp_path / "s.toml")


def test_an_objective_is_known_in_any_letter_case(tmp_path):
    (tmp_path / "s.toml").write_text('objective = " Fuel"')
    assert load_settings(tmp_path / "s.toml")[1].weights.stops == 20.5


def test_cycles_are_lists_and_ranges():
    assert parse_cycles("90, 60-72") == (60, 65, 70, 72, 90)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--cycles", "15"], "'ash'|'cedar'"),
        (["--cycles", "1.5min"], "Cannot read the cycles"),
        (["--allow", "half-cycle"], "Did you mean 'half-cycles'"),
        (["--seconds", "nan"], "seconds of search"),
        (["--method", "hillclimb"], "hill-climb"),
        (["--signals", "cedr"], "cedar"),
        (["--seed", str(2**70)], "seed"),
        (["--workers", "0"], "workers"),
        (["--sheet", "times.xlsx"], r"End it in \.csv"),
        (["-o", "city.sumocfg"], r"End it in \.add\.xml"),
        (["--server", "localhost:1", "--workers", "2"], "--workers"),
    ],
)
def test_bad_options_are_refused_before_a_run_begins(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, ["optimize", "arterial", "-o", "plan.add.xml", *options])
    assert done.exit_code == 2
    assert re.search(cause, done.stderr)
    assert (list(tmp_path.iterdir()), EmbeddedStore().runs.all()) == ([], [])


@pytest.mark.parametrize("name", ["city.add.xml", "city.csv", "city.html", "city.sumocfg"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} exists"):
        Outputs.beside(tmp_path / "city.add.xml", scenario_config=tmp_path / "own.sumocfg").write(
            b"plan", b"sheet", b"report"
        )
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "mine"}


def test_a_plan_that_the_scenario_loads_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="part of the scenario"):
        Outputs.beside(tmp_path / "city.add.xml").prepare([tmp_path / "city.add.xml"])


def test_grades_begin_at_their_limits():
    percents = (100, 95, 94, 85, 84, 75, 74, 65, 64, 50, 49, 0)
    assert "".join(PassageCounts(100, percent).grade for percent in percents) == "AABBCCDDEEFF"
    assert PassageCounts().grade is None


@pytest.mark.parametrize(("offset", "start_s"), [("50", 50), ("-10", 50), ("170", 50), ("begin", 45)])
def test_a_green_that_wraps_round_the_cycle_is_one_green(tmp_path, offset, start_s):
    (tmp_path / "a.xml").write_text(
        '<additional><tlLogic id="a" programID="0"><phase duration="20" state="G"/>'
        '<phase duration="5" state="g"/><phase duration="35" state="r"/></tlLogic>'
        f'<tlLogic id="a" programID="0" offset="{offset}"/></additional>'
    )
    spans = running_cycles(replace(load_scenario("junction"), begin_s=105), tmp_path / "a.xml")["a"].spans(
        [GroupLinks("K1", "vehicle", [0])]
    )
    assert list(greens(spans["K1"])) == [(start_s, 25)]


def test_a_request_survives_its_message_and_an_empty_one_has_the_defaults():
    request = OptimizationRequest(
        None, 7, "hill-climb", Rules(min_green_s=9), CONSTRAINTS, OBJECTIVE, ("cedar",), 600, 3, (5,)
    )
    assert read_request(request_message(request, UploadedScenario())) == request
    assert read_request(StartOptimizationRequest()) == OptimizationRequest(seconds=60)
