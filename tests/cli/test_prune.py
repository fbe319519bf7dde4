import os
import pty
import subprocess
import sys
from dataclasses import replace

import pytest
from click.testing import CliRunner

from greensplit import ControllerSpec, Experiment
from greensplit.cli import main
from greensplit.experiments.execute import execute
from greensplit.experiments.expand import expand
from greensplit.experiments.export import export
from greensplit.experiments.local import LocalExecutor
from greensplit.store import EmbeddedStore, Entry, ExperimentRecord
from greensplit.store.protocol import RawDeletedError
from greensplit.store.records import FIELD, RAW_FROM
from store.made_up import decision, put


@pytest.fixture
def store():
    store = EmbeddedStore()
    for episode_id in ("a", "mine"):
        put(store, episode_id, decisions=[decision(1.0)])
        os.utime(store.workspace / "episodes" / episode_id, (0, 0))
    entries = (Entry("town", "webster", "none", 1, "a"),)
    store.save_experiment(ExperimentRecord("one", "[bold]Town", "2020-01-01T00:00:00+00:00", {}, entries))
    return store


@pytest.mark.parametrize(("options", "exit_code"), [([], 2), (["--dry-run", "--yes"], 0)])
def test_without_consent_it_only_lists(store, options, exit_code):
    done = CliRunner().invoke(main, ["prune", "--older-than", "30", *options], input="y\n")
    assert done.exit_code == exit_code
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert "one 2020-01-01 00:00 [bold]Town" in lines
    assert any(line.startswith("episodes of no experiment 1 ") and line.endswith(" kB") for line in lines)
    assert "your own code wrote" in done.stderr
    assert ": mine." in done.stderr
    assert store.stored(["a", "mine"]) == {"a", "mine"}


@pytest.mark.parametrize(("answer", "left"), [(b"\n", {"a", "mine"}), (b"y\n", {"a"})])
def test_it_asks_in_a_terminal(store, answer, left):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer)
    done = subprocess.run([sys.executable, "-m", "greensplit", "prune"], stdin=terminal, capture_output=True)
    os.close(keyboard)
    os.close(terminal)
    assert (done.returncode, store.stored(["a", "mine"])) == (0, left)
    assert b"Delete this for good? [y/N]" in done.stderr


def test_a_comparison_is_left_alone_until_it_ends():
    store, answers = EmbeddedStore(), []

    def prune(*_):
        answers.append(CliRunner().invoke(main, ["prune", "--older-than", "0", "--yes"]).stderr)

    expansion = expand(Experiment(("junction",), {"plan": ControllerSpec("plan")}, (1,), duration_s=30))
    execute(expansion, store, LocalExecutor(store, 1), report=prune)
    assert set(answers) == {"Nothing to delete.\n"}
    prune()
    assert answers[-1].startswith("Deleted ")
    assert (store.experiments(), list((store.workspace / "episodes").iterdir())) == ([], [])


def test_an_export_of_deleted_rows_says_so(store, tmp_path):
    assert CliRunner().invoke(main, ["prune", "one", "--raw", "--yes"]).exit_code == 0
    with pytest.raises(RawDeletedError):
        export(store.experiments()[0].entries, store, tmp_path / "actions.csv", "actions")
    assert not (tmp_path / "actions.csv").exists()


def test_the_export_of_a_field_session_names_what_the_retention_took(store, tmp_path):
    settings = {FIELD: {}, RAW_FROM: "2026-03-01"}
    store.save_experiment(replace(store.experiments()[0], settings=settings))
    done = CliRunner().invoke(main, ["export", "one", "--table", "actions", "-o", str(tmp_path / "a.csv")])
    assert "deleted the rows from before 2026-03-01.\nWrote 1 rows" in done.stderr
