"""Whole episodes, judged by SUMO's own log of the routes that were driven."""

import functools
import re
from collections import Counter
from dataclasses import replace

import pytest

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements
from greensplit.routing.incidents import Incident, parse_incident
from greensplit.routing.strategies import FORECASTING, LEARNED, STRATEGIES, TRAINED
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.episode import route_study, run_episode
from greensplit.simulation.identity import episode_id
from greensplit.simulation.setup import check_episode
from small_networks import build, episode
from two_ways import BUSWAY, LONG, SHORT, two_ways

pytestmark = pytest.mark.slow

RUSH = """
    <vType id="bus" vClass="bus"/><vType id="rogue" vClass="ignoring"/>
    <flow id="car" route="short" end="360" period="3.6" departLane="0"/>
    <vehicle id="bus" type="bus" route="long" depart="5"/>
    <vehicle id="rogue" type="rogue" route="long" depart="8"/>
    <vehicle id="shuttle" line="7" route="long" depart="11"/>
    <vehicle id="post" route="long" depart="14"><stop lane="down_0" endPos="100" duration="10"/></vehicle>
    <trip id="visitor" from="in" to="out" via="up" depart="17"/>
    <vehicle id="stroller" route="long" depart="20"/>
    <vehicle id="turner" depart="23"><route edges="in back"/></vehicle>"""
QUIET = '<flow id="car" route="short" end="200" period="10" departLane="0"/>'


def drive(spec, folder):
    """The result, and each arrived vehicle's route."""
    log = folder / "routes.xml"
    options = {"vehroute-output": str(log), "vehroute-output.last-route": "true"}
    study = route_study(spec) if spec.studies_routes else None
    with open_episode(spec, folder, sumo_options=options, study=study) as running:
        running.play()
    routes = {v.get("id"): tuple(v.find("route").get("edges").split()) for v in iter_elements(log, "vehicle")}
    return running.result(folder), routes


@pytest.fixture(scope="module")
def rush(tmp_path_factory):
    """Twice as many cars as the short way carries."""
    scenario = two_ways(tmp_path_factory.mktemp("rush"), RUSH)

    @functools.cache
    def run(routing, **more):
        spec = episode(scenario, "plan", routing=routing, road_results=True, **more)
        return drive(spec, tmp_path_factory.mktemp("work"))

    run.scenario = scenario
    return run


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    return two_ways(tmp_path_factory.mktemp("quiet"), QUIET, "G:1000")


@pytest.mark.parametrize("routing", STRATEGIES)
def test_every_vehicle_arrives_on_a_valid_route_and_keeps_its_duties(routing, rush):
    result, routes = rush(routing)
    assert result.metrics.arrived == result.metrics.demand == len(routes) == 107
    assert result.metrics.teleports == result.metrics.collisions == 0
    assert {route for name, route in routes.items() if name.startswith("car")} <= {SHORT, LONG}
    assert [routes[name] for name in ("bus", "shuttle", "post", "visitor")] == [LONG] * 4
    assert bool(result.routing.forecasts) == (routing in FORECASTING)


@pytest.mark.parametrize("routing", STRATEGIES)
def test_a_destination_that_only_a_u_turn_reaches_keeps_its_route_and_is_counted(routing, rush):
    result, routes = rush(routing)
    assert routes["turner"] == ("in", "back")
    assert result.routing.metrics.unreachable == 1


def test_static_takes_the_fastest_way_that_is_open_to_each_class(rush):
    result, routes = rush("static")
    assert (routes["stroller"], routes["rogue"]) == (SHORT, BUSWAY)
    assert result.routing.metrics.reroutes == 2


@pytest.mark.parametrize("routing", [*TRAINED, "sumo"])
def test_guidance_spreads_a_jam_over_both_ways_and_saves_time(routing, rush):
    (result, routes), (static, _) = rush(routing), rush("static")
    assert Counter(routes.values())[LONG] > 25
    assert result.metrics.trip_time_s < 0.7 * static.metrics.trip_time_s
    assert result.routing.metrics.extra_distance_m > static.routing.metrics.extra_distance_m + 50


