"""Tasks for a worker process, which must be able to import them."""

import os
import re
import time

from greensplit.simulation import pulse

PAUSE_S = 1.5
"""Longer than the tests' limit for a tick."""


def call(function, report):
    return function(report)


def own_id(_report) -> int:
    return os.getpid()


def spin_in_c(_report):
    pulse.beat(pulse.TICKING, 25_200.5)
    re.match("(a+)+b", "a" * 100)  # It holds the GIL.


def load_for_ever(_report):
    time.sleep(1000)


def load_slowly(_report):
    time.sleep(PAUSE_S)


def wait_in_a_tick(_report):
    pulse.beat(pulse.TICKING)
    with pulse.during(pulse.WAITING):
        time.sleep(PAUSE_S)


def compile_in_a_tick(_report):
    import numba
    from numba.extending import overload

    def slow():
        pass

    @overload(slow)
    def _typing():
        time.sleep(PAUSE_S)
        return lambda: 1

    compiled = numba.njit(lambda: slow())
    pulse.excuse_compiling()
    pulse.beat(pulse.TICKING)
    compiled()
    return pulse.read(pulse._memory).phase


def stand_in_a_tick(report):
    pulse.beat(pulse.TICKING)
    report()
    time.sleep(1000)


def tick(_report):
    pulse.beat(pulse.TICKING)
    return os.getpid()


def learn_between_steps(_report):
    from greensplit.learning.envs import SignalEnv

    with SignalEnv("junction", duration_s=60, sensors="loops") as env:
        env.reset(seed=1)
        env.step(0)
        time.sleep(PAUSE_S)


def outlive(folder, _report):
    parent = os.getppid()
    (folder / "started").touch()
    while os.getppid() == parent:
        time.sleep(0.02)
    (folder / "finished").touch()
