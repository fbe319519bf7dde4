from dataclasses import replace

import numpy as np
import pytest

from greensplit.optimization import rounds
from greensplit.optimization.calibration import Calibration
from greensplit.optimization.corrections import CorrectedModel
from greensplit.planning.precautions import interlocks, lanes_at_two_way_roads, with_own_stages
from greensplit.planning.problem import Problem
from greensplit.planning.search import search
from greensplit.planning.settings import Constraints
from greensplit.planning.traffic import RouteFlow, Traffic
from greensplit.safety.rules import PRESETS
from planning.problems import setup_of, two_signals
from small_networks import build, episode, twin_signals

TRAFFIC = Traffic((RouteFlow(("wa", "ab", "be"), (600,)), RouteFlow(("ma", "ab", "be"), (400,))), 3600)
BOTH_LEFTS = ("wa ab be", "eb ba aw", "wa ab bn", "eb ba am")
MINUTE = Constraints(cycles_s=[60], drop_stages=True)


def twins(folder, gap_m):
    """Two signals in a row. The second stage of each only protects a turn, so a plan may drop it."""
    scenario = two_signals(folder, gap_m, "gG:30 gy:3 Gr:30 yr:3")
    setup = setup_of(scenario, PRESETS["resco"])
    return scenario, lambda traffic, limits: Problem(setup.network, setup.timings, traffic, limits)


@pytest.mark.parametrize(("gap_m", "kept"), [(25, {"a", "b"}), (500, set())])
@pytest.mark.parametrize("lane", ["wa_0", "ab_0"])
def test_signals_at_a_short_road_keep_their_stages_after_a_standstill(tmp_path, lane, gap_m, kept):
    _, build_problem = twins(tmp_path, gap_m)
    sequences = with_own_stages(build_problem(TRAFFIC, MINUTE), MINUTE, {lane}).sequences
    assert sequences.keys() == kept
    assert all(orders == [(0, 1)] for orders in sequences.values())


@pytest.mark.parametrize(("both_ways", "kept"), [(True, {"a", "b"}), (False, set())])
def test_signals_that_can_block_each_other_keep_their_stages_from_the_start(tmp_path, both_ways, kept):
    nodes = """<node id="a" x="0" y="0" type="traffic_light"/><node id="b" x="30" y="0" type="traffic_light"/>
        <node id="w" x="-300" y="0"/><node id="e" x="330" y="0"/>
        <node id="m" x="0" y="200"/><node id="n" x="30" y="200"/>"""
    roads = ("wa", "ab", "be", "eb", "ba", "aw", "ma", "nb")
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in roads)
    setup = setup_of(build(tmp_path, nodes, edges, "", routes=""), PRESETS["resco"])
    back = (RouteFlow(("eb", "ba", "aw"), (300,)),) if both_ways else ()
    problem = Problem(setup.network, setup.timings, replace(TRAFFIC, routes=TRAFFIC.routes + back), MINUTE)
    assert with_own_stages(problem, MINUTE).sequences.keys() == kept


def crossing_lefts(folder, gap_m, ways):
    setup = setup_of(twin_signals(folder, gap_m), PRESETS["resco"])
    traffic = Traffic(tuple(RouteFlow(tuple(way.split()), (150,)) for way in ways), 3600)
    return traffic, lambda traffic, limits: Problem(setup.network, setup.timings, traffic, limits)


def seconds_of_entry_without_a_way_out(plan):
    """Those in which the main road has green into the short road, and its left turn has no right of way."""
    a, b = (
        np.roll(
            [phase.state for phase in own.phases for _ in range(int(phase.duration_s))], int(own.offset_s)
        )
        for own in plan.signals
    )
    return sum(
        (at_a[12] == "G" and at_b[12] != "G") + (at_b[7] == "G" and at_a[4] != "G")
        for at_a, at_b in zip(a, b, strict=True)
    )


