"""What a vehicle may know, on a grid with no simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from greensplit.routing.features import FEATURES, FeatureMaker
from greensplit.routing.forecast import DensityHistory, train_forecaster
from greensplit.routing.guide import Guide
from greensplit.routing.knowledge import Knowledge
from greensplit.routing.planner import Planner
from greensplit.routing.poem import BanditLog
from greensplit.routing.road_map import road_map
from greensplit.routing.search import ANY_LANE
from greensplit.routing.sensors import RoadSample, RoadSensors
from greensplit.routing.strategies import LEARNED
from greensplit.routing.trips import Driver, RoutedTrip
from greensplit.routing.usual_times import Passages
from small_networks import build

DECENTRALISED = [name for name in LEARNED if name != "central"]
ALONG = ["a1b1", "b1c1", "c1d1", "d1e1", "e1f1"]
AT_B1 = {"a1b1", "b0b1", "b2b1", "c1b1", "b1a1", "b1b0", "b1b2", "b1c1"}
JAM_AT_B1 = {"a1b1", "b0b1", "b1c1"}


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    """Six by three junctions, 200 m apart."""
    places = {f"{'abcdef'[x]}{y}": (200 * x, 200 * y) for x in range(6) for y in range(3)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items())
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}"/>'
        for a, b in itertools.permutations(places, 2)
        if np.hypot(*np.subtract(places[a], places[b])) == 200
    )
    folder = tmp_path_factory.mktemp("grid")
    return road_map(build(folder, nodes, edges, "", routes="", netconvert=["--no-turnarounds.tls"]))


@pytest.fixture(scope="module")
def knowledge(roads):
    """In its log, dense roads were congested. In its readings, all roads jam and clear together."""
    random = np.random.default_rng(1)
    features, labels = random.random((3000, len(FEATURES))), random.random(3000) < 0.5
    features[:, 0] = 1
    losses = -1.0 * (labels == (features[:, FEATURES.index("density")] > 0.3))
    blocks = np.zeros((len(roads.ids), 4, DensityHistory(roads).blocks.shape[2]), np.float16)
    blocks[:, ::2] = 1
    usual = Passages().times(roads, 300)
    # Slow roads, so that the forecast's surcharge, a share of the usual time, can pay for a way round.
    usual = replace(usual, road_delay_s=usual.road_delay_s + 200)
    log = BanditLog(features, labels, losses, np.full(3000, 0.5))
    ones = np.ones(len(roads.ids))
    return Knowledge(usual, ones, train_forecaster(roads, blocks), blocks, log, 0 * ones)


def guide_seeing(strategy, roads, knowledge, jammed):
    sensors, history = RoadSensors(roads), DensityHistory(roads)
    cars = np.repeat(np.array([roads.index[road] for road in jammed], np.int64), 25)
    for _ in range(24):
        sensors.take(RoadSample(cars, np.zeros(len(cars)), np.full(len(cars), 90.0), np.full(len(cars), 5.0)))
        history.add(sensors.now)
    guide = Guide(strategy, roads, Planner(roads), knowledge)
    forecast = knowledge.forecaster.levels(history.windows)
    maker = FeatureMaker(roads, knowledge.critical_flow_per_s)
    guide.show(maker.outlooks(sensors, knowledge.usual.on_roads(0), forecast))
    return guide


def choices(guide, roads, route=ALONG, lanes=ANY_LANE):
    """The routes of twenty drivers who reach their first junction."""
    routes = []
    for number in range(20):
        trip = RoutedTrip("passenger", Driver.of(1, str(number)), [roads.index[road] for road in route])
        guide.fork_to_weigh(trip, 0.0)
        routes.append([roads.ids[road] for road in guide.choose(trip, 0, lanes, 0.0) or trip.route])
    return routes


@pytest.mark.parametrize("strategy", DECENTRALISED)
def test_a_vehicle_sees_no_sensor_beyond_the_junction_that_it_approaches(strategy, roads, knowledge):
    assert choices(guide_seeing(strategy, roads, knowledge, ["c1d1", "d1e1"]), roads) == [ALONG] * 20

    near = guide_seeing(strategy, roads, knowledge, JAM_AT_B1)
    assert all("b1c1" not in route for route in choices(near, roads))
    trip = RoutedTrip("passenger", Driver.of(1, "car"), [roads.index[road] for road in ALONG])
    for far in (set(roads.ids) - AT_B1, {"b0c0", "c1d1"}):
        also_far = guide_seeing(strategy, roads, knowledge, JAM_AT_B1 | far)
        assert choices(also_far, roads) == choices(near, roads)
        assert (also_far.surcharges_s(trip, 0) == near.surcharges_s(trip, 0)).all()


def test_central_guidance_does_see_a_far_jam(roads, knowledge):
    routes = choices(guide_seeing("central", roads, knowledge, ["c1d1", "d1e1"]), roads)
    assert all({"c1d1", "d1e1"}.isdisjoint(route) for route in routes)


@pytest.mark.parametrize(("strategy", "knows_far"), [("poem-llp", False), ("central", True)])
def test_a_closure_is_known_only_where_a_sensor_tells_of_it(strategy, knows_far, roads, knowledge):
    guide = guide_seeing(strategy, roads, knowledge, [])
    guide.closed_lanes = frozenset(["d1e1_0"])
    assert {"d1e1" not in route for route in choices(guide, roads)} == {knows_far}
    guide.closed_lanes = frozenset(["b1c1_0"])
    assert all("b1c1" not in route for route in choices(guide, roads))


@pytest.mark.parametrize(("ordinary_s", "leaves"), [(60, True), (600, False)])
def test_a_jam_is_news_only_if_it_is_worse_than_on_an_ordinary_day(ordinary_s, leaves, roads, knowledge):
    used_to_it = replace(knowledge, ordinary_excess_s=np.full(len(roads.ids), ordinary_s))
    routes = choices(guide_seeing("poem", roads, used_to_it, ["b1c1"]), roads)
    assert {"b1c1" not in route for route in routes} == {leaves}


def test_the_same_news_does_not_send_everybody_the_same_way(roads, knowledge):
    routes = choices(guide_seeing("poem", roads, knowledge, ["b1c1"]), roads)
    assert {route[1] for route in routes} == {"b1b0", "b1b2"}


def test_no_detour_turns_back_or_passes_a_junction_twice(roads, knowledge):
    random = np.random.default_rng(2)
    for _ in range(5):
        guide = guide_seeing("central", roads, knowledge, random.choice(roads.ids, 25, replace=False))
        for route in choices(guide, roads):
            assert (route[0], route[-1]) == (ALONG[0], ALONG[-1])
            assert all(a[2:] == b[:2] and a[:2] != b[2:] for a, b in itertools.pairwise(route))
            assert len({road[2:] for road in route}) == len(route)


def test_a_vehicle_that_cannot_reach_another_lane_stays(roads, knowledge):
    assert choices(guide_seeing("poem", roads, knowledge, ["b1c1"]), roads, lanes=0b10) == [ALONG] * 20


def test_the_forecast_costs_a_fifth_of_the_usual_time_for_each_level(roads, knowledge):
    trip, road = (
        RoutedTrip("passenger", Driver.of(1, "car"), [roads.index[r] for r in ALONG]),
        roads.index["b1c1"],
    )
    llp_s, poem_s, blend_s = (
        guide_seeing(strategy, roads, knowledge, roads.ids).surcharges_s(trip, 0)[road]
        for strategy in ("llp", "poem", "poem-llp-blend")
    )
    assert llp_s == pytest.approx((200 + 200 / 13.89) * 4 / 5, rel=0.03)
    assert blend_s == pytest.approx((llp_s + poem_s) / 2)


def test_rows_logged_on_the_way_move_the_shared_policy(roads, knowledge):
    guide = Guide("poem", roads, Planner(roads), replace(knowledge, log=knowledge.log.rows(slice(0))))
    assert not guide.weights.any()
    guide.learn(knowledge.log)
    assert guide.weights.argmax() == FEATURES.index("density")
    assert guide.weights[FEATURES.index("forecast")] == 0


def test_a_road_that_is_emptier_than_usual_is_no_cheaper(roads, knowledge):
    sensors, cars = RoadSensors(roads), np.repeat(np.arange(len(roads.ids)), 2)
    sensors.take(RoadSample(cars, np.full(len(cars), 13.0), np.zeros(len(cars)), np.full(len(cars), 5.0)))
    maker, guide = (
        FeatureMaker(roads, knowledge.critical_flow_per_s),
        Guide("central", roads, Planner(roads), knowledge),
    )
    outlooks = maker.outlooks(sensors, knowledge.usual.on_roads(0), np.zeros(len(roads.ids), np.int64))
    guide.show(outlooks)
    assert (outlooks.flowing_s < outlooks.usual_s / 2).all()
    assert not guide.surcharges_s(RoutedTrip("passenger", Driver.of(1, "car"), [0]), 0).any()


def test_each_leg_between_waypoints_is_planned_by_itself(roads):
    legs = ["a1b1 b1b0 b0c0 c0c1 c1d1", "d1d0 d0e0 e0e1 e1f1"]
    route = [roads.index[road] for road in " ".join(legs).split()]
    trip = RoutedTrip("passenger", Driver.of(1, "car"), route, waypoints=frozenset([roads.index["c1d1"]]))
    assert [roads.ids[road] for road in Planner(roads).free_flow_route(trip, 0)] == ALONG
    trip.waypoints = frozenset([roads.index["d0e0"]])
    assert roads.index["d0e0"] in Planner(roads).free_flow_route(trip, 0)
