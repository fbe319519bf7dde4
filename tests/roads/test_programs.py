"""Programs are read as SUMO runs them."""

import pytest

from greensplit.errors import InputError
from greensplit.network.demand.streets import read_network
from greensplit.network.signals import signal_network
from greensplit.safety.rules import Rules
from greensplit.simulation.episode import run_episode
from small_networks import build, episode, program

NIGHT = program("oO:60", name="night")
DAY = program("Gr:20 yr:3 rr:2 rG:20 ry:3 rr:2", name="day")
PEAK = program("rG:50 ry:3 rr:2 Gr:10 yr:3 rr:2", name="peak")
ARMS = "".join(f'<edge id="{a}c" from="{a}" to="c"/><edge id="c{a}" from="c" to="{a}"/>' for a in "nswe")
FOUR_WAYS = "".join(
    f'<flow id="{a}{b}" from="{a}c" to="c{b}" end="200" period="17"/>'
    for a, b in ("ns", "sn", "we", "ew", "wn")
)


def stages(scenario, signal="lights"):
    return [(stage.letters, stage.plan_green_s) for stage in signal_network(scenario).layouts[signal].stages]


@pytest.mark.parametrize("controller", ["actuated", "max-pressure"])
def test_a_stage_of_dark_lamps_is_served(tmp_path, controller):
    scenario = build(tmp_path, additional=program("rO:30 ry:3 rr:1 Gr:15 yr:3 rr:1"))
    lit = build(tmp_path / "lit", additional=program("rG:30 ry:3 rr:1 Gr:15 yr:3 rr:1"))
    assert stages(scenario) == [("rO", 30), ("Gr", 15)]
    dark, green = (run_episode(episode(own, controller, duration_s=200)).metrics for own in (scenario, lit))
    assert (dark.delay_s, dark.violations) == (pytest.approx(green.delay_s), 0)


def test_phases_that_next_skips_are_no_stages(tmp_path):
    lights = program("GG:5 Gr:7 yr:3 rG:10 ry:4 gG:30").replace('duration="4"', 'duration="4" next="1"')
    scenario = build(tmp_path, additional=lights)
    assert stages(scenario) == [("Gr", 7), ("rG", 10)]
    assert sum(phase.duration_s for phase in signal_network(scenario).programs["lights"].phases) == 24


def test_a_next_that_names_no_phase_is_refused(tmp_path):
    lights = program("Gr:7 yr:3").replace('duration="3"', 'duration="3" next="2"')
    with pytest.raises(InputError, match="must name phases from 0 to 1"):
        signal_network(build(tmp_path, additional=lights))


@pytest.mark.parametrize(
    ("begin_s", "end_s", "period_s", "expected"),
    [
        (0, 90, 0, "night"),
        (150, 190, 0, "day"),
        (50, 130, 0, "day"),
        (190, 290, 0, "peak"),
        (550, 590, 400, "day"),
    ],
)
def test_the_program_that_a_waut_switches_to_is_the_one_controlled(
    tmp_path, begin_s, end_s, period_s, expected
):
    waut = f"""<WAUT id="w" refTime="0" startProg="night" period="{period_s}">
        <wautSwitch time="100" to="day"/><wautSwitch time="200" to="peak"/><wautSwitch time="300" to="night"/>
        </WAUT><wautJunction wautID="w" junctionID="lights"/>"""
    options = f'<begin value="{begin_s}"/><end value="{end_s}"/>'
    network = signal_network(build(tmp_path, additional=DAY + PEAK + NIGHT + waut, options=options))
    assert network.programs["lights"].id == expected
    assert network.controllable == ["lights"] * (expected != "night")


@pytest.mark.parametrize(("rules", "broken"), [(Rules(), set()), (Rules(min_green_s=9), {"short_green"})])
def test_a_stock_nema_program_has_no_violation(tmp_path, rules, broken):
    scenario = build(
        tmp_path, edges=ARMS, connections="", routes=FOUR_WAYS, netconvert=["--tls.default-type=NEMA"]
    )
    result = run_episode(episode(scenario, "plan", duration_s=200, rules=rules))
    assert len(result.lamps) > 12
    assert {violation.rule for violation in result.violations} == broken


@pytest.mark.parametrize(("main_line_mps", "expected"), [(28, [("G", 4), ("r", 5)]), (13, [("G", 4)])])
def test_a_ramp_meter_can_show_red_where_a_mid_block_signal_keeps_its_plan(tmp_path, main_line_mps, expected):
    nodes = """<node id="a" x="0" y="0"/><node id="j" x="400" y="0"/><node id="b" x="800" y="0"/>
        <node id="r" x="100" y="-90"/><node id="m" x="300" y="-30" type="traffic_light" tl="lights"/>"""
    edges = f"""<edge id="aj" from="a" to="j" speed="{main_line_mps}"/><edge id="jb" from="j" to="b"/>
        <edge id="rm" from="r" to="m"/><edge id="mj" from="m" to="j"/>"""
    routes = '<flow id="ramp" from="rm" to="jb" end="90" period="6"/>'
    scenario = build(tmp_path, nodes, edges, "", additional=program("G:4 r:5"), routes=routes)
    assert stages(scenario) == expected
    result = run_episode(episode(scenario, "random", duration_s=90))
    assert result.signals[0].controller == ("random" if len(expected) > 1 else "plan")
    assert {"G", "r"} <= {lamp.state for lamp in result.lamps}
    assert result.metrics.violations == 0


def test_with_no_end_time_the_demand_says_which_programs_run(tmp_path):
    waut = """<WAUT id="w" startProg="night"><wautSwitch time="6:00:00" to="day"/>
        <wautSwitch time="7:10:00" to="peak"/><wautSwitch time="7:15:00" to="night"/></WAUT>
        <wautJunction wautID="w" junctionID="lights"/>"""
    routes = '<flow id="a" from="nc" to="cs" begin="7:00:00" end="7:15:00" period="9"/>'
    giving_way = DAY.replace('"Gr"', '"gr"')
    scenario = build(tmp_path, additional=giving_way + PEAK + NIGHT + waut, routes=routes)
    assert stages(scenario) == [("gr", 20), ("rG", 20), ("Gr", 10)]


def test_demand_and_routing_take_green_shares_from_the_program_that_runs(tmp_path):
    waut = '<WAUT id="w" startProg="day"/><wautJunction wautID="w" junctionID="lights"/>'
    scenario = build(tmp_path, additional=DAY + PEAK + waut)
    assert read_network(scenario.net_file, scenario).green_shares["lights", 0] == pytest.approx(20 / 50)
