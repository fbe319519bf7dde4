"""Pedestrians, bicycles and buses, on the bundled multimodal junction."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from greensplit.control.lane_readings import lane_readings
from greensplit.control.lookahead import Lookahead
from greensplit.control.observation import TRACK, Observation
from greensplit.control.road_users import BICYCLE, BUS, CAR, PEDESTRIAN
from greensplit.network.catalog import load_scenario
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.episode import run_episode
from greensplit.simulation.people_metrics import people_metrics
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import SensorSpec
from greensplit.simulation.trips import EndState, Fate, Trip
from scenario_files import write_scenario
from small_networks import episode

MAIN_WALK, MAIN, SIDE_WALK, SIDE = range(4)
FROM_NORTH, FROM_WEST, ACROSS_NORTH, ACROSS_EAST = 2, 18, 20, 21


def ruled(controller, scenario="multimodal", **more):
    return episode(
        scenario,
        controller,
        rules=load_rules(Path(str(files("greensplit.scenarios"))) / "multimodal" / "rules.toml"),
        **more,
    )


def square():
    setup = set_up(ruled("lookahead"))
    return setup.network.layouts["square"], setup.timings["square"]


def wish(stage, *road_users, **options):
    """Road users are (class, movement, metres from the line, speed)."""
    layout, timing = square()
    rows = [
        (layout.movements[m].lanes[0], m, distance_m, speed_mps, 0.0, 1.0, False, road_user)
        for road_user, m, distance_m, speed_mps in sorted(road_users, key=lambda each: each[2])
    ]
    tracks, zeros = np.array(rows, TRACK), np.zeros(len(layout.movements))
    counts = np.bincount(tracks["movement"], minlength=len(zeros)).astype(float)
    seen = Observation(100.0, stage, 20.0, counts, *[zeros] * 4, zeros + np.inf, tracks, zeros)
    controller = Lookahead(layout, timing, **options)
    return controller.decide(seen, controller.initial_memory(0))


@pytest.mark.slow
def test_crossings_are_served_on_call():
    car = (CAR, FROM_NORTH, 1.0, 0.0)
    assert wish(MAIN, car) == SIDE
    assert wish(MAIN, car, (PEDESTRIAN, ACROSS_EAST, 0.0, 0.0)) == SIDE_WALK
    assert wish(MAIN, (PEDESTRIAN, ACROSS_NORTH, 0.0, 0.0)) == MAIN_WALK
    assert wish(MAIN_WALK) == MAIN


@pytest.mark.slow
def test_a_bus_holds_a_green_that_a_car_would_lose():
    queue = [(CAR, FROM_NORTH, 1 + 7.5 * place, 0.0) for place in range(6)]
    assert wish(MAIN, *queue, (CAR, FROM_WEST, 110.0, 13.9)) == SIDE
    assert wish(MAIN, *queue, (BUS, FROM_WEST, 110.0, 13.9)) == MAIN
    assert wish(MAIN, *queue, (BUS, FROM_WEST, 110.0, 13.9), bus_worth=1) == SIDE


class Holder:
    """A decider that holds the main road's green, and keeps the last observation."""

    def decide(self, observations):
        self.last = observations.get("square") or getattr(self, "last", None)
        return dict.fromkeys(observations, MAIN)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["connected", "camera", "loops"])
def test_sensors_see_who_waits(tmp_path, kind):
    way = 'from="north-square_n" to="square_s-south"'
    routes = f"""<routes><vType id="b" vClass="bus"/><vType id="r" vClass="bicycle"/>
        <trip id="bus" type="b" depart="0" {way}/>
        <person id="p" depart="0" departPos="40"><walk from="square_e-square" to="square-square_e"/></person>
        <trip id="car" depart="5" {way}/><trip id="bicycle" type="r" depart="10" {way}/></routes>"""
    net = load_scenario("multimodal").net_file.read_text()
    scenario = load_scenario(write_scenario(tmp_path, files={"city.rou.xml": routes, "city.net.xml": net}))
    holder = Holder()
    run_episode(ruled("random", scenario, sensors=SensorSpec(kind), duration_s=90), decider=lambda _: holder)
    layout, _ = square()
    lanes = lane_readings(holder.last, layout)
    north, kerb = (layout.movements[m].lanes[0] for m in (FROM_NORTH, ACROSS_EAST))
    assert np.flatnonzero(lanes.pedestrian_wait_s).tolist() == [kerb]
    assert np.flatnonzero(lanes.wave).tolist() == [north]
    assert lanes.pedestrian_wait_s[kerb] == pytest.approx(75, abs=12)
    assert lanes.leader_wait_s[north] == pytest.approx(55, abs=8)
    assert lanes.mean_speed_mps[north] == pytest.approx(0, abs=0.1)
    if kind != "loops":
        assert holder.last.tracks["road_user"].tolist() == [PEDESTRIAN, BUS, CAR, BICYCLE]
        assert lanes.wave[north] == 3
        assert lanes.queue_m[north] == pytest.approx(29, abs=3)


def test_delay_per_person_weighs_occupants_and_counts_unfinished_walks(tmp_path):
    (tmp_path / "trips.xml").write_text("""<tripinfos>
        <personinfo><walk depart="3" timeLoss="25" waitingTime="20"/></personinfo>
        <personinfo><walk depart="9" timeLoss="0" waitingTime="15"/><walk depart="-1"/></personinfo>
        <personinfo><ride depart="4"/></personinfo></tripinfos>""")
    bus = EndState(0, 0, {"line": "bus"}).sumo_class("line@7")
    trips = [Trip("a", bus, Fate.ARRIVED, 2, 8), Trip("b", "passenger", Fate.ARRIVED, 0, 30)]
    scores = people_metrics(tmp_path / "trips.xml", trips)
    assert scores["person_delay_s"] == pytest.approx((20 * 10 + 1.3 * 30 + 25 + 15) / 23.3)
    assert (scores["pedestrian_trips"], scores["pedestrian_wait_s"]) == (2, 17.5)
    assert (scores["bus_delay_s"], scores["bicycle_trips"]) == (10, 0)


@pytest.mark.slow
def test_lookahead_serves_people_better_than_webster():
    ours, theirs = (run_episode(ruled(name, duration_s=900)).metrics for name in ("lookahead", "webster"))
    assert min(ours.bus_trips, ours.bicycle_trips, ours.pedestrian_trips) > 0
    assert ours.car_trips + ours.truck_trips + ours.bus_trips + ours.bicycle_trips == ours.demand
    assert ours.violations == theirs.violations == 0
    assert ours.person_delay_s < 0.85 * theirs.person_delay_s
    assert ours.bus_delay_s < theirs.bus_delay_s
