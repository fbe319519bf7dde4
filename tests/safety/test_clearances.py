"""Nobody gets less yellow, all-red or clearance than the scenario gives, or than slow traffic needs."""

from dataclasses import replace
from itertools import groupby, pairwise

import pytest

from greensplit.network.signals import signal_network
from greensplit.roads.clearances import own_clearances
from greensplit.roads.programs import Phase
from greensplit.safety.rules import PRESETS, Rules
from greensplit.safety.timing import signal_timing
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.deciders import LocalDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.setup import set_up
from small_networks import CROSS_EDGES, CROSS_FLOWS, build, episode, junction, program

TOWN = "Gr:20 yr:4 rr:2 rG:20 ry:5 rr:3"
BRISK = "Gr:20 yr:3 rr:1 rG:20 ry:3 rr:1"
WIDE = CROSS_EDGES.replace('to="c"/><edge id="ce"', 'to="c" numLanes="6"/><edge numLanes="6" id="ce"')
TRAMS = """<vType id="slow" vClass="tram" length="45" decel="1.2"/>
    <flow id="ns" type="slow" from="nc" to="cs" end="300" period="23" departSpeed="max">
        <stop lane="nc_0" endPos="-1" duration="3"/></flow>"""
CYCLISTS = """<vType id="slow" vClass="bicycle" />
    <flow id="ns" type="slow" from="nc" to="cs" end="300" period="4" departPos="250"/>"""


def yellow_and_all_red_s(scenario, rules, old):
    transition = set_up(episode(scenario, "random", rules=rules)).timings["lights"].transitions[old][1 - old]
    shown_s = {state: to_s - from_s for (from_s, state), (to_s, _) in pairwise(transition.steps)}
    yellow_s = sum(seconds for state, seconds in shown_s.items() if "y" in state)
    return yellow_s, transition.duration_s - yellow_s


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        (Rules(), [(4, 2), (5, 3)]),
        (PRESETS["rilsa"], [(4, 2), (5, 3)]),
        (PRESETS["resco"], [(3, 0), (3, 0)]),
        (Rules(all_red_s=1), [(4, 1), (5, 1)]),
        (Rules(yellow_s=3), [(3, 2), (3, 3)]),
    ],
)
def test_controllers_keep_the_towns_times_unless_the_rules_set_others(tmp_path, rules, expected):
    scenario = build(tmp_path, additional=program(TOWN))
    assert [yellow_and_all_red_s(scenario, rules, old) for old in (0, 1)] == expected


@pytest.mark.parametrize(
    ("phases", "broken"), [(TOWN.replace("20", "9"), set()), (BRISK, {"short_yellow", "short_all_red"})]
)
def test_a_plan_that_cuts_the_towns_times_is_in_violation(tmp_path, phases, broken):
    scenario = build(tmp_path, additional=program(TOWN))
    (tmp_path / "new.xml").write_text(f"<additional>{program(phases, name='new')}</additional>")
    result = run_episode(episode(scenario, f"plan:{tmp_path / 'new.xml'}", duration_s=60))
    assert {violation.rule for violation in result.violations} == broken


@pytest.mark.parametrize(
    ("phases", "yellow_s", "all_red_s"),
    [
        ("Grrr:20 yrrr:3 rrrr:2 rGrr:20", 3, 2),
        ("GrGr:20 yrGr:3 rrGr:15 rryr:3 rrrr:2 rGrr:20", 3, 2),  # a stage lies between
        ("Grgr:20 yrgr:3 rrGr:4 rryr:3 rrrr:2 rGrr:20", 3, 2),  # and so does a protected turn
        ("GrGr:20 yrGr:3 rryr:3 rrrr:1 rGrr:20", 3, 4),  # greens end one after another
        ("Grrr:20 yrGr:4 rrGr:3 rGGr:20", 4, 3),  # somebody who is no foe starts first
        ("Grrr:20 yrrr:3 rrGr:24 rryr:3 rGrr:20", 3, 0),
        ("Grrr:20 yrrr:2 yrrr:2 rrrr:12 rGrr:20", 4, 12),
    ],
)
def test_a_clearance_is_told_from_a_stage(phases, yellow_s, all_red_s):
    pairs = [phase.split(":") for phase in phases.split()]
    cycle = [Phase(state, float(s), ((n + 1) % len(pairs),)) for n, (state, s) in enumerate(pairs)]
    own = own_clearances([cycle], [False] * 4, frozenset({(0, 1)})).longest[0]
    assert (own.yellow_s, own.all_red_s) == (yellow_s, all_red_s)


