"""What every plan keeps of today's, unless it is asked not to."""

from itertools import groupby

import numpy as np
import pytest

from greensplit.optimization.cycles import running_cycles
from greensplit.optimization.problem_builder import ProblemBuilder
from greensplit.planning.settings import LIBERTIES, Constraints, Objective
from greensplit.planning.traffic import Traffic
from greensplit.planning.walking import longest_green_s, walk_lengths_m
from greensplit.safety.rules import PRESETS, Rules
from planning.problems import setup_of
from small_networks import CROSS_EDGES, build, program, twin_signals

NO_TRAFFIC = Traffic((), 1.0)
WIDE_EDGES = CROSS_EDGES.replace('id="wc"', 'id="wc" numLanes="3" width="6" sidewalkWidth="4"')


def every_plan(scenario, constraints):
    """A sample that holds the extremes."""
    coding = ProblemBuilder(scenario, setup_of(scenario), Objective())(NO_TRAFFIC, constraints).coding
    genomes = (np.random.default_rng(101).random((200, coding.size)) * 1.6 - 0.3).clip(0, 1)
    return [coding.plan(genome) for genome in genomes]


def wide_road(folder, phases):
    """Lamp 0 has 18 m of road beside it, which take 15 s. Lamp 1 has one lane."""
    connections = '<connection from="nc" to="cs"/><connection from="wc" to="ce" fromLane="1" toLane="0"/>'
    return build(folder, edges=WIDE_EDGES, connections=connections, additional=program(phases))


@pytest.mark.parametrize(
    ("today_s", "short_greens", "least_s"), [(30, None, 15), (11, None, 11), (30, True, 7)]
)
def test_a_green_leaves_time_to_walk_across_where_no_crossing_is_drawn(
    tmp_path, today_s, short_greens, least_s
):
    scenario = wide_road(tmp_path, f"Gr:{today_s} yr:3 rr:1 rG:30 ry:3 rr:1")
    plans = every_plan(scenario, Constraints(short_greens=short_greens))
    shortest_s = [min(longest_green_s(plan.signals[0].phases, lamp) for plan in plans) for lamp in (0, 1)]
    assert shortest_s == [least_s, 7]


def test_both_directions_are_crossed_and_nobody_walks_with_a_protected_turn(tmp_path):
    scenario = twin_signals(tmp_path, 300)
    network = setup_of(scenario).network
    lengths_m = walk_lengths_m(network, ["a"])["a"]
    # Through lamps from the east, all of the side street's, and through lamps from the west.
    assert lengths_m == dict.fromkeys([0, 1, 2, 5, 6, 7, 8, 10, 11, 12], 19.2)


def test_protected_turns_stay_and_each_stage_runs_once_unless_asked(tmp_path):
    scenario = twin_signals(tmp_path, 300)

    def protected_greens(constraints):
        lefts = ([it.state[3] for it in plan.signals[0].phases] for plan in every_plan(scenario, constraints))
        return {sum(letter == "G" for letter, _ in groupby(own)) for own in lefts}

    assert protected_greens(Constraints()) == {1}
    assert protected_greens(Constraints(drop_stages=True)) == {0, 1}
    assert protected_greens(Constraints(half_cycles=True)) == {1, 2}


def test_a_green_of_several_stages_leaves_time_to_walk_as_a_whole(tmp_path):
    scenario = twin_signals(tmp_path, 300)
    setup = setup_of(scenario, Rules(walk_speed_mps=0.6))
    coding = ProblemBuilder(scenario, setup, Objective())(
        NO_TRAFFIC, Constraints([90], keep_stages=True)
    ).coding
    genomes = np.random.default_rng(101).random((200, coding.size)).round()
    own = [coding.plan(genome).signals[1] for genome in genomes]
    # The westbound green has two stages, and the eastbound one only the first, which lasts 30 s today.
    assert [min(longest_green_s(it.phases, lamp) for it in own) for lamp in (5, 8)] == [30, 41]


def test_only_the_benchmark_rules_take_every_liberty_that_is_not_refused():
    assert not any(getattr(Constraints().under(PRESETS["rilsa"]), name) for name in LIBERTIES)
    assert Constraints(half_cycles=False).under(PRESETS["resco"]) == Constraints(
        half_cycles=False, drop_stages=True, short_greens=True
    )


def test_todays_cycle_is_searched_and_its_clearances_are_kept(tmp_path):
    scenario = build(tmp_path, additional=program("Gr:70 yr:4 rr:2 rG:61 ry:6 rr:10"))
    plans = every_plan(scenario, Constraints())
    assert {140, 153} <= {plan.cycle_s for plan in plans}
    for plan in plans:
        changes = [(it.state, it.duration_s) for it in plan.signals[0].phases if "G" not in it.state]
        assert changes == [("yr", 4), ("rr", 2), ("ry", 6), ("rr", 10)]


def test_todays_cycle_is_that_of_the_phases_and_the_program_that_run(tmp_path):
    day = program("Gr:7 yr:3 rG:10 ry:3 Gr:30 yr:3", name="day").replace('"ry"', '"ry" next="0"')
    clock = """<WAUT id="week" refTime="0" startProg="own"><wautSwitch time="50" to="day"/></WAUT>
        <wautJunction wautID="week" junctionID="lights"/>"""
    scenario = build(tmp_path, additional=day + program("oO:60") + clock, options='<begin value="100"/>')
    assert running_cycles(scenario)["lights"].length_s == 23
