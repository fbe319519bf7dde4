"""What the commands do without simulating."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from experiments.made_up_results import comparison
from greensplit.cli import main
from scenario_files import ROUTES, write_scenario


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare lost.sumocfg", "lost.sumocfg does not exist"),
        ("compare empty.sumocfg", "empty.sumocfg is empty"),
        ("compare cut/city.sumocfg", "city.rou.xml"),
        ("compare lost.toml", "lost.toml does not exist"),
        ("compare empty.toml", "empty.toml is empty"),
        ("compare cut.toml", "cut.toml is not valid TOML"),
        ("compare cut.toml junction", "must come alone"),
        ("compare junktion", "Did you mean 'junction"),
        ("compare junction -c webstr", "Did you mean 'webster'?"),
        ("compare junction -c ,", "list of controllers is empty"),
        ("compare junction -c lost:Mine", "cannot be imported"),
        ("compare junction -c plan:lost.add.xml", "lost.add.xml does not exist"),
        ("compare junction -c max-pressure --sensors loops", "cannot work with 'loops'"),
        ("compare junction --rules rescoo", "Did you mean 'resco'?"),
        ("compare junction --rules empty.toml", "empty.toml is empty"),
        ("compare junction --seeds 9-1", "Write 1-9"),
        ("compare junction --duration nan", "must be a number"),
        ("compare junction --duration soon", "--duration"),
        ("compare junction --sensors radar", "connected, camera, loops"),
        ("compare junction --signals center", "Did you mean 'centre'?"),
        ("compare junction --routing teleport", "Unknown routing"),
        ("compare junction --routing static --equipped half", "a percentage such as 30%"),
        ("compare junction --incident nowhere@soon", "ROAD@START-END"),
        ("compare junction --incident nowhere@10-20", "nowhere"),
        ("compare junction --workers 0", "1 or more"),
        ("compare junction --sumo-output empty.toml/out", "Cannot make the folder"),
        ("compare junction --report empty.toml/r.html", "Cannot write"),
        ("compare junction --report empty.sumocfg", "End it in .html"),
        ("compare junction --sedes 3", "--seeds"),
        ("report", "Run `greensplit compare` first"),
        ("export -o out.csv", "Run `greensplit compare` first"),
        ("scenarios fetch rescoo", "Did you mean 'resco'?"),
    ],
)
def test_bad_input_gives_one_message_and_stores_nothing(tmp_path, line, message):
    write_scenario(tmp_path / "cut", files={"city.rou.xml": ROUTES[:60]})
    for name, text in {"empty.sumocfg": "", "empty.toml": "", "cut.toml": 'scenarios = ["junc'}.items():
        (tmp_path / name).write_text(text)
    result = run(line)
    assert (result.exit_code, result.stdout, len(re.findall("^Error:", result.stderr, re.M))) == (2, "", 1)
    assert message in result.stderr
    assert not list(Path(os.environ["GREENSPLIT_WORKSPACE"]).iterdir())


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "greensplit", "compare", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pyarrow", "rich", "lxml", "libsumo", "chdb", "plotly", "scipy"}


@pytest.mark.parametrize(("command", "name"), [("scenarios", "district-heavy"), ("controllers", "webster")])
def test_listings(command, name):
    assert f"\n{name} " in run(command).stdout


@pytest.mark.parametrize(("reference", "chosen"), [("", "second"), ("first", "first"), ("aa1", "first")])
def test_a_stored_experiment_is_found_by_name_or_id(reference, chosen):
    comparison({"first": {"plan": [40]}}, "first", "aa11")
    comparison({"second": {"plan": [50]}}, "second", "aa22")
    assert run(f"export {reference} -o out.csv").exit_code == run(f"report {reference}").exit_code == 0
    assert f'"{chosen}","plan"' in Path("out.csv").read_text()
    assert f"<h1>{chosen}</h1>" in Path("greensplit-report.html").read_text("utf-8")
    assert "several ids" in run("report aa").stderr


def test_names_cannot_steer_the_terminal():
    name, shown = "[/b]:x:\x1b]0;t\x07\x9b", r"[/b]:x:\x1b]0;t\x07\x9b"
    result = comparison({name: {"plan": [40], name: [30]}, "town": {name: [None]}}, name, notes=(name,))
    for text in (str(result), run("report --list").stdout, run("report x").stderr, run("report").stderr):
        assert shown in text
        assert not {"\x1b", "\x07", "\x9b"} & set(text)


def test_a_name_that_the_locale_lacks_is_still_listed():
    comparison({"town": {"plan": [40]}}, "東")
    result = CliRunner(charset="latin-1").invoke(main, ["report", "--list"], catch_exceptions=False)
    assert r"\u6771" in result.stdout
