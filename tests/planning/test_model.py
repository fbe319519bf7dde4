from dataclasses import replace

import numpy as np
import pytest

from greensplit.errors import InputError
from greensplit.planning.fitting import ObservedQueues, fit_slowdowns, slowed
from greensplit.planning.kernel import WAIT
from greensplit.planning.plan import Plan, signal_plan
from greensplit.planning.problem import Problem
from greensplit.planning.settings import OBJECTIVES, Constraints, Objective, Weights
from greensplit.planning.traffic import RouteFlow, Traffic
from greensplit.safety.rules import PRESETS
from planning.problems import busy, setup_of, two_signals
from planning.reference import evaluate
from small_networks import build, program

HOUR_S = 3600.0
MINUTE = Constraints(cycles_s=[60])


@pytest.fixture(scope="module")
def cross(tmp_path_factory):
    lights = program("Gr:30 yr:3 rG:30 ry:3")
    return setup_of(build(tmp_path_factory.mktemp("cross"), additional=lights), PRESETS["resco"])


def crossing_flows(north: float, west: float = 100, hours: int = 1) -> Traffic:
    return Traffic(
        (RouteFlow(("nc", "cs"), (north * hours,)), RouteFlow(("wc", "ce"), (west * hours,))), hours * HOUR_S
    )


def two_stage(setup, *ends_s: tuple[int, int]) -> Plan:
    pairs = zip(setup.timings.items(), ends_s, strict=True)
    return Plan(60, tuple(signal_plan(signal, timing, 60, (0, 1), own) for (signal, timing), own in pairs))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arterial", "district", "multimodal"])
def test_the_kernel_agrees_with_the_plain_reference(name):
    problem = busy(name)
    genomes = np.random.default_rng(101).random((3, problem.coding.size))
    for genome, results in zip(genomes, problem.model.run(problem.coding.decode(genomes)), strict=True):
        expected = evaluate(problem.model.network, problem.coding.plan(genome), 900.0)
        np.testing.assert_allclose(results, expected, rtol=0.01, atol=0.01)


@pytest.mark.slow
def test_a_plans_costs_depend_neither_on_the_other_plans_nor_on_the_threads(monkeypatch):
    problem = busy("arterial")
    genomes = np.random.default_rng(102).random((40, problem.coding.size))
    alone = np.vstack([problem.costs(genome[None]) for genome in genomes])
    monkeypatch.setattr(problem.model, "threads", 3)
    assert np.array_equal(problem.costs(genomes), alone)


@pytest.mark.parametrize(("flow", "green_s"), [(200, 20), (450, 20), (500, 30), (750, 30), (1000, 42)])
def test_a_lone_approach_waits_as_in_websters_formula(cross, flow, green_s):
    problem = Problem(cross.network, cross.timings, crossing_flows(flow, hours=24), MINUTE)
    north = problem.groups(two_stage(cross, (green_s, 57)))[0]
    share, saturation = green_s / 60, flow / (1800 * green_s / 60)
    uniform_s = 60 * (1 - share) ** 2 / (2 * (1 - share * saturation))
    random_s = saturation**2 / (2 * flow / HOUR_S * (1 - saturation))
    assert north.saturation == pytest.approx(saturation, rel=0.002)
    assert north.wait_s == pytest.approx(uniform_s + random_s, rel=0.02)
    assert north.longest_queue >= flow / HOUR_S * (60 - green_s)
    assert 1 - share < north.stops < 1.2 * (1 - share) / (1 - share * saturation)


def test_an_overloaded_queue_grows_by_the_excess(cross):
    problem = Problem(cross.network, cross.timings, crossing_flows(900), MINUTE)
    assert problem.groups(two_stage(cross, (20, 57)))[0].longest_queue == pytest.approx(900 - 600, rel=0.1)


def corridor(folder, gap_m: int):
    setup = setup_of(two_signals(folder, gap_m, "rG:30 ry:3 Gr:30 yr:3"), PRESETS["resco"])
    traffic = Traffic((RouteFlow(("wa", "ab", "be"), (600,)),), HOUR_S)
    problem = Problem(setup.network, setup.timings, traffic, MINUTE)
    plans = [two_stage(setup, (27, 57), (27 + shift_s, 57 + shift_s)) for shift_s in range(60)]
    return problem, plans


def test_the_best_offset_is_the_travel_time(tmp_path):
    problem, plans = corridor(tmp_path, 250)
    fitness = problem.fitness(plans)
    assert abs(fitness.argmin() - 250 / 12.5) <= 3
    stops = [problem.groups(plans[n])[3].stops for n in (fitness.argmin(), fitness.argmax())]
    assert stops[0] < 0.35 < 0.9 < stops[1]


def test_a_short_road_that_is_full_holds_up_the_signal_before(tmp_path):
    near, far = (corridor(tmp_path / str(gap_m), gap_m) for gap_m in (35, 500))
    near_s, far_s = ([problem.groups(plans[n])[1].wait_s for n in (3, 30)] for problem, plans in (near, far))
    assert near_s[1] > 10 * near_s[0]
    assert far_s[1] == pytest.approx(far_s[0], rel=0.01)