def test_measuring_roads_changes_nothing_and_finds_the_bottleneck(rush):
    measured, _ = rush("none")
    assert replace(measured, routing=None) == run_episode(episode(rush.scenario, "plan"))
    roads, metrics = {road.road: road for road in measured.routing.roads}, measured.routing.metrics
    assert (roads["short"].vehicles, roads["up"].vehicles) == (100, 6)
    assert {name for name, road in roads.items() if road.breakdowns} <= {"short", "in"}
    assert roads["short"].breakdowns > 0
    assert roads["short"].speed_mps < 3 < 10 < roads["up"].speed_mps
    assert metrics.throughput_per_h == pytest.approx(107 * 3600 / measured.metrics.simulated_s)
    times_s = sum(road.length_m / road.speed_mps for road in roads.values())
    assert metrics.harmonic_speed_mps == pytest.approx(sum(r.length_m for r in roads.values()) / times_s)


def test_only_the_equipped_share_is_guided(rush):
    assert rush("sumo", equipped_share=0)[1] == rush("none")[1]
    result, routes = rush("sumo", equipped_share=0.3)
    metrics = result.routing.metrics
    assert 20 < metrics.equipped < 45
    assert 0 < sum(route == LONG for name, route in routes.items() if "car" in name) <= metrics.equipped
    total_s = (
        metrics.equipped * metrics.equipped_trip_time_s + metrics.unequipped * metrics.unequipped_trip_time_s
    )
    assert total_s / 107 == pytest.approx(result.metrics.trip_time_s)


def test_trip_time_counts_vehicles_that_never_got_in(rush):
    result, _ = rush("static", duration_s=350, incidents=(Incident("in"),))
    # The one that ignores bans ignores closures too.
    assert (result.metrics.demand, result.metrics.backlog) == (104, 103)
    assert result.routing.metrics.equipped_trip_time_s == pytest.approx(180, abs=15)


def test_an_episode_repeats_exactly(rush, tmp_path):
    assert drive(episode(rush.scenario, "plan", routing="poem-llp"), tmp_path) == rush("poem-llp")


def test_guidance_works_beside_a_signal_controller(rush):
    result = run_episode(episode(rush.scenario, "max-pressure", routing="static", duration_s=100))
    assert (result.metrics.violations, result.routing.metrics.reroutes) == (0, 2)


@pytest.mark.parametrize("routing", [*LEARNED, "sumo"])
def test_guided_vehicles_go_round_a_closure_and_return_when_it_is_lifted(routing, quiet, tmp_path):
    spec = episode(quiet, "plan", routing=routing, incidents=(Incident("past", 45, 150),))
    result, routes = drive(spec, tmp_path)
    assert [routes[f"car.{n}"] for n in (0, 6, 9, 12, 18)] == [SHORT, LONG, LONG, LONG, SHORT]
    assert (result.metrics.arrived, result.metrics.teleports) == (20, 0)
    # Two cars had passed the fork already.
    assert result.routing.metrics.unreachable == 2


@pytest.mark.parametrize("place", ["short", "short_0", "in_0", "out_0"])
def test_unguided_vehicles_wait_at_a_closure_until_it_ends(place, quiet, tmp_path):
    result, routes = drive(episode(quiet, "plan", incidents=(Incident(place, 15, 150),)), tmp_path)
    assert list(routes.values()) == [SHORT] * 20
    assert result.metrics.teleports == 0
    assert result.metrics.wait_max_s > 60


@pytest.mark.parametrize("routing", ["static", "poem-llp", "central", "sumo"])
def test_a_closed_destination_keeps_its_route_and_is_counted(routing, quiet, tmp_path):
    result, routes = drive(
        episode(quiet, "plan", routing=routing, incidents=(Incident("out", 0, 95),)), tmp_path
    )
    assert result.routing.metrics.unreachable == 10
    assert (len(routes), routes["car.0"]) == (20, SHORT)


