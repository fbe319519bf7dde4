"""The pool's processes: how long they serve, and when one counts as hung."""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from greensplit.errors import InputError
from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.launcher import EPISODES
from greensplit.jobs.pool import Pool
from greensplit.jobs.progress import RUNNING
from greensplit.simulation import pulse
from jobs import worker_tasks as tasks
from running_platform import eventually

SHORT_TICKS = TimeLimits(tick_s=1, load_s=600)
DETACHING = """
import sys, time
from pathlib import Path
from greensplit.jobs.launcher import Launch, Worker
from jobs.worker_tasks import outlive

folder = Path(sys.argv[1])
worker = Worker(folder, outlive, Launch(detached=True))
worker.start(folder)
time.sleep(1000)
"""


@pytest.mark.parametrize(("most_jobs", "expected"), [(2, [0, 0, 2, 2, 4]), (None, [0] * 5)])
def test_a_new_process_takes_over_unless_the_task_keeps_state(most_jobs, expected):
    with Pool(tasks.call, 1, None, replace(EPISODES, most_jobs=most_jobs)) as pool:
        ids = pool.map([tasks.own_id] * 5)
    assert [ids.index(id_) for id_ in ids] == expected


def test_a_tick_that_holds_the_gil_fails_with_its_place_and_the_next_job_runs():
    with Pool(tasks.call, 1, SHORT_TICKS) as pool:
        hung, sound = pool.run([tasks.spin_in_c, tasks.own_id])
    assert (hung.state, sound.state) == ("failed", "done")
    assert "its tick at 25200.5 s of simulated time took over 1 s" in hung.note
    assert "in spin_in_c (worker_tasks.py, line" in hung.note


def test_loading_has_a_limit_of_its_own():
    with Pool(tasks.call, 1, TimeLimits(tick_s=600, load_s=1)) as pool:
        [hung] = pool.run([tasks.load_for_ever])
    assert "no progress for 1 s while loading" in hung.note
    assert "raise GREENSPLIT_LOAD_TIMEOUT_S" in hung.note


def test_loading_waiting_and_compiling_are_no_slow_ticks():
    with Pool(tasks.call, 3, SHORT_TICKS) as pool:
        results = pool.map([tasks.load_slowly, tasks.wait_in_a_tick, tasks.compile_in_a_tick])
    assert results == [None, None, pulse.TICKING]


def test_time_in_which_the_pool_was_stopped_does_not_count():
    with Pool(tasks.call, 1, SHORT_TICKS) as pool:
        assert next(pool.run([tasks.stand_in_a_tick])).state == RUNNING
        assert not list(pool.poll(0))
        time.sleep(tasks.PAUSE_S)
        assert not list(pool.poll(0))


def test_a_worker_may_idle_after_a_tick():
    with Pool(tasks.call, 1, SHORT_TICKS) as pool:
        first = pool.map([tasks.tick])
        assert pool.map([tasks.load_slowly, tasks.tick])[1:] == first


def test_a_learner_may_think_between_the_steps_of_its_environment():
    with Pool(tasks.call, 1, SHORT_TICKS) as pool:
        assert [end.state for end in pool.run([tasks.learn_between_steps])] == ["done"]


@pytest.mark.parametrize("text", ["soon", "0", "nan"])
def test_a_bad_limit_is_refused_by_name(monkeypatch, text):
    monkeypatch.setenv("GREENSPLIT_TICK_TIMEOUT_S", text)
    with pytest.raises(InputError, match="GREENSPLIT_TICK_TIMEOUT_S must be a number from 1 to"):
        TimeLimits.from_environment()


def test_a_detached_worker_finishes_its_job_after_its_parent_is_killed(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", DETACHING, tmp_path], cwd=Path(__file__).parents[1]
    ) as parent:
        try:
            eventually("the job runs", (tmp_path / "started").exists)
        finally:
            parent.kill()
    assert eventually("the job has finished", (tmp_path / "finished").exists)