def test_signals_whose_left_turns_can_lock_each_other_take_turns(tmp_path):
    traffic, build_problem = crossing_lefts(tmp_path, 30, BOTH_LEFTS)
    plain, cautious = (
        search(problem, "ga", seconds=None, generations=60, seed=1).plans[0]
        for problem in (
            build_problem(traffic, MINUTE),
            CorrectedModel(build_problem, MINUTE, traffic).problem(),
        )
    )
    assert seconds_of_entry_without_a_way_out(plain) > 20
    assert seconds_of_entry_without_a_way_out(cautious) == 0
    assert {"wa_2", "ab_2", "ba_2"} <= lanes_at_two_way_roads(build_problem(traffic, MINUTE))


@pytest.mark.parametrize(("gap_m", "ways"), [(50, BOTH_LEFTS), (30, BOTH_LEFTS[:-1])])
def test_a_longer_road_or_a_single_left_turn_needs_no_interlock(tmp_path, gap_m, ways):
    traffic, build_problem = crossing_lefts(tmp_path, gap_m, ways)
    assert interlocks(build_problem(traffic, MINUTE)) == []


def test_stages_are_not_kept_at_the_price_of_an_impossible_cycle(tmp_path):
    _, build_problem = twins(tmp_path, 25)
    short = replace(MINUTE, cycles_s=[15])
    assert build_problem(
        TRAFFIC, with_own_stages(build_problem(TRAFFIC, short), short, {"ab_0"})
    ).cycles_s == (15,)


def test_a_lane_that_stood_still_gets_more_green_and_earlier_plans_are_dropped(tmp_path, monkeypatch):
    scenario, build_problem = twins(tmp_path, 500)

    def side_street_green_s(standstills):
        seen = Calibration(TRAFFIC, {}, 30.0, 1e7, frozenset(standstills))
        monkeypatch.setattr(rounds, "calibrate", lambda *_: seen)
        limits = replace(MINUTE, sequences={"a": [(0, 1)]})
        run = rounds.Rounds(
            episode(scenario, "plan"), build_problem, limits, "new", lambda _: None, lambda _: None
        )
        plans = run.run("ga", None, 100, 1)
        assert run.saw_standstill == bool(standstills)
        assert run.traffic == TRAFFIC
        return [plan.signals[0].ends_s[1] - plan.signals[0].ends_s[0] for plan in plans]

    assert min(side_street_green_s({"ma"})) > max(side_street_green_s(()))


@pytest.mark.parametrize("overloaded", [False, True])
def test_a_jam_with_a_standstill_corrects_the_model_only_in_an_overloaded_scenario(tmp_path, overloaded):
    _, build_problem = twins(tmp_path, 500)
    model = CorrectedModel(build_problem, MINUTE, TRAFFIC, overloaded=overloaded)
    plan = search(model.problem(), "ga", seconds=None, generations=5, seed=1).plans[0]
    model.correct(plan, Calibration(TRAFFIC, {"wa": 30}, 90.0, 1e5, frozenset({"wa"})))
    assert (model.traffic != TRAFFIC) == overloaded


@pytest.mark.parametrize(("vehicle_steps", "expected"), [(1.2e6, "-c-c"), (0.5e6, "-c-c-c-c")])
def test_every_other_round_has_no_corrections(tmp_path, monkeypatch, vehicle_steps, expected):
    scenario, build_problem = twins(tmp_path, 500)
    jammed, models = Calibration(TRAFFIC, {"wa": 30}, 90.0, vehicle_steps, frozenset()), []

    def noted(problem, *arguments, **options):
        headways_s = problem.model.network.queues["headway_s"]
        models.append("c" if headways_s.max() > 1.2 * TRAFFIC.headway_s else "-")
        return search(problem, *arguments, **options)

    monkeypatch.setattr(rounds, "calibrate", lambda *_: jammed)
    monkeypatch.setattr(rounds, "search", noted)
    run = rounds.Rounds(
        episode(scenario, "plan"), build_problem, MINUTE, "new", lambda _: None, lambda _: None
    )
    run.run("ga", None, 24, 1)
    assert "".join(models) == expected
