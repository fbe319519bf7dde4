"""The written .sumocfg, in plain SUMO."""

import pytest

from greensplit.files.output import write_outputs
from greensplit.network.catalog import load_scenario
from greensplit.optimization.configuration import RepeatedEpisode, configuration_files
from greensplit.simulation.episode import run_episode
from greensplit.sumo_install import run_tool
from planning.problems import configured_delay_s
from small_networks import CROSS_FLOWS, build, episode, program

OWN = program("Gr:70 yr:3 rG:20 ry:3")
PLAN = f"<additional>{program('Gr:9 yr:3 rG:15 ry:3', name='new')}</additional>".encode()
END = '<end value="199"/>'


def buses(folder):
    stop = '<busStop id="stop" lane="wc_0" startPos="100" endPos="120"/>'
    bus = '<trip id="bus" from="wc" to="ce" depart="0"><stop busStop="stop" duration="30"/></trip>'
    return build(folder, additional=OWN + stop + bus, options=END)


def switched_in_an_included_file(folder):
    folder.mkdir(parents=True)
    (folder / "clock.xml").write_text(
        '<additional><WAUT id="day" refTime="0" startProg="0"><wautSwitch time="40" to="own"/></WAUT>'
        '<wautJunction wautID="day" junctionID="lights"/></additional>'
    )
    return build(folder, additional=OWN + '<include href="clock.xml"/>', options=END)


def saved_state(folder):
    build(folder, additional=OWN, options=END)
    saving = ["-c", "small.sumocfg", "--save-state.times=50", "--save-state.files=warm.xml.gz"]
    run_tool("sumo", saving, cwd=folder)
    return build(folder, additional=OWN, options=END + '<load-state value="warm.xml.gz"/>')


def open_flow(folder):
    flow = '<flow id="open" from="nc" to="cs" number="90"/>'
    return build(folder, additional=OWN, routes=CROSS_FLOWS + flow, options='<end value="900"/>')


def endless_flow(folder):
    flow = '<flow id="open" from="nc" to="cs" period="3"/>'
    return build(folder, additional=OWN, routes=CROSS_FLOWS + flow, options='<end value="60"/>')


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "name", "duration_s", "copies"),
    [
        (buses, "town", None, set()),
        (buses, "a, 5%", None, {"net.xml", "rou.xml", "add.xml"}),
        (switched_in_an_included_file, "town", None, {"add.xml", "clock.xml"}),
        (saved_state, "town", None, {"warm.xml"}),
        (open_flow, "town", 149, {"rou.xml"}),
        (endless_flow, "town", 149, {"rou.xml"}),
    ],
)
def test_plain_sumo_gives_the_plans_delay_after_the_folders_have_moved(
    tmp_path, make, name, duration_s, copies
):
    home, out = tmp_path / "home", tmp_path / "home" / "out"
    make(home / "made")
    scenario = load_scenario((home / "made").rename(home / name))
    plan = out / "plan.add.xml"
    wished = RepeatedEpisode(scenario, {"lights"}, 1050, duration_s, True)
    write_outputs({plan: PLAN, **configuration_files(wished, out / "plan.sumocfg", plan, PLAN)})
    assert {file.name for file in out.glob("plan.files/*")} == copies
    promised = run_episode(episode(scenario, f"plan:{plan}", seed=1050, duration_s=duration_s)).metrics
    moved = home.rename(tmp_path / "moved")
    assert configured_delay_s(moved / "out" / "plan.sumocfg") == pytest.approx(promised.delay_s, abs=0.01)
