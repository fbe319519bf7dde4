import re
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from greensplit.control.max_pressure import CyclicMaxPressure, MaxPressure
from greensplit.control.observation import TRACK, Observation
from greensplit.control.registry import controller_class, controller_descriptions
from greensplit.control.spec import ControllerSpec
from greensplit.control.webster import Webster
from greensplit.errors import GreensplitError, InputError
from greensplit.safety.logic_unit import ADVANCE, KEEP
from greensplit.safety.rules import Rules
from greensplit.simulation.episode import run_episode
from greensplit.simulation.identity import episode_id
from small_networks import build, episode, junction

# Movements of the bundled junction, each on a lane of its own and in stages 0, 1 and 2.
AVENUE, AVENUE_LEFT, STREET = 5, 6, 1
OPPOSITE_AVENUE, STREET_LEFT = 12, 2
DOCS = Path(__file__).parents[2] / "docs" / "controllers.md"


def by_movement(values):
    return np.array([values.get(movement, 0.0) for movement in range(14)])


def observation(time_s=0.0, stage=0, **readings):
    names = ("vehicles", "queue", "wait_s", "passed", "downstream", "exit_room_m", "stranded")
    arrays = {name: by_movement(readings.get(name, {})) for name in names}
    return Observation(time_s, stage, 10.0, tracks=np.zeros(0, TRACK), **arrays)


def test_webster_matches_its_closed_form():
    layout, timing = junction(min_green_s=1)
    per_h = {AVENUE: 540, OPPOSITE_AVENUE: 300, AVENUE_LEFT: 90, STREET: 360}
    greens_s = Webster(layout, timing).greens_for(by_movement(per_h) / 3600)
    ratios = np.array([540, 90 * 1.25, 360, 0]) / 1800
    lost_s = (5 + 5 + 4 + 4) + 4 * 1
    cycle_s = (1.5 * lost_s + 5) / (1 - ratios.sum())
    assert greens_s == pytest.approx(ratios / ratios.sum() * (cycle_s - lost_s) + 1)


def test_webster_keeps_to_its_limits():
    assert Webster(*junction()).greens_for(by_movement({})) == [7, 7, 7, 7]
    overload = by_movement(dict.fromkeys([AVENUE, AVENUE_LEFT, STREET, STREET_LEFT], 0.3))
    assert sum(Webster(*junction()).greens_for(overload)) + 18 == pytest.approx(120)


def test_webster_follows_rising_demand_at_once_and_falling_demand_slowly():
    webster = Webster(*junction())
    memory = webster.initial_memory(0)
    assert webster.decide(observation(0), memory) is None
    webster.decide(observation(300, passed={AVENUE: 60}), memory)
    wish = webster.decide(observation(600, passed={AVENUE: 90, STREET: 50}, queue={STREET: 10}), memory)
    assert wish == pytest.approx(
        webster.greens_for(by_movement({AVENUE: 0.7 * 0.2 + 0.3 * 0.1, STREET: 0.2}))
    )


@pytest.mark.parametrize(
    ("readings", "stage"),
    [
        ({}, 0),
        ({"vehicles": {AVENUE: 5, STREET: 5}}, 0),
        ({"vehicles": {AVENUE: 5, STREET: 6}}, 2),
        ({"vehicles": {AVENUE: 3, OPPOSITE_AVENUE: 4, STREET: 6}}, 0),
        ({"vehicles": {AVENUE: 5, STREET: 6}, "downstream": {STREET: 2}}, 0),
        ({"vehicles": {STREET_LEFT: 4}}, 3),
    ],
)
def test_max_pressure_serves_the_most_pressure(readings, stage):
    assert MaxPressure(*junction()).decide(observation(**readings), np.zeros(0)) == stage


@pytest.mark.parametrize(
    ("vehicles", "wish"),
    [({}, KEEP), ({STREET: 1}, ADVANCE), ({AVENUE: 7, STREET: 23}, KEEP), ({AVENUE: 7, STREET: 25}, ADVANCE)],
)
def test_cyclic_max_pressure_discounts_a_stage_by_the_way_to_it(vehicles, wish):
    # The street's 7 s of green cost 24 s: two intergreens of 5 s, the lefts' minimum green and its own.
    assert CyclicMaxPressure(*junction()).decide(observation(vehicles=vehicles), np.zeros(0)) == wish


