"""`greensplit compare` as a process of its own, on real SUMO."""

import fcntl
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean

import pytest
from lxml import etree

from greensplit.store import EmbeddedStore
from scenario_files import ROUTES, write_scenario

pytestmark = pytest.mark.slow
# Loop detectors need no compiled code, so a worker starts sooner.
QUICK = "--duration 60 --sensors loops --json"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts the command in a folder that holds the module `mine`."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).with_name("users_controllers.py"), "mine.py")
    started = []

    def start(line):
        command = [sys.executable, "-P", "-m", "greensplit", "compare", *f"{line} {QUICK}".split()]
        process = subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A test run that was started in the background would pass on its deafness to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()


def finish(process, exit_code=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == exit_code, err
    assert "Traceback" not in err
    return json.loads(out) if out else None, err


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def worker_is_running():
    """Whether the stalled worker still holds its lock. Unlike a process id, that ends with the process."""
    with Path("stall").open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def stored_rows():
    """The number of rows that the workspace holds for each episode."""
    store = EmbeddedStore()
    ids = [folder.name for folder in (store.workspace / "episodes").iterdir()]
    return store.query("SELECT count() AS n FROM $episodes GROUP BY episode_id", ids)["n"].to_pylist()


def test_json_is_all_of_standard_output_and_agrees_with_sumos_files(start):
    result, err = finish(start("junction -c plan,mine:Prints --seeds 101 --sumo-output out --report r.html"))
    assert "imported" in err
    assert set(result) >= {"experiment", "settings", "episodes", "failures", "scenarios", "overall"}
    assert [(e["scenario"], e["controller"], e["routing"], e["seed"]) for e in result["episodes"]] == [
        ("junction-morning", "plan", "none", 101),
        ("junction-morning", "mine:Prints", "none", 101),
    ]
    for episode in result["episodes"]:
        assert set(episode) >= {"delay", "trip_time", "demand", "arrived", "teleports", "violations"}
        folder = Path(episode["sumo_output"])
        trips = etree.parse(folder / "tripinfo.xml").findall("tripinfo")
        delay = fmean(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
        assert (episode["demand"], episode["delay"]) == (len(trips), pytest.approx(delay))
        assert etree.parse(folder / "signals.xml").findall("tlsState")
    assert "chatter" in (folder / "output.log").read_text()
    assert "mine:Prints" in Path("r.html").read_text("utf-8")


def test_a_crashing_or_hanging_controller_fails_only_its_own_episodes(start, monkeypatch):
    monkeypatch.setenv("GREENSPLIT_TICK_TIMEOUT_S", "2")
    causes = {
        "mine:Raises": "ZeroDivisionError: oops (mine.py, line",
        "mine:Exits": "SystemExit",
        "mine:ExitsAtOnce": "SystemExit",
        "mine:Segfaults": "signal 11",
        "mine:SegfaultsAtOnce": "signal 11",
        "mine:Sleeps": "took over 2 s. Signal 'centre' was deciding. It stood in midway (mine.py, line",
    }
    result, err = finish(start(f"junction -c plan,{','.join(causes)},mine:Timer --seeds 101 --workers 1"), 1)
    assert [episode["controller"] for episode in result["episodes"]] == ["plan", "mine:Timer"]
    failures = {failure["controller"]: failure["cause"] for failure in result["failures"]}
    assert failures.keys() == causes.keys()
    for name, cause in causes.items():
        assert cause in failures[name]
        assert failures[name] in err
    assert stored_rows() == [1, 1]


def test_a_scenario_that_sumo_gives_up_on_fails_alone(start, tmp_path):
    write_scenario(tmp_path / "broken", files={"city.rou.xml": ROUTES.replace("centre-south", "nowhere")})
    result, err = finish(start("broken junction -c plan --seeds 101"), 2)
    assert [episode["scenario"] for episode in result["episodes"]] == ["junction-morning"]
    assert err.count("nowhere") == 1


@pytest.mark.parametrize(("how", "exit_code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_command_resumes_with_nothing_lost_or_doubled(start, tmp_path, how, exit_code):
    line = "junction -c plan,mine:Stalls --seeds 101-102 --workers 1"
    Path("stall").touch()
    first = start(line)
    wait_for(lambda: list(tmp_path.glob("*.stalled")))
    assert worker_is_running()
    first.send_signal(how)
    _, err = finish(first, exit_code)
    assert ("run the same command to resume" in err) == (how == signal.SIGINT)
    wait_for(lambda: not worker_is_running())
    assert stored_rows() == [1, 1]

    Path("stall").unlink()
    result, err = finish(start(line))
    assert "2 to simulate, 2 already stored" in err
    assert len(result["episodes"]) == 4
    assert stored_rows() == [1] * 4
    assert not list((EmbeddedStore().workspace / "staging").iterdir())


def test_two_commands_share_a_workspace_even_for_the_same_episode(start, tmp_path):
    Path("stall").touch()
    commands = [start(f"junction -c mine:Stalls,plan --seeds 101,{seed} --workers 1") for seed in (102, 103)]
    wait_for(lambda: len(list(tmp_path.glob("*.stalled"))) == 2)
    Path("stall").unlink()
    first, second = (finish(command)[0]["episodes"][2:] for command in commands)
    assert first[0] == second[0]
    assert (first[1]["seed"], second[1]["seed"]) == (102, 103)
    assert stored_rows() == [1] * 7
    assert len(EmbeddedStore().experiments()) == 2
