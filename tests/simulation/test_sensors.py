import numpy as np
import pytest

from greensplit.control.observation import SENSOR_KINDS, UNKNOWN_MOVEMENT
from greensplit.network.catalog import load_scenario
from greensplit.safety.rules import Rules
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import SensorSpec
from scenario_files import write_scenario
from small_networks import episode

NEVER_OVERRULED = Rules(max_green_s=3600, max_wait_s=3600)
AVENUE_GREEN = 0
NORTH_RIGHT, NORTH_STRAIGHT = 0, 1


class Watcher:
    """A decider that keeps each signal's last observation, and makes one wish throughout."""

    def __init__(self, wish=None):
        self.wish, self.last = wish, {}

    def decide(self, observations):
        self.last.update(observations)
        return dict.fromkeys(observations, self.wish)


def north_queue(folder, sensors, cars):
    """What is seen of cars that queue at red from the north, all to turn right."""
    flow = f'<flow id="f" from="north-centre_n" to="centre-west" period="3" number="{cars}"/>'
    scenario = load_scenario(write_scenario(folder, files={"city.rou.xml": f"<routes>{flow}</routes>"}))
    watcher = Watcher(AVENUE_GREEN)
    spec = episode(scenario, "random", sensors=sensors, rules=NEVER_OVERRULED, duration_s=150)
    run_episode(spec, decider=lambda states: watcher)
    return watcher.last["centre"]


@pytest.mark.parametrize("kind", ["connected", "camera"])
@pytest.mark.parametrize(("range_m", "seen"), [(200, 27), (50, 7)])
def test_a_queue_is_seen_across_edges_as_far_as_the_range(tmp_path, kind, range_m, seen):
    observation = north_queue(tmp_path, SensorSpec(kind, range_m), cars=32)
    assert observation.queue.sum() == observation.vehicles.sum() == pytest.approx(seen)
    assert observation.tracks["weight"].sum() == pytest.approx(seen)
    assert range_m - 7.5 < observation.tracks["distance_m"].max() <= range_m
    assert np.all(np.diff(observation.tracks["distance_m"]) >= 0)
    assert observation.wait_s[NORTH_RIGHT] == pytest.approx(125, abs=8)


@pytest.mark.parametrize(
    ("kind", "queues", "movements"),
    [
        ("connected", [4, 0], {NORTH_RIGHT}),
        ("camera", [2, 2], {UNKNOWN_MOVEMENT}),
        ("loops", [0.5, 0.5], set()),
    ],
)
def test_only_connected_vehicles_tell_their_turn(tmp_path, kind, queues, movements):
    observation = north_queue(tmp_path, SensorSpec(kind), cars=4)
    assert observation.queue[[NORTH_RIGHT, NORTH_STRAIGHT]].tolist() == queues
    assert set(observation.tracks["movement"].tolist()) == movements
    assert not observation.queue.flags.writeable


@pytest.mark.parametrize("kind", SENSOR_KINDS)
def test_counts_at_the_stop_line_match_sumo(tmp_path, kind):
    watcher = Watcher()
    spec = episode(
        load_scenario(write_scenario(tmp_path)), "random", sensors=SensorSpec(kind), duration_s=300
    )
    result = run_episode(spec, decider=lambda states: watcher)
    assert watcher.last["centre"].passed.sum() == result.signals[0].vehicles == result.metrics.demand > 20