def test_vehicles_far_up_the_main_road_do_not_block_a_side_street_near_the_signal(tmp_path):
    nodes = """<node id="a" x="0" y="0" type="traffic_light"/>
        <node id="b" x="1000" y="0" type="traffic_light"/>
        <node id="w" x="-300" y="0"/><node id="e" x="1300" y="0"/><node id="j" x="955" y="0"/>
        <node id="m" x="0" y="200"/><node id="n" x="1000" y="200"/><node id="s" x="955" y="-200"/>"""
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in ("wa", "aj", "jb", "be", "ma", "nb")
    )
    edges += '<edge id="sj" from="s" to="j" priority="-5"/>'
    lights = "".join(program("rG:30 ry:3 Gr:30 yr:3", signal) for signal in "ab")
    setup = setup_of(build(tmp_path, nodes, edges, "", additional=lights, routes=""), PRESETS["resco"])
    flows = (RouteFlow(("wa", "aj", "jb", "be"), (600,)), RouteFlow(("sj", "jb", "be"), (60,)))
    problem = Problem(setup.network, setup.timings, Traffic(flows, HOUR_S), MINUTE)
    tables = problem.coding.decode(problem.genome(two_stage(setup, (47, 57), (47, 57)))[None])
    assert problem.model.run(tables)[0, problem.model.network.lanes.index("sj_0"), WAIT] < 0.5


def test_a_left_turn_that_gives_way_blocks_its_shared_lane(tmp_path):
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in ("wc", "ce", "ec", "cw", "cn", "sc")
    )
    setup = setup_of(build(tmp_path, edges=edges, connections="", routes=""), PRESETS["resco"])

    def ahead_s(left: float, opposing: float) -> float:
        flows = {("wc", "ce"): 400 - left, ("wc", "cn"): left, ("ec", "cw"): opposing}
        traffic = Traffic(tuple(RouteFlow(edges, (flow,)) for edges, flow in flows.items()), HOUR_S)
        problem = Problem(setup.network, setup.timings, traffic, MINUTE)
        results = problem.model.run(problem.coding.decode(problem.genome(two_stage(setup, (27, 57)))[None]))
        return results[0, problem.model.network.lanes.index("wc_0"), 0] * HOUR_S / 400

    assert ahead_s(0, 600) == pytest.approx(ahead_s(0, 0))
    assert ahead_s(120, 600) > 1.5 * ahead_s(120, 0)


def test_fitness_is_the_weighted_sum_over_the_groups(cross):
    plan, traffic = two_stage(cross, (30, 57)), crossing_flows(400, 300)

    def fitness(objective: Objective) -> float:
        return Problem(cross.network, cross.timings, traffic, MINUTE, objective).fitness([plan])[0]

    north, west = Problem(cross.network, cross.timings, traffic, MINUTE).groups(plan)
    own = Objective(Weights(1, 0), {"lights/K2": Weights(0, 10, 2), "lights": 3})
    expected = 3 * 400 * north.wait_s + 10 * 300 * west.stops + 2 * HOUR_S * west.longest_queue
    assert fitness(own) == pytest.approx(expected / 700, rel=1e-4)
    fuel_ml = sum(group.flow_per_h * (group.wait_s / 3.6 + 20.5 * group.stops) for group in (north, west))
    assert fitness(OBJECTIVES["fuel"]) == pytest.approx(fuel_ml / 700, rel=1e-4)
    with pytest.raises(InputError, match="Did you mean 'lights/K"):
        fitness(Objective(groups={"lights/K3": 2}))


def test_fitting_slows_only_the_lane_that_waited_longer_than_modelled(cross):
    plan, traffic = two_stage(cross, (30, 57)), crossing_flows(500, 300)

    def standing(traffic: Traffic) -> dict[str, float]:
        groups = Problem(cross.network, cross.timings, traffic, MINUTE).groups(plan)
        return {edge: g.wait_s * g.flow_per_h / HOUR_S for edge, g in zip(("nc", "wc"), groups, strict=True)}

    seen = standing(replace(traffic, lane_headways_s={"nc_0": 3.0}))
    problem = Problem(cross.network, cross.timings, traffic, MINUTE)
    jammed, usual = (ObservedQueues(problem, traffic, plan, own) for own in (seen, standing(traffic)))
    slowdowns = fit_slowdowns([jammed])
    assert 1 < fit_slowdowns([jammed, usual])["nc_0"] < slowdowns["nc_0"]
    assert slowdowns == {"nc_0": pytest.approx(1.5, abs=0.12)}
    assert standing(slowed(traffic, slowdowns)) == pytest.approx(seen, rel=0.25)


@pytest.mark.parametrize(("gap_m", "slowed_lanes"), [(25, {"wa_0", "ab_0"}), (500, {"wa_0"})])
def test_a_queue_before_a_short_road_may_be_the_next_signals(tmp_path, gap_m, slowed_lanes):
    problem, plans = corridor(tmp_path, gap_m)
    traffic = Traffic((RouteFlow(("wa", "ab", "be"), (600,)),), HOUR_S)
    assert fit_slowdowns([ObservedQueues(problem, traffic, plans[2], {"wa": 30})]).keys() == slowed_lanes
