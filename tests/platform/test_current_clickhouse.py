"""The tests' server is ClickHouse 18.16, the containers' a current one. chdb stands in for that."""

import json
import re
import subprocess
import sys
import time
from contextlib import closing

import pytest

from greensplit import ControllerSpec
from greensplit.events.decision_messages import SeatSpec
from greensplit.events.field_links import GrpcLink
from greensplit.events.field_roadside import Roadside
from greensplit.store.artifacts import Artifacts
from greensplit.store.housekeeping import tidy
from greensplit.store.runs import Run
from greensplit.store.server_runs import ServerRuns
from running_platform import compare_command, eventually, json_of, new_experiment
from small_networks import junction

pytestmark = pytest.mark.slow

# In a process of its own, since chdb opens only one folder in each.
REPLAY = """
import json, sys, chdb
connection = chdb.connect(sys.argv[1])
connection.query("CREATE DATABASE greensplit")
connection.query("USE greensplit")
for statement in json.load(sys.stdin):
    try:
        connection.query(statement)
    except Exception as error:
        print(statement, error, sep="\\n")
"""


def test_a_current_clickhouse_accepts_every_statement_of_the_services(own_platform, tmp_path):
    platform = own_platform  # Its server's query log holds nothing else.
    with closing(GrpcLink(platform.stack.address)) as link:
        Roadside(link, "replayed", [SeatSpec(ControllerSpec("random"), *junction())]).close()
    experiment = new_experiment(1, 60)
    experiment_id = json_of(compare_command(experiment, "--server", platform.stack.address))["experiment"]
    with platform.client() as client:
        assert client.experiments()
        assert client.replicas()
        client.cancel(experiment_id)
        for raw in (True, False):
            assert client.prune(client.prunable([experiment_id], raw=raw))
    tidy(platform.store, 10_000, time.time())
    runs = ServerRuns(platform.store.database, Artifacts(tmp_path))
    runs.save(run := Run("replayed", "a"))
    assert (runs.unfinished("replayed"), runs.get(run.id), runs.curves(run.id)) == ([run], run, [])

    def logged() -> list[str]:
        platform.store.database.execute("SYSTEM FLUSH LOGS")
        rows = platform.store.database.execute("SELECT query FROM system.query_log WHERE type = 2")
        statements = [statement.strip() for (statement,) in rows]
        return statements if any(one.startswith("INSERT INTO cancellations") for one in statements) else []

    statements = eventually("the log is written", logged)
    by_shape = {re.sub(r"'[^']*'(, '[^']*')*", "?", statement): statement for statement in statements}
    # An insert's rows follow in blocks of their own.
    replayed = [one for one in by_shape.values() if not re.search("VALUES$|^SYSTEM|query_log", one)]
    replayed.sort(key=lambda statement: (not statement.startswith("CREATE"), "ADD COLUMN" not in statement))
    for table in ("jobs", "replicas", "published", "endings", "experiments", "episodes", "field_contacts"):
        assert any(re.search(rf"FROM {table}\b", statement) for statement in replayed), table
    command = [sys.executable, "-c", REPLAY, tmp_path / "chdb"]
    assert subprocess.check_output(command, input=json.dumps(replayed), text=True) == ""
