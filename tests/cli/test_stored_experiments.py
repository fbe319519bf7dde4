"""Which experiment `report` and `export` take, and what they may replace."""

import pytest
from click.testing import CliRunner

from experiments.made_up_results import FAILED, comparison
from greensplit import optimize
from greensplit.cli import main
from greensplit.optimization.recorded import record_optimization
from greensplit.store import EmbeddedStore
from greensplit.store.finding import find_experiment
from small_networks import build

TOWN = {"town": {"plan": [40, 50]}}
WRITERS = pytest.mark.parametrize("line", ["export -o out.csv", "report -o out.html"])


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(main, line.split())


def damage(id_, keep_bytes):
    file = EmbeddedStore().workspace / "experiments" / f"{id_}.json"
    file.write_bytes(file.read_bytes()[:keep_bytes])
    return str(file)


@WRITERS
def test_a_command_replaces_its_own_file_and_no_edited_one(tmp_path, line):
    comparison(TOWN)
    assert run(line).exit_code == 0
    comparison({"other-town": {"plan": [1]}}, id_="newer")
    assert run(line).exit_code == 0
    file = tmp_path / line.split()[-1]
    assert "other-town" in file.read_text()
    file.write_text("mine")
    result = run(line)
    assert (result.exit_code, file.name in result.stderr, file.read_text()) == (2, True, "mine")


def test_compare_refuses_a_stranger_s_report_before_it_runs(tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    assert run("compare junction --report mine.html").exit_code == 2
    assert ((tmp_path / "mine.html").read_text(), EmbeddedStore().experiments()) == ("mine", [])


@pytest.mark.slow
def test_sumo_s_output_is_replaced_until_it_is_edited(tmp_path):
    line = f"compare {build(tmp_path).config_file} -c plan --seeds 1 --duration 20 --sumo-output out"
    assert [run(line).exit_code for _ in range(2)] == [0, 0]
    files = list(tmp_path.glob("out/*/[!.]*"))
    assert {file.name for file in files} == {"tripinfo.xml", "signals.xml", "output.log"}
    for file in files:
        file.write_text("mine")
        result = run(line)
        assert (result.exit_code, str(file) in result.stderr, file.read_text()) == (2, True, "mine")
        file.unlink()


def test_exporting_a_wholly_failed_experiment_fails_and_keeps_the_earlier_file(tmp_path):
    comparison(TOWN)
    run("export -o out.csv")
    before = (tmp_path / "out.csv").read_bytes()
    comparison({"town": {"plan": [FAILED, FAILED]}}, id_="failed")
    result = run("export -o out.csv")
    assert (result.exit_code, "It broke" in result.stderr) == (1, True)
    assert (tmp_path / "out.csv").read_bytes() == before


@WRITERS
@pytest.mark.parametrize("reference", ["", "study", "new"])
@pytest.mark.parametrize("keep_bytes", [0, 200])
def test_a_damaged_record_is_named_and_the_one_before_is_not_taken(tmp_path, line, reference, keep_bytes):
    comparison(TOWN, id_="older")
    comparison(TOWN, id_="newer")
    file = damage("newer", keep_bytes)
    result = run(f"{line} {reference}")
    assert (result.exit_code, file in result.stderr, list(tmp_path.glob("out.*"))) == (1, True, [])
    assert find_experiment(EmbeddedStore(), "older").id == "older"


def test_a_damaged_record_that_is_legibly_older_stops_nothing():
    comparison(TOWN, id_="older")
    comparison(TOWN, id_="newer")
    file = damage("older", 200)
    assert find_experiment(EmbeddedStore()).id == "newer"
    assert file in run("report --list").stderr


@pytest.mark.slow
def test_a_plan_edited_during_the_search_is_kept_and_so_is_the_new_one(tmp_path, monkeypatch):
    def editing(*arguments, **options):
        (tmp_path / "p.add.xml").write_text("mine")
        return record_optimization(*arguments, **options)

    monkeypatch.setattr("greensplit.optimization.api.record_optimization", editing)
    line = f"optimize {build(tmp_path).config_file} -o p.add.xml --generations 1 --duration 20 --workers 1"
    result = run(line)
    assert (result.exit_code, (tmp_path / "p.add.xml").read_text()) == (2, "mine")
    assert run(result.stderr.rpartition("The plan is stored: greensplit")[2]).exit_code == 0
    assert "tlLogic" in (tmp_path / "PLAN.add.xml").read_text()


@pytest.mark.slow
def test_the_latest_experiment_is_not_one_of_an_optimisation(tmp_path):
    flow = '<flow id="we" from="wc" to="ce" end="60" period="5"/>'
    scenario = build(tmp_path, routes=flow)
    optimize(scenario.config_file, generations=1, cycles_s=60, duration_s=60, workers=1, progress=False)
    result = run("export -o out.csv")
    assert (result.exit_code, "no experiment of yours" in result.stderr) == (2, True)
    comparison(TOWN, name="Plans for my town")  # It is dated before them.
    assert find_experiment(EmbeddedStore()).name == "Plans for my town"