def test_times_count_from_the_scenario_begin(tmp_path):
    flow = '<flow id="car" route="short" begin="5000" end="5020" period="10"/>'
    scenario = two_ways(tmp_path / "late", flow, "G:1000", options='<begin value="5000"/>')
    result, _ = drive(episode(scenario, "plan", incidents=(Incident("short", 0, 100),)), tmp_path)
    assert 60 < result.metrics.wait_max_s < 100


def test_the_scenario_own_rerouting_does_not_undo_the_strategy(tmp_path):
    options = '<device.rerouting.probability value="1"/><device.rerouting.period value="5"/>'
    flow = '<flow id="car" route="short" end="200" period="3.6"/>'
    scenario = two_ways(tmp_path / "devices", flow, options=options)
    assert LONG in drive(episode(scenario, "plan"), tmp_path)[1].values()
    assert set(drive(episode(scenario, "plan", routing="static"), tmp_path)[1].values()) == {SHORT}


def test_an_unknown_place_is_refused_before_anything_runs(quiet):
    with pytest.raises(InputError, match=r"Unknown road or lane .* Did you mean .short."):
        check_episode(episode(quiet, "plan", incidents=(Incident("shrot"),)))


@pytest.mark.parametrize(
    ("text", "incident"),
    [
        ("-12#3", Incident("-12#3")),
        (" a@b_0 @ 300 s - 900.5s ", Incident("a@b_0", 300, 900.5)),
        ("main@60-", Incident("main", 60)),
    ],
)
def test_incidents_are_read_from_text_and_written_back(text, incident):
    assert parse_incident(text) == incident == parse_incident(str(incident))


@pytest.mark.parametrize(
    ("text", "cause"), [("", "needs the id"), ("a@9-3", "not after"), ("a@noon", "ROAD@START-END")]
)
def test_a_bad_incident_is_refused(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse_incident(text)


def test_share_and_incidents_name_other_episodes(quiet):
    changes = [
        {},
        {"equipped_share": 0.5},
        {"incidents": (Incident("up"),)},
        {"incidents": (Incident("up", 1),)},
    ]
    assert len({episode_id(episode(quiet, "plan", routing="static", **more)) for more in changes}) == 4


def test_a_route_over_a_road_that_the_scenario_has_closed_is_not_taken(tmp_path):
    closure = '<interval begin="0" end="999"><closingReroute id="short" disallow="all"/></interval>'
    rerouter = f'<rerouter id="works" edges="back">{closure}</rerouter>'
    car = '<vehicle id="car" route="long" depart="5"/>'
    scenario = two_ways(tmp_path / "works", car, additional=rerouter)
    result, routes = drive(episode(scenario, "plan", routing="static"), tmp_path)
    assert (routes, result.routing.metrics.reroutes) == ({"car": LONG}, 0)


def test_a_new_route_keeps_the_stop(tmp_path):
    stop = '<stop lane="out_0" endPos="50" duration="5"/>'
    car = f'<vehicle id="car" route="long" depart="0">{stop}</vehicle>'
    scenario = two_ways(tmp_path / "stop", car)
    assert drive(episode(scenario, "plan", routing="static"), tmp_path)[1] == {"car": SHORT}
    assert float(next(iter_elements(tmp_path / "tripinfo.xml", "tripinfo")).get("stopTime")) == 5


def test_a_network_without_a_turn_can_be_guided(tmp_path):
    nodes, road = '<node id="a" x="0" y="0"/><node id="b" x="200" y="0"/>', '<edge id="ab" from="a" to="b"/>'
    scenario = build(tmp_path, nodes, road, "", routes='<trip id="car" from="ab" to="ab" depart="0"/>')
    result = run_episode(episode(scenario, "plan", routing="poem-llp"))
    assert (result.metrics.arrived, result.routing.metrics.reroutes) == (1, 0)
