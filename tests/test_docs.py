"""The manual's links lead somewhere, its commands parse, and its examples and its tutorial run."""

import ast
import importlib
import re
import shlex
import shutil
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import greensplit
from greensplit.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))}
PAGES |= {
    str(page.relative_to(ROOT)): page
    for folder in ("benchmarks", "protos", "services", "src")
    for page in (ROOT / folder).rglob("README.md")
}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("name", sorted(PAGES))


def blocks(name, language):
    return [code for kind, code in FENCED.findall(PAGES[name].read_text("utf-8")) if kind == language]


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def commands(name):
    """Without the optional arguments that a synopsis puts in brackets."""
    lines = "".join(blocks(name, "sh")).replace("\\\n", "").splitlines()
    own = (re.sub(r" \[[A-Z]+\]", "", line) for line in lines if line.startswith("greensplit "))
    return [shlex.split(line, comments=True)[1:] for line in own]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def public_names():
    """The reference's table, as the names of each module."""
    rows = re.findall(r"^\| `(greensplit[\w.]*)` \|(.*)", prose(PAGES["reference.md"]), re.MULTILINE)
    return {module: re.findall(r"`(\w+)`", names) for module, names in rows}


def names_used(code):
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.ImportFrom(module=str(module), names=names):
                yield from (f"{module}.{it.name}" for it in names)
            case ast.Import(names=names):
                yield from (it.name for it in names)
            case ast.Attribute(value=ast.Name(id="greensplit"), attr=name):
                yield f"greensplit.{name}"


@each_page
def test_links_lead_somewhere(name):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(PAGES[name])):
        path, _, anchor = link.partition("#")
        target = PAGES[name].parent / path if path else PAGES[name]
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", prose(PAGES["README.md"])))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_reference_names_every_command_and_public_name():
    named = set(re.findall(r"`(\w+)`", prose(PAGES["reference.md"])))
    assert {*main.commands, *greensplit.__all__} - named == set()


def test_examples_use_only_the_names_of_the_reference():
    public = {f"{module}.{name}" for module, names in public_names().items() for name in names}
    examples = [code for name in PAGES for code in blocks(name, "python")]
    examples += [file.read_text("utf-8") for file in ROOT.glob("examples/*.py")]
    used = {name for code in examples for name in names_used(code) if name.startswith("greensplit.")}
    assert "greensplit.compare" in used
    assert {name for name in used - public if not name.startswith("greensplit.v1.")} == set()


@pytest.mark.slow
def test_every_name_of_the_reference_can_be_imported():
    modules = public_names()
    assert set(modules["greensplit"]) == {*greensplit.__all__, "Client"}
    for module, names in modules.items():
        assert [name for name in names if not hasattr(importlib.import_module(module), name)] == []


def test_every_benchmark_has_its_command_and_its_table():
    results = PAGES["results.md"].read_text("utf-8")
    assert re.findall(r"<!-- ([\w-]+) -->\n(?!\|)", results) == []
    for script in ROOT.glob("benchmarks/*.py"):
        if re.search(r"import .*\bpublish\b", script.read_text("utf-8")):
            assert f"benchmarks/{script.name}" in results


@each_page
def test_commands_and_their_options_exist(name):
    for words in commands(name):
        command = main
        while isinstance(command, click.Group) and words and words[0] in command.commands:
            command = command.commands[words.pop(0)]
        known = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        assert command is not main, words
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= known, command.name


@pytest.mark.slow
@each_page
def test_the_imports_of_examples_work(name):
    for code in blocks(name, "python"):
        imports = [it for it in ast.parse(code).body if isinstance(it, ast.Import | ast.ImportFrom)]
        exec(compile(ast.Module(imports, []), name, "exec"), {})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("environments.md", r"^\d+\.\d+$"),
        ("experiments.md", "actuated"),
        ("layouts.md", "G"),
        ("scenarios.md", r"\.net\.xml"),
        ("store.md", "worst_queue"),
    ],
)
def test_the_first_example_runs(name, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(name, "python")[0], {})
    assert re.search(printed, capsys.readouterr().out, re.MULTILINE)


@pytest.mark.slow
def test_the_example_controller_runs(tmp_path, monkeypatch):
    (tmp_path / "longest_queue.py").write_text(blocks("controllers.md", "python")[0])
    monkeypatch.syspath_prepend(tmp_path)
    result = greensplit.compare("junction", "longest_queue:LongestQueue", seeds=1, duration_s=200)
    assert [episode.metrics.arrived > 0 for episode in result.episodes] == [True]


@pytest.mark.slow
def test_the_tutorial_runs_up_to_the_servers(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    steps = commands("tutorial.md")
    for words in steps[: steps.index(["dashboard"])]:
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == 0, done.output
    assert "No signal rule was violated" in done.stdout
    for file in ("village/report.html", "counted.html", "plan.add.xml", "plan.csv", "plan.html"):
        assert Path(file).stat().st_size
