import re

import pytest
import sumolib

from greensplit.errors import InputError
from greensplit.network.catalog import load_scenario
from greensplit.network.signals import signal_network
from greensplit.roads.programs import Phase
from greensplit.roads.stages import find_stages
from greensplit.simulation.episode import run_episode
from small_networks import CROSS_CONNECTIONS, CROSS_EDGES, CROSS_NODES, build, episode, program


def letters(layout):
    return [stage.letters for stage in layout.stages]


def assert_runs_safely(scenario):
    result = run_episode(episode(scenario, "random", duration_s=120))
    assert result.metrics.arrived > 0
    assert (result.violations, result.metrics.collisions) == ((), 0)
    return result


@pytest.mark.parametrize(
    ("phases", "stages"),
    [
        ("Gr:30 yr:3 rr:2 rG:20 ry:3 rr:2", {"Gr": 30, "rG": 20}),
        ("Gr:30 rG:20", {"Gr": 30, "rG": 20}),
        ("ur:1 Gr:30 yr:3 ru:1 rG:20 rY:3", {"Gr": 30, "rG": 20}),
        ("Gs:30 ys:3 rG:20 ry:3", {"Gs": 30, "rG": 20}),
        ("GrO:30 yrO:3 rGo:20 ryo:3", {"GrO": 30, "rGo": 20}),
        ("Grr:2 GGr:30 yyr:3 rrG:20 rry:3", {"GGr": 32, "rrG": 20}),
        ("Gry:30 yry:3 rGy:20 ryy:3", {"Grr": 30, "rGr": 20}),
        ("Grr:10 rGr:10 Grr:15 rrG:10", {"Grr": 25, "rGr": 10, "rrG": 10}),
        ("rr:10", {}),
    ],
)
def test_stages_are_told_from_transitions(phases, stages):
    pairs = (phase.split(":") for phase in phases.split())
    found = find_stages([Phase(state, float(duration)) for state, duration in pairs], frozenset())
    assert [(stage.letters, stage.plan_green_s) for stage in found] == list(stages.items())


@pytest.mark.parametrize(
    ("phases", "kind", "stages", "conflicts"),
    [
        ("Gr:30 yr:3 rr:2 rG:20 ry:3 rr:2", "static", ["Gr", "rG"], {(0, 1)}),
        ("Gr:30 rG:20", "static", ["Gr", "rG"], {(0, 1)}),
        ("Gr:30 yr:3 ru:1 rG:20 ry:3 ur:1", "actuated", ["Gr", "rG"], {(0, 1)}),
        ("Gs:30 ys:3 sG:20 sy:3", "static", ["Gs", "sG"], {(0, 1)}),
        ("oG:30 oy:3 Gr:20", "static", ["oG", "Gr"], set()),
    ],
)
def test_odd_programs_are_controlled_safely(tmp_path, phases, kind, stages, conflicts):
    scenario = build(tmp_path, additional=program(phases, kind=kind))
    network = signal_network(scenario)
    assert network.controllable == ["lights"]  # the junction is called c
    assert (letters(network.layouts["lights"]), network.layouts["lights"].conflicts) == (stages, conflicts)
    assert_runs_safely(scenario)


def test_a_night_program_excuses_no_conflict(tmp_path):
    programs = program("oO:60", name="night") + program("Gr:9 rG:9")
    assert signal_network(build(tmp_path, additional=programs)).layouts["lights"].conflicts == {(0, 1)}


def test_link_indices_with_gaps_and_repeats(tmp_path):
    links = "".join(
        f'<connection from="{a}" to="{b}" fromLane="{lane}" toLane="{lane}" tl="lights" linkIndex="{index}"/>'
        for a, b, index in (("nc", "cs", 1), ("wc", "ce", 4))
        for lane in (0, 1)
    )
    lights = program("rGrrr:30 ryrrr:3 rrrrG:30 rrrry:3", name="0") + links
    connections = re.sub(r' (tl|linkIndex)="\w+"', "", links)
    scenario = build(tmp_path, connections=connections, lights=lights, netconvert=["--default.lanenumber=2"])
    layout = signal_network(scenario).layouts["lights"]
    assert [(m.link_index, m.lanes) for m in layout.movements] == [(1, (0, 1)), (4, (2, 3))]
    assert (layout.state("rG"), layout.conflicts) == ("rrrrG", {(0, 1)})
    assert_runs_safely(scenario)


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"additional": program("Gg:30 yy:3 rr:5")}, "only one stage"),
        ({"additional": program("oO:30")}, "never green"),
        ({"options": '<tls.all-off value="true"/>'}, "switched off"),
    ],
)
def test_signals_without_a_choice_keep_their_logic(tmp_path, files, reason):
    scenario = build(tmp_path, **files)
    result = run_episode(episode(scenario, "random", duration_s=90))
    assert f"Kept their own logic ({reason}): lights." in result.notes
    assert result == run_episode(episode(scenario, "plan", duration_s=90))


