from dataclasses import replace

import numpy as np
import pytest

from greensplit.control.guard import Guarded
from greensplit.control.observation import TRACK, UNKNOWN_MOVEMENT, Observation
from greensplit.control.road_users import BUS, CAR
from greensplit.network.signals import signal_network
from greensplit.safety.rules import PRESETS, Rules
from greensplit.safety.timing import signal_timing
from greensplit.simulation.episode import run_episode
from small_networks import episode, twin_signals

LEFT_TURN = 4
BOTH_WAYS, PROTECTED, SIDE_STREET = range(3)
FLOWS_PER_H = {
    **dict.fromkeys(("wa ab be", "eb ba aw"), 900),
    **dict.fromkeys(("wa ab bn", "eb ba am"), 300),
    **dict.fromkeys(("ma aw", "ma ab be", "nb be", "nb ba aw"), 100),
}


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    """Its road from the other signal holds one vehicle."""
    return signal_network(twin_signals(tmp_path_factory.mktemp("twins"), 36)).layouts["a"]


class Obedient(Guarded):
    def choose(self, observation, memory):
        return memory[0]


def amended(
    layout, wish, *, running=BOTH_WAYS, vehicles=0, kind=CAR, seen_as=LEFT_TURN, stranded=0, forbidden=()
):
    turn = (np.arange(len(layout.movements)) == LEFT_TURN).astype(float)
    readings = [vehicles * turn, *[0 * turn] * 5]
    track = (layout.movements[LEFT_TURN].lanes[0], seen_as, 1.0, 0.0, 5.0, 1.0, False, kind)
    seen = Observation(
        50, running, 9, *readings, np.array([track] * vehicles, TRACK), stranded * turn, forbidden=forbidden
    )
    return Obedient(layout, signal_timing(layout, Rules())).decide(seen, np.array([wish]))


@pytest.mark.parametrize(
    ("wish", "state", "expected"),
    [
        (BOTH_WAYS, {"vehicles": 1}, BOTH_WAYS),
        (BOTH_WAYS, {"vehicles": 2}, PROTECTED),
        (BOTH_WAYS, {"vehicles": 1, "kind": BUS}, PROTECTED),
        (BOTH_WAYS, {"vehicles": 1, "kind": BUS, "seen_as": UNKNOWN_MOVEMENT}, PROTECTED),
        (BOTH_WAYS, {"stranded": 1}, PROTECTED),
        (BOTH_WAYS, {"vehicles": 2, "running": SIDE_STREET}, PROTECTED),
        (BOTH_WAYS, {"vehicles": 2, "running": PROTECTED}, PROTECTED),
        (BOTH_WAYS, {"vehicles": 2, "forbidden": (PROTECTED,)}, BOTH_WAYS),
        (SIDE_STREET, {"vehicles": 2}, SIDE_STREET),
    ],
)
def test_a_turn_that_backs_up_is_not_left_to_give_way(layout, wish, state, expected):
    assert amended(layout, wish, **state) == expected


@pytest.mark.parametrize("change", [{"length_m": 23.0}, {"far_signal": None}])
def test_only_a_short_road_from_another_signal_is_guarded(layout, change):
    roads = tuple(replace(road, **change) for road in layout.roads)
    assert amended(replace(layout, roads=roads), BOTH_WAYS, vehicles=9, stranded=1) == BOTH_WAYS


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["lookahead", "pretrained"])
def test_opposite_left_turns_lock_less_often(tmp_path, monkeypatch, controller):
    routes = "".join(
        f'<flow id="{n}" probability="{per_h / 3600}" departLane="best"><route edges="{edges}"/></flow>'
        for n, (edges, per_h) in enumerate(FLOWS_PER_H.items())
    )
    spec = episode(twin_signals(tmp_path, 33, routes), controller, rules=PRESETS["resco"], duration_s=900)

    def gridlocks():
        return sum(run_episode(replace(spec, seed=seed)).metrics.gridlocked for seed in range(101, 105))

    guarded = gridlocks()
    monkeypatch.setattr(Guarded, "_amend", lambda _self, wish, _seen: wish)
    assert gridlocks() >= guarded + 2
