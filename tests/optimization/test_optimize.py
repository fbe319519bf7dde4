"""`optimize` against real SUMO."""

from dataclasses import replace
from functools import partial
from statistics import fmean

import pytest
from lxml import etree

import greensplit
from greensplit.errors import InputError
from greensplit.optimization.calibration import calibrate, saturation_headways
from greensplit.optimization.request import make_request
from greensplit.optimization.steps import find_plan
from greensplit.optimization.validation import run_here
from greensplit.planning.settings import Constraints, Objective
from greensplit.store import EmbeddedStore
from greensplit.sumo_install import run_tool
from planning.problems import lamp_log
from small_networks import CROSS_NODES, build, episode, program

QUICK = {"generations": 5, "validation_seeds": [1001], "rules": "resco"}
EVERY_KIND_OF_DEMAND = """
    <route id="down" edges="nc cs"/>
    <routeDistribution id="any"><route id="across" edges="wc ce" probability="1"/></routeDistribution>
    <flow id="ns" route="down" begin="50" end="250" period="10"/>
    <flow id="we" from="wc" to="ce" begin="50" end="250" number="150"/>
    <vehicle id="one" route="any" depart="60"/>
    <trip id="two" from="nc" to="cs" depart="70"/>"""


def optimize(scenario, on_generation=lambda _: None, **options):
    runner, request = partial(run_here, scenario, 1, None), make_request(**options)
    return find_plan(scenario, request, runner, workers=1, on_generation=on_generation, on_step=print)


def plain_delay_s(folder, additional: str) -> float:
    arguments = ["-c", "small.sumocfg", "-a", additional, "--tripinfo-output=trips.xml", "--seed=1001"]
    run_tool("sumo", [*arguments, "--tripinfo-output.write-unfinished"], cwd=folder)
    trips = etree.parse(folder / "trips.xml").iter("tripinfo")
    return fmean(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)


@pytest.mark.slow
def test_plain_sumo_shows_the_winning_plan_second_for_second(tmp_path):
    slow_plan = program("Gr:70 yr:3 rG:20 ry:3", name="greensplit")
    options = '<begin value="17"/><end value="240"/><step-length value="0.5"/>'
    scenario = build(tmp_path, additional=slow_plan, options=options)
    seen = []
    result = optimize(scenario, **QUICK | {"generations": 10}, on_generation=seen.append)
    assert result.improved
    assert result.winner.delays_s[1001] < 0.5 * result.existing.delays_s[1001]
    assert [trial.violations for trial in result.winner.trials] == [0]
    assert [generation.number for generation in seen] == list(range(10))
    assert seen[0].calibration == 0 < seen[-1].calibration

    (tmp_path / "plan.xml").write_bytes(result.additional)
    (tmp_path / "log.xml").write_text(
        '<additional><timedEvent type="SaveTLSSwitchStates" dest="lamps.xml"/></additional>'
    )
    delay_s = plain_delay_s(tmp_path, "add.xml,plan.xml,log.xml")
    shown = [
        (float(row.get("time")), row.get("state"))
        for row in etree.parse(tmp_path / "lamps.xml").iter("tlsState")
    ]
    (own,) = result.winner.plan.signals
    planned = lamp_log(replace(own, offset_s=own.offset_s - result.winner.plan.cycle_s), 15)
    assert shown[1:] == [(time_s, state) for time_s, state in planned if 17 < time_s < 240]
    assert delay_s == pytest.approx(result.winner.delays_s[1001], abs=0.01)


@pytest.mark.slow
def test_the_existing_plan_stays_when_nothing_beats_it(tmp_path):
    moved = '<tlLogic id="lights" programID="own" offset="11"/>'
    scenario = build(tmp_path, additional=program("Gr:10 yr:3 rG:14 ry:3", name="own") + moved)
    weights = Objective(groups={"lights/K1": 2})
    result = optimize(
        scenario, constraints=Constraints(cycles_s=[170], half_cycles=False), objective=weights, **QUICK
    )
    assert result.winner is result.existing
    assert result.candidates[0].delays_s[1001] > result.existing.delays_s[1001]
    (tmp_path / "plan.xml").write_bytes(result.additional)
    assert [len(program) for program in etree.fromstring(result.additional).iter("tlLogic")] == [4]
    assert plain_delay_s(tmp_path, "add.xml,plan.xml") == pytest.approx(
        result.existing.delays_s[1001], abs=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "note"),
    [
        ({"nodes": CROSS_NODES.replace('type="traffic_light" tl="lights"', "")}, "no signal"),
        ({"routes": '<trip id="a" from="cs" to="cs" depart="0"/>'}, "No traffic passes"),
    ],
)
def test_with_nothing_to_optimise_the_result_says_why(tmp_path, scenario, note):
    result = optimize(build(tmp_path, **scenario), **QUICK)
    assert not result.improved
    assert note in " ".join(result.notes)


@pytest.mark.slow
def test_calibration_counts_all_demand_even_if_it_never_got_in(tmp_path):
    options = '<begin value="50"/><end value="251"/>'
    scenario = build(
        tmp_path, additional=program("Gr:40 yr:3 rG:20 ry:3"), routes=EVERY_KIND_OF_DEMAND, options=options
    )
    seen = calibrate(episode(scenario, "plan"))
    assert {route.edges: sum(route.vehicles) for route in seen.traffic.routes} == {
        ("nc", "cs"): 21,
        ("wc", "ce"): 151,
    }
    assert seen.traffic.period_s == 201
    assert 1.7 < seen.traffic.lane_headways_s["wc_0"] < 2.2
    assert seen.standing["wc"] > 30 > 2 > seen.standing["nc"]


@pytest.mark.slow
@pytest.mark.parametrize(("duration_s", "vehicles"), [(None, 40), (100, 10), (500, 40)])
def test_calibration_spreads_an_open_flow_up_to_the_scenarios_end(tmp_path, duration_s, vehicles):
    flow = '<flow id="open" from="nc" to="cs" number="40"/>'
    scenario = build(tmp_path, routes=flow, options='<end value="400"/>')
    (route,) = calibrate(episode(scenario, "plan", duration_s=duration_s)).traffic.routes
    assert sum(route.vehicles) == vehicles


def test_headways_come_from_queues_and_not_from_their_starts_or_from_free_flow():
    queue = [(0, 1), (3.4, 5), (6.2, 7), *((6.2 + 2.5 * n, 9) for n in range(1, 9))]
    free = [(30 + 3.7 * n, 13) for n in range(5)]
    passages = [(100 * cycle + time_s, speed) for cycle in range(200) for time_s, speed in queue + free]
    usual_s, by_lane = saturation_headways({"busy": passages, "quiet": free})
    assert (usual_s, by_lane) == (pytest.approx(2.5, abs=0.01), {"busy": pytest.approx(2.5, abs=0.01)})


@pytest.mark.parametrize(
    "mistake",
    [
        {"method": "annealing"},
        {"objective": "noise"},
        {"signals": ["nowhere"]},
        {"workers": 0},
        {"constraints": Constraints(cycles_s=[12])},
        {"objective": Objective(groups={"centre/K99": 2})},
    ],
)
def test_bad_input_is_refused_before_anything_runs(mistake, tmp_path):
    with pytest.raises(InputError):
        greensplit.optimize("junction", workspace=tmp_path, **mistake)
    assert EmbeddedStore(tmp_path).runs.all() == []