def with_crossing(folder, phases):
    """Link 2 crosses the street from the north, and is 6.4 m long."""
    connections = """<connection from="nc" to="cs"/><connection from="wc" to="ce"/>
        <crossing node="c" edges="nc cn"/>"""
    edges = (CROSS_EDGES + '<edge id="cn" from="c" to="n"/>').replace("/>", ' sidewalkWidth="2"/>')
    return build(folder, edges=edges, connections=connections, additional=program(phases))


@pytest.mark.parametrize(
    ("rules", "clearance_s"),
    [
        (Rules(), 12),
        (PRESETS["rilsa"], 12),
        (Rules(walk_speed_mps=1), 7),
        (Rules(crossings_m=((":c_c0", 18.0),)), 15),
    ],
)
def test_people_get_the_towns_clearance_or_that_for_the_measured_length(tmp_path, rules, clearance_s):
    scenario = with_crossing(tmp_path, "Grr:20 yrr:3 rrr:1 rGG:20 rGr:8 ryr:3 rrr:1")
    timing = set_up(episode(scenario, "random", rules=rules)).timings["lights"]
    assert timing.intergreen_s[1, 0] == clearance_s


def test_a_plan_is_judged_on_the_clearance_of_its_crossings(tmp_path):
    scenario = with_crossing(tmp_path, "Grr:20 yrr:3 rrr:1 rGG:20 ryG:3 rrr:1")
    result = run_episode(episode(scenario, "plan", duration_s=60))
    assert [(v.time_s, v.rule, v.links) for v in result.violations] == [(48, "short_clearance", (2,))]


def caught_inside(scenario, rules, work_dir):
    """How many slow vehicles have not left the junction when the other street gets green."""
    with open_episode(episode(scenario, "random", rules=rules, duration_s=330), work_dir) as running:
        wishes, sumo, caught = LocalDecider(running.controllers), running.sumo, set()
        while not running.over:
            inside = {
                name
                for name in sumo.vehicle.getIDList()
                if (lane := sumo.vehicle.getLaneID(name)).startswith(":")
                or (lane == "cs_0" and sumo.vehicle.getLanePosition(name) < sumo.vehicle.getLength(name))
            }
            running.tick(wishes)
            caught |= inside if "G" in sumo.trafficlight.getRedYellowGreenState("lights")[1:] else set()
    return len(caught)


@pytest.mark.parametrize(
    "routes",
    [
        TRAMS,
        CYCLISTS,
        CYCLISTS.replace(" />", ' desiredMaxSpeed="2.5"/>'),
        CYCLISTS.replace(" />", ' speedFactor="normc(0.5,0.05,0.3,1)"/>'),
    ],
    ids=["trams", "cyclists", "slow cyclists", "mixed cyclists"],
)
def test_trams_and_cyclists_are_clear_at_the_next_green(tmp_path, routes):
    lights = program("Grrrrrr:20 yrrrrrr:3 rrrrrrr:1 rGGGGGG:20 ryyyyyy:3 rrrrrrr:1")
    scenario = build(tmp_path, edges=WIDE, additional=lights, routes=routes)
    rules = (Rules(), PRESETS["rilsa"], Rules(all_red_s=1))
    assert [bool(caught_inside(scenario, own, tmp_path)) for own in rules] == [False, False, True]
    broken = run_episode(episode(scenario, "plan", duration_s=60)).violations
    assert {(violation.rule, violation.links) for violation in broken} == {("short_clearance", (0,))}
    unjudged = set_up(episode(scenario, "plan", rules=rules[2])).unjudged
    assert "the clearance of trams and cyclists" in unjudged


