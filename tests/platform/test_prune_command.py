"""Deleting on a running platform: by `greensplit prune`, and by the recorder."""

import pytest
from click.testing import CliRunner

from greensplit.cli import main
from running_platform import compare_command, eventually, json_of, new_experiment

pytestmark = pytest.mark.slow


def test_raw_rows_go_and_then_the_experiment(platform, tmp_path):
    server = ["--server", platform.stack.address]

    def run(*arguments, exit_code=0):
        done = CliRunner().invoke(main, [*arguments, *server])
        assert done.exit_code == exit_code, done.output
        return done.output

    compare = compare_command(new_experiment(1, 60), *server)
    first = json_of(compare)
    experiment, output = first["experiment"], tmp_path / "actions.csv"
    export = ["export", experiment, "--table", "actions", "-o", str(output)]
    claims = platform.store.database.execute(
        "SELECT names FROM claims WHERE owner = %(id)s", {"id": experiment}
    )
    assert claims == [([episode["episode_id"] for episode in first["episodes"]],)]
    assert "observations and actions" in run("prune", experiment, "--raw", "--yes")
    assert "has deleted the observations and actions" in run(*export, exit_code=1)
    assert not output.exists()
    assert json_of(compare)["episodes"] == first["episodes"]

    assert "episodes that only they use" in run("prune", experiment, "--yes")
    assert experiment not in run("report", "--list")
    assert json_of(compare)["episodes"] == first["episodes"]
    run(*export)
    assert len(output.read_text().splitlines()) > 1


def test_a_recorder_deletes_old_heartbeats_by_itself(platform):
    database = platform.store.database
    database.insert_rows("replicas", {"name": "long-dead", "seen": 1})
    with platform.stack.temporary("recorder") as recorder:
        recorder.start()
        eventually(
            "it is gone", lambda: not database.execute("SELECT 1 FROM replicas WHERE name = 'long-dead'")
        )
