"""A result belongs to the files and the code that it was simulated with."""

import sys
from contextlib import closing
from pathlib import Path

import pytest

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.experiments.expand import expand
from greensplit.experiments.experiment import Experiment
from greensplit.experiments.local import LocalExecutor
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario_files.snapshot import Snapshot
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import SensorSpec
from greensplit.store import EmbeddedStore
from scenario_files import ROUTES, write_scenario
from small_networks import build, episode, program

TIMER = """
from greensplit import ADVANCE, KEEP, Controller, Mode
{top}
class Timer(Controller):
    mode = Mode.CYCLIC
    def decide(self, observation, memory):
        {inside}
        return ADVANCE if observation.stage_age_s >= green_s else KEEP
"""


@pytest.fixture
def timer(tmp_path, monkeypatch):
    """Writes the controller `own_timer:Timer`, and a package beside it that sets `green_s`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("own_parts").mkdir()
    Path("own_parts/__init__.py").write_text("from .times import green_s")
    Path("own_parts/times.py").write_text("import math\ngreen_s = math.floor(10)")
    yield lambda top="", inside="": Path("own_timer.py").write_text(TIMER.format(top=top, inside=inside))
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def ids(controller, **options):
    experiment = Experiment(("junction",), {"it": ControllerSpec(controller)}, (101,))
    return [job.episode_id for job in expand(experiment, **options).jobs]


@pytest.mark.parametrize("where", ["top", "inside"])
def test_a_result_is_reused_until_anything_that_the_controller_imports_changes(timer, where):
    timer(**{where: "from own_parts import green_s"})
    before = ids("own_timer:Timer")
    assert ids("own_timer:Timer") == before
    Path("own_parts/times.py").write_text("green_s = 20")
    assert ids("own_timer:Timer") != before


@pytest.mark.parametrize(
    "line",
    [
        "green_s = int(open('green.txt').read())",
        "import numpy; green_s = numpy.load('green.npy')",
        "import os; green_s = int(os.environ['GREEN'])",
        "import pyarrow.parquet as p; green_s = len(p.read_table('green.parquet'))",
        "from greensplit.control.policy_file import read_policy",
        "green_s = __import__('own_' + 'parts').green_s",
        "from not_there_yet import green_s",
    ],
)
def test_no_result_is_reused_for_a_controller_that_may_read_something(timer, line):
    timer(inside=line)
    assert ids("own_timer:Timer") != ids("own_timer:Timer")
    assert ids("own_timer:Timer", nonce="retried") == ids("own_timer:Timer", nonce="retried")


def test_a_controller_may_import_the_layout_and_still_be_reused(timer):
    timer(top="from greensplit.roads.layout import SignalLayout\ngreen_s = 10")
    assert ids("own_timer:Timer") == ids("own_timer:Timer")


def test_fresh_episodes_have_ids_of_their_own():
    assert ids("webster") == ids("webster") != ids("webster", fresh=True) != ids("webster", fresh=True)


def test_a_snapshot_outlives_the_files_and_all_that_they_include(tmp_path):
    files = {"city.rou.xml": '<routes><include href="deep/flows.xml"/></routes>', "deep/flows.xml": ROUTES}
    scenario = load_scenario(write_scenario(tmp_path / "town", files=files))
    expected = run_episode(episode(scenario, "plan", duration_s=60)).metrics
    frozen = Snapshot(tmp_path / "copies").scenario(scenario)
    (tmp_path / "town/deep/flows.xml").write_text("<routes/>")
    with pytest.raises(InputError, match="changed while it was being read"):
        Snapshot(tmp_path / "late").scenario(scenario)
    (tmp_path / "town").rename(tmp_path / "gone")
    frozen = Snapshot(tmp_path / "inner").scenario(frozen)
    assert run_episode(episode(frozen, "plan", duration_s=60)).metrics == expected


@pytest.mark.slow
def test_files_that_are_saved_in_mid_run_change_no_result(timer, tmp_path):
    build(tmp_path / "town")
    timer(inside="from own_parts import green_s")
    Path("new.xml").write_text(f"<additional>{program('Gr:9 yr:3 rG:9 ry:3')}</additional>")
    controllers = {name: ControllerSpec(name) for name in ("plan", "plan:new.xml", "own_timer:Timer")}
    jobs = expand(Experiment(("town",), controllers, (101,), sensors=SensorSpec("loops"), duration_s=60)).jobs
    expected = {job.episode_id: run_episode(job.spec).metrics.delay_s for job in jobs}
    store = EmbeddedStore()
    with closing(LocalExecutor(store, 1).run(jobs)) as events:
        for event in events:
            assert event.state != "failed", event.note
            for file in ("town/rou.xml", "new.xml", "own_timer.py", "own_parts/times.py"):
                Path(file).write_text("half saved")
    rows = store.query("SELECT episode_id, delay_s FROM $episodes", expected).to_pylist()
    assert {row["episode_id"]: row["delay_s"] for row in rows} == expected


def test_messages_name_the_users_file_and_not_its_copy(tmp_path):
    (tmp_path / "a.xml").write_text("<additional/>")
    snapshot = Snapshot(tmp_path / "copies")
    message = f"In file '{snapshot.xml_file(tmp_path / 'a.xml')}'"
    assert snapshot.with_original_paths(message) == f"In file '{tmp_path / 'a.xml'}'"
