"""Demand is who was due, and no way of losing vehicles improves a score."""

import random

import pytest

from greensplit.routing.incidents import Incident
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import OPEN_END_CAP_S
from small_networks import build, episode, program

FAIR = program("Gr:20 yr:3 rr:1 rG:20 ry:3 rr:1")
NORTH_NEVER_GREEN = program("rG:60")
NORTH = '<flow id="ns" from="nc" to="cs" end="200" period="2"/>'
NO_TELEPORTS = '<time-to-teleport value="-1"/>'
WAYS_TO_DROP = {
    "discarded": ('<max-depart-delay value="10"/>', ""),
    "discarded at once": ('<max-depart-delay value="0"/>', ""),
    "removed": ('<time-to-teleport value="20"/><time-to-teleport.remove value="true"/>', ""),
    "cleared": (
        "",
        '<calibrator id="c" edge="nc" pos="9"><flow begin="0" end="900" speed="13.89"/></calibrator>',
    ),
}


def scored(folder, additional=FAIR, *, routes, options="", **more):
    scenario = build(folder, additional=additional, routes=routes, options=options)
    return run_episode(episode(scenario, "plan", **more))


def trips(*departures_s):
    return "".join(f'<trip id="t{s}" from="nc" to="cs" depart="{s}"/>' for s in departures_s)


@pytest.mark.parametrize("way", WAYS_TO_DROP)
def test_dropped_vehicles_have_not_arrived_and_wait_until_the_end(tmp_path, way):
    options, additional = WAYS_TO_DROP[way]
    result = scored(tmp_path, NORTH_NEVER_GREEN + additional, routes=NORTH, options=options, duration_s=250)
    assert (result.metrics.demand, result.metrics.car_trips, result.metrics.arrived) == (100, 100, 0)
    assert result.metrics.trip_time_s == pytest.approx(250 - 99, abs=0.5)  # Departures average 99 s.
    assert result.metrics.car_delay_s == pytest.approx(result.metrics.delay_s)
    assert any("waiting until the end" in note for note in result.notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(101, 111))
def test_dropping_or_locking_vehicles_never_lowers_the_delay(tmp_path, seed):
    """From a random moment on, the north never gets green again. The west's greens stay as they were."""
    dice = random.Random(seed)
    options, additional = [*WAYS_TO_DROP.values(), (NO_TELEPORTS, "")][seed % 5]
    end = '<end value="400"/>' if seed % 2 else ""
    flows = f"""<flow id="ns" from="nc" to="cs" end="300" period="exp({dice.uniform(0.1, 0.3)})"/>
        <flow id="we" from="wc" to="ce" end="300" period="exp({dice.uniform(0.05, 0.2)})"/>"""
    north_s, west_s = dice.randint(8, 15), dice.randint(7, 12)
    served, locked = (f"{a}r:{north_s} {b}r:3 rG:{west_s} ry:3 " for a, b in ("Gy", "rr"))
    results = []
    for logic in map(program, (served, served * dice.randint(0, 6) + locked * 30 + "rr:99999")):
        folder = tmp_path / str(len(results))
        results.append(scored(folder, logic + additional, routes=flows, options=options + end, seed=seed))
    fair, gamed = (result.metrics for result in results)
    assert gamed.demand == fair.demand
    assert gamed.arrived < fair.arrived
    assert gamed.delay_s > fair.delay_s
    assert gamed.trip_time_s > fair.trip_time_s


def test_a_lock_with_no_end_time_is_charged_to_the_horizon_with_those_due_later(tmp_path):
    metrics = scored(tmp_path, NORTH_NEVER_GREEN, routes=trips(0, 2000), options=NO_TELEPORTS).metrics
    assert (metrics.demand, metrics.arrived) == (2, 0)
    assert metrics.simulated_s < 3100
    assert metrics.trip_time_s == pytest.approx(OPEN_END_CAP_S - 1000, abs=1)


def test_a_calibrators_surplus_has_not_arrived_and_is_not_charged(tmp_path):
    calibrator = """<route id="r" edges="nc cs"/>
        <calibrator id="c" edge="nc" pos="9">
        <flow begin="0" end="300" route="r" vehsPerHour="60"/></calibrator>"""
    routes = '<flow id="ns" from="nc" to="cs" end="300" period="10"/>'
    result = scored(tmp_path, FAIR + calibrator, routes=routes, duration_s=400)
    assert (result.metrics.demand, result.metrics.arrived) == (30, 5)
    assert sum(minute.arrived for minute in result.network_intervals) == 5
    assert result.metrics.delay_s < 10


def test_vehicles_without_their_rider_or_due_at_the_very_end_were_never_due(tmp_path):
    parked = '<trip id="parked" from="wc" to="ce" depart="triggered"/>'
    metrics = scored(tmp_path, routes=parked + trips(0, 99.5, 100), duration_s=100).metrics
    assert (metrics.demand, metrics.backlog) == (2, 1)
    assert metrics.wait_max_s < 50


@pytest.mark.parametrize("backend", ["libsumo", pytest.param("traci", marks=pytest.mark.slow)])
def test_a_longer_duration_takes_in_the_trips_after_the_scenarios_end(tmp_path, backend):
    scenario = build(tmp_path, routes=trips(0, 150, 700), options='<end value="100"/>')
    metrics = run_episode(episode(scenario, "plan", duration_s=900), backend=backend).metrics
    assert (metrics.demand, metrics.arrived) == (3, 3)


def test_scaling_demand_down_discards_nobody(tmp_path):
    routes = '<flow id="ns" from="nc" to="cs" end="200" period="10"/>'
    result = scored(tmp_path, routes=routes, options='<scale value="0.5"/><max-depart-delay value="99"/>')
    assert (result.metrics.demand, result.metrics.arrived, result.notes) == (10, 10, ())


@pytest.mark.parametrize(("duration_s", "demand"), [(100, 10), (700, 60)])
def test_a_duration_neither_squeezes_nor_stretches_open_flows(tmp_path, duration_s, demand):
    routes = '<flow id="ns" from="nc" to="cs" begin="0" number="60"/>'
    metrics = scored(tmp_path, routes=routes, options='<end value="600"/>', duration_s=duration_s).metrics
    assert (metrics.demand, metrics.simulated_s) == (demand, duration_s)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("incident", "duration_s", "arrived"),
    [(Incident("cs", 0, None), 500, 0), (Incident("cs", 0, 1200), None, 2)],
)
def test_nobody_teleports_past_an_incident(tmp_path, incident, duration_s, arrived):
    metrics = scored(tmp_path, routes=trips(5, 9), incidents=(incident,), duration_s=duration_s).metrics
    assert (metrics.teleports, metrics.arrived) == (0, arrived)
    assert metrics.trip_time_s > (incident.end_s or duration_s) - 10


@pytest.mark.slow
def test_a_teleport_that_a_vehicle_type_asks_for_is_flagged_at_an_incident(tmp_path):
    routes = '<vType id="DEFAULT_VEHTYPE" timeToTeleport="20"/>' + trips(5)
    result = scored(tmp_path, routes=routes, incidents=(Incident("cs", 0, None),), duration_s=120)
    assert any("may have passed the incident" in note for note in result.notes)