@pytest.mark.parametrize(
    ("routes", "slow"),
    [
        (CROSS_FLOWS + '<vType id="unused" vClass="bicycle"/>', [False, False]),
        ('<trip id="a" type="DEFAULT_BIKETYPE" depart="0" from="wc" to="ce"/>', [False, True]),
        (
            """<vTypeDistribution id="mix"><vType id="car"/><vType id="bike" vClass="bicycle"/>
            </vTypeDistribution><route id="r" edges="nc cs"/>
            <vehicle id="a" type="mix" route="r" depart="0"/>""",
            [True, False],
        ),
    ],
)
def test_only_movements_that_cyclists_take_wait_for_them(tmp_path, routes, slow):
    layout = signal_network(build(tmp_path, routes=routes)).layouts["lights"]
    assert [movement.slow_clearing_s > 0 for movement in layout.movements] == slow


def test_a_turn_that_clears_for_longer_never_has_yellow_against_an_oncoming_green():
    layout = junction()[0]
    movements = tuple(replace(m, slow_clearing_s=9.0 * (m.link_index == 2)) for m in layout.movements)
    steps = signal_timing(replace(layout, movements=movements), Rules()).transitions[2][0].steps
    assert [(time_s, state[2] + state[8]) for time_s, state in steps if time_s <= 3] == [(0, "yy"), (3, "rr")]


def four_ways(folder, phases):
    """Links run right, straight and left, from the north, east, south and west."""
    edges = "".join(f'<edge id="{a}c" from="{a}" to="c"/><edge id="c{a}" from="c" to="{a}"/>' for a in "nswe")
    side = " yyyrrryyyrrr:4 rrrrrrrrrrrr:2 rrrGGgrrrGGg:20 rrryyyrrryyy:4 rrrrrrrrrrrr:2"
    return build(folder, edges=edges, connections="", additional=program(phases + side))


def lamps_of(scenario, rules, old, new, *links):
    steps = set_up(episode(scenario, "random", rules=rules)).timings["lights"].transitions[old][new].steps
    shown = [(time_s, "".join(state[link] for link in links)) for time_s, state in steps]
    return [next(run) for _, run in groupby(shown, key=lambda step: step[1])]


@pytest.mark.parametrize("rules", [Rules(), PRESETS["rilsa"]])
def test_a_leading_protected_turn_keeps_its_yellow_and_all_red(tmp_path, rules):
    scenario = four_ways(tmp_path, "rrGrrrrrGrrr:12 rryrrrrryrrr:4 rrrrrrrrrrrr:2 GGgrrrGGgrrr:20")
    shown = [step for step in lamps_of(scenario, rules, 0, 1, 2) if step[1] != "u"]
    assert shown == [(0, "y"), (4, "r"), (6, "g")]
    assert run_episode(episode(scenario, "random", rules=rules, duration_s=200)).violations == ()


def test_a_plan_that_leaves_out_that_yellow_is_in_violation(tmp_path):
    scenario = four_ways(tmp_path, "rrGrrrrrGrrr:12 rryrrrrryrrr:4 rrrrrrrrrrrr:2 GGgrrrGGgrrr:20")
    lights = program("rrGrrrrrGrrr:12 rrgrrrrrgrrr:6 GGgrrrGGgrrr:20", name="new")
    (tmp_path / "new.xml").write_text(f"<additional>{lights}</additional>")
    result = run_episode(episode(scenario, f"plan:{tmp_path / 'new.xml'}", duration_s=30))
    assert [(v.time_s, v.rule) for v in result.violations] == [(12, "no_yellow")] * 2


@pytest.mark.parametrize(
    ("rules", "expected"),
    [(Rules(), [(0, "yy"), (4, "rr"), (6, "Gr")]), (PRESETS["resco"], [(0, "Gy"), (3, "Gr")])],
)
def test_a_change_that_the_program_lacks_is_no_yellow_trap(tmp_path, rules, expected):
    scenario = four_ways(tmp_path, "GGGrrrrrrrrr:10 GGgrrrrrrrrr:4 GGgrrrGGgrrr:20")
    assert lamps_of(scenario, rules, 1, 0, 1, 8) == expected


def test_people_keep_their_head_start(tmp_path):
    scenario = with_crossing(tmp_path, "rrG:3 grG:20 grr:8 yrr:3 rrr:1 rGr:20 ryr:3 rrr:2")
    assert lamps_of(scenario, Rules(), -1, 0, 0, 1, 2) == [(0, "ryr"), (3, "rrr"), (5, "rrG"), (8, "grG")]