def test_rail_signals_and_level_crossings_keep_their_logic(tmp_path):
    nodes = """<node id="a" x="150" y="400"/><node id="block" x="150" y="200" type="rail_signal"/>
        <node id="gate" x="150" y="0" type="rail_crossing"/><node id="b" x="150" y="-300"/>"""
    edges = CROSS_EDGES.replace('to="e"', 'to="gate"') + '<edge id="on" from="gate" to="e"/>'
    for n, (a, b) in enumerate([("a", "block"), ("block", "gate"), ("gate", "b")]):
        edges += f'<edge id="rail{n}" from="{a}" to="{b}" allow="rail"/>'
    routes = """<vType id="train" vClass="rail"/>
        <trip id="train" type="train" depart="0" from="rail0" to="rail2"/>
        <flow id="we" from="wc" to="on" end="100" period="5"/>"""
    result = assert_runs_safely(build(tmp_path, CROSS_NODES + nodes, edges, routes=routes))
    assert set(result.notes) == {
        "Kept their own logic (rail signal): block.",
        "Kept their own logic (level crossing): gate.",
    }
    assert {"G", "r"} <= {lamp.state[0] for lamp in result.lamps if lamp.signal == "gate"}


def test_both_lamps_of_a_crossing_have_its_foes(tmp_path):
    crossing = '<crossing node="c" edges="nc" linkIndex="2" linkIndex2="3"/>'
    scenario = build(
        tmp_path,
        edges=CROSS_EDGES + '<edge id="cn" from="c" to="n" allow="pedestrian"/>',
        connections=CROSS_CONNECTIONS + crossing,
        additional=program("Grrr:30 yrrr:3 rGGG:30 ryrr:3"),
        netconvert=["--sidewalks.guess"],
    )
    layout = signal_network(scenario).layouts["lights"]
    assert [m.is_crossing for m in layout.movements] == [False, False, True, True]
    assert layout.conflicts == {(0, 1), (0, 2), (0, 3)}
    assert_runs_safely(scenario)


def test_a_road_runs_across_short_edges_to_the_next_signal(tmp_path):
    nodes = CROSS_NODES.replace('id="w"', 'id="w" type="traffic_light"')
    nodes += '<node id="far" x="-400" y="0"/><node id="p" x="-30" y="0"/><node id="q" x="-15" y="0"/>'
    edges = CROSS_EDGES.replace('from="w"', 'from="q"')
    edges += '<edge id="in" from="far" to="w"/><edge id="wp" from="w" to="p"/><edge id="pq" from="p" to="q"/>'
    layouts = signal_network(build(tmp_path, nodes, edges)).layouts
    road = layouts["lights"].roads[1]
    assert (road.edges, road.far_signal) == (("wc", "pq", "wp"), "w")
    assert road.length_m == pytest.approx(300, abs=10)
    assert (layouts["lights"].neighbours, layouts["w"].neighbours) == (("w",), ("lights",))


def test_foes_agree_with_sumolib_at_joined_signals_and_crossings():
    scenario = load_scenario("district")
    network = signal_network(scenario)
    assert len({link.junction for group in network.links["station"] for link in group}) == 2
    assert any(movement.is_crossing for movement in network.layouts["market"].movements)
    net = sumolib.net.readNet(str(scenario.net_file), withInternal=True, withPedestrianConnections=True)
    connections = [c for edge in net.getEdges() for group in edge.getOutgoing().values() for c in group]
    for signal, layout in network.layouts.items():
        own = {c.getTLLinkIndex(): c for c in connections if c.getTLSID() == signal}
        assert layout.foes == {
            (min(i, j), max(i, j))
            for i, a in own.items()
            for j, b in own.items()
            if a.getJunction() is b.getJunction()
            and a.getJunction().areFoes(a.getJunctionIndex(), b.getJunctionIndex())
        }
        assert all(signal in network.layouts[other].neighbours for other in layout.neighbours)


@pytest.mark.parametrize(
    ("phases", "message"),
    [("G:30", "has only 1 letters"), ("Gx:30", "must be made of the letters"), ("Gr:nan", "in seconds")],
)
def test_a_broken_program_is_refused(tmp_path, phases, message):
    with pytest.raises(InputError, match=message):
        signal_network(build(tmp_path, additional=program(phases)))