@pytest.mark.parametrize("name", ["max-pressure-cyclic", "webster", "actuated"])
@pytest.mark.slow
def test_cyclic_controllers_keep_the_order_of_stages(name):
    result = run_episode(episode("junction", name, duration_s=420))
    states = [stage.letters for stage in junction()[0].stages]
    order = [states.index(lamp.state) for lamp in result.lamps if lamp.state in states]
    assert len(order) > 8
    assert all(new == (old + 1) % 4 for old, new in pairwise(order))
    assert result.violations == ()


def test_actuated_extends_a_busy_green_and_gaps_out_of_an_empty_one(tmp_path):
    scenario = build(tmp_path, routes='<flow id="we" from="wc" to="ce" end="100" period="1.5"/>')
    rules = Rules(yellow_s=4, min_green_s=9, max_green_s=30)
    lamps = run_episode(episode(scenario, "actuated", rules=rules, duration_s=400)).lamps
    held_s = {lamp.state: [] for lamp in lamps}
    for lamp, following in pairwise(lamps):
        held_s[lamp.state].append(following.time_s - lamp.time_s)
    assert (set(held_s["Gr"]), set(held_s["yr"] + held_s["ry"]), set(held_s["rr"])) == ({9}, {4}, {1})
    assert (max(held_s["rG"]), held_s["rG"][-1]) == (30, 9)


@pytest.fixture
def example(tmp_path, monkeypatch):
    """The controller from the docs, saved in the current folder."""
    file = tmp_path / "longest_queue.py"
    file.write_text(re.findall(r"```python\n(.*?)```", DOCS.read_text(encoding="utf-8"), flags=re.S)[0])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    yield file
    sys.modules.pop("longest_queue", None)


def test_the_documented_controller_runs_and_takes_options(example):
    plan, own, sticky = (
        run_episode(episode("junction", controller, duration_s=400))
        for controller in (
            "plan",
            "longest_queue:LongestQueue",
            ControllerSpec("longest_queue:LongestQueue", {"margin": 1000}),
        )
    )
    assert own.metrics.delay_s < plan.metrics.delay_s < sticky.metrics.delay_s
    assert sticky.signals[0].overrides >= 3
    assert own.violations == sticky.violations == ()


def test_an_edited_controller_gets_new_episode_ids(example):
    spec = episode("junction", "longest_queue:LongestQueue")
    before = episode_id(spec)
    example.write_text(example.read_text().replace("2.0", "3.0"))
    assert episode_id(spec) != before


def test_an_entry_point_gives_a_controller_a_name(example):
    info = example.parent / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[greensplit.controllers]\nlongest = longest_queue:LongestQueue\n")
    sys.path.append(str(example.parent))
    assert "longest" in controller_descriptions()
    assert controller_class("longest").__name__ == "LongestQueue"


def test_a_crash_names_its_line_and_leaves_sumo_usable(example):
    example.write_text(example.read_text().replace("vehicles.argmax()", "1 / 0"))
    with pytest.raises(GreensplitError, match=r"'centre': ZeroDivisionError.*longest_queue\.py, line 14"):
        run_episode(episode("junction", "longest_queue:LongestQueue", duration_s=30))
    assert run_episode(episode("junction", "plan", duration_s=30)).metrics.demand > 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no_such_module:Mine", "cannot be imported"),
        ("longest_queue:Shortest", "has no controller 'Shortest'"),
        ("longest_queue:Controller", "with a decide method"),
    ],
)
def test_a_wrong_reference_is_refused(example, name, message):
    with pytest.raises(InputError, match=message):
        controller_class(name)


@pytest.mark.parametrize("line", ['mode = "fast"', 'sensors = "camera"', "sensors = ()"])
def test_a_wrong_declaration_is_refused(example, line):
    example.write_text(example.read_text().replace('sensors = ("connected", "camera")', line))
    with pytest.raises(InputError, match=f"must set {line.split()[0]} to"):
        controller_class("longest_queue:LongestQueue")
