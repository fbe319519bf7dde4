import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements
from greensplit.network.scenario_files.staging import stage_scenario
from greensplit.network.scenario_files.sumocfg import read_scenario
from greensplit.sumo_install import run_tool
from scenario_files import ROUTES, write_scenario


def program(name, kind="static", param=""):
    return f"""<tlLogic id="centre" programID="{name}" type="{kind}">{param}
        <phase duration="20" minDur="5" maxDur="40" state="GGgrrrrGGgrrrr"/>
        <phase duration="3" state="yyyrrrryyyrrrr"/>
        <phase duration="20" minDur="5" maxDur="40" state="rrrGGGgrrrGGGg"/>
        <phase duration="3" state="rrryyyyrrryyyy"/>
    </tlLogic>"""


BUSY_OPTIONS = """
    <additional-files value="sub/outputs.add.xml, other/outputs.add.xml"/><weight-files value="weights.xml"/>
    <begin value="10"/><end value="00:02:30"/><step-length value="0.5"/>
    <device.rerouting.probability value="0.5"/><device.rerouting.output value="rerouting.out"/>
    <summary-output value="summary.out"/><log value="log.out"/>"""
BUSY_FILES = {
    "weights.xml": "<meandata/>",
    "sub/outputs.add.xml": f"""<additional>
        <inductionLoop id="e1" lane="west-centre_w_0" pos="50" period="30" file="e1.out"/>
        <laneAreaDetector id="e2" lane="west-centre_w_0" pos="5" length="50" file="../e2.out"/>
        <edgeData id="edges" file="edges.out" edgesFile="sub/edges.txt"/>
        <routeProbe id="probe" edge="west-centre_w" period="30" file="probe.out"/>
        <calibrator id="calibrator" edge="centre-south" pos="50" output="calibrator.out"/>
        <variableSpeedSign id="sign" lanes="centre-east_0 centre-east_1" file="speeds.xml"/>
        <include href="deeper/Süd.xml"/>
        {program("gap", "actuated", '<param key="file" value="gaps.out"/>')}
    </additional>""",
    "sub/edges.txt": "edge:centre-east\n",
    "sub/speeds.xml": '<vss><step time="30" speed="5"/></vss>',
    "sub/deeper/Süd.xml": '<additional><timedEvent type="SaveTLSStates" dest="tls.out"/></additional>',
    "other/outputs.add.xml": '<additional><laneData id="lanes" file="lanes.out"/></additional>',
    "city.rou.xml": ROUTES.replace(
        "</routes>",
        """<trip id="named" depart="20" from="west-centre_w" to="centre-east">
            <param key="has.ssm.device" value="true"/><param key="device.ssm.file" value="ssm.out"/></trip>
        <trip id="unnamed" depart="30" from="west-centre_w" to="centre-east">
            <param key="has.ssm.device" value="true"/></trip></routes>""",
    ),
}


def simulate(options, cwd, trip_file):
    arguments = [f"--{name}={value}" for name, value in options.items()]
    outputs = ["--tripinfo-output", trip_file, "--tripinfo-output.write-unfinished"]
    run_tool("sumo", [*arguments, "--seed=3", *outputs], cwd=cwd)
    return [dict(trip.attrib) for trip in iter_elements(trip_file, "tripinfo")]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("awkward", ["", " Köln, Süd 50%"])
def test_simulates_like_plain_sumo_and_writes_nothing_beside_the_scenario(tmp_path, awkward):
    plain = write_scenario(tmp_path / "plain", BUSY_OPTIONS, BUSY_FILES)
    user_dir = shutil.copytree(plain.parent, tmp_path / f"user{awkward}")
    before = contents(user_dir)

    expected = simulate({"configuration-file": plain}, plain.parent, tmp_path / "plain.xml")
    options = stage_scenario(read_scenario(user_dir / plain.name), tmp_path / f"work{awkward}")

    assert simulate(options, user_dir / "other", tmp_path / "staged.xml") == expected
    assert len(expected) > 20
    assert len(list(plain.parent.rglob("*.out"))) == 12
    assert contents(user_dir) == before
    assert list((tmp_path / f"work{awkward}").rglob("*.out")) == []


def test_umlauts_work_in_an_ascii_locale(tmp_path):
    config = write_scenario(tmp_path / "Köln", BUSY_OPTIONS, BUSY_FILES)
    code = """if True:
        import sys
        from greensplit.network.scenario_files.staging import stage_scenario
        from greensplit.network.scenario_files.sumocfg import read_scenario
        from greensplit.sumo_install import run_tool
        options = stage_scenario(read_scenario(sys.argv[1]), sys.argv[2])
        run_tool("sumo", [f"--{name}={value}" for name, value in options.items()])"""
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-c", code, config, tmp_path / "wörk"], env=ascii_only, check=True)


def test_harmless_files_are_used_in_place(tmp_path):
    scenario = read_scenario(write_scenario(tmp_path / "user", '<begin v="7:00:00"/><scale v="2"/>'))
    assert stage_scenario(scenario, tmp_path / "work") == {
        "net-file": f"{tmp_path}/user/city.net.xml",
        "route-files": f"{tmp_path}/user/city.rou.xml",
        "begin": "25200",
        "step-length": "1",
        "scale": "2",
        "device.ssm.file": "NUL",
    }
    assert not (tmp_path / "work").exists()


def test_extras_come_last_and_only_ours_keep_their_outputs(tmp_path):
    event = '<additional><timedEvent type="SaveTLSStates" dest="states.xml"/></additional>'
    files = {"a.xml": "<additional/>", "work/ours.xml": event}
    scenario = read_scenario(write_scenario(tmp_path, '<a v="a.xml"/><end v="5"/>', files))
    (tmp_path / "plan.xml.gz").write_bytes(gzip.compress(event.encode("utf-16")))

    extras = [tmp_path / "plan.xml.gz", tmp_path / "work/ours.xml"]
    options = stage_scenario(scenario, tmp_path / "work", extra_additional=extras)
    simulate(options, tmp_path, tmp_path / "trips.xml")

    assert [Path(p).name for p in options["additional-files"].split(",")] == ["a.xml", "plan.xml", "ours.xml"]
    assert list(tmp_path.rglob("states.xml")) == [tmp_path / "work/states.xml"]


def test_a_missing_extra_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"plan\.xml does not exist"):
        stage_scenario(
            read_scenario(write_scenario(tmp_path)),
            tmp_path / "work",
            extra_additional=[tmp_path / "plan.xml"],
        )


@pytest.mark.parametrize(("detached", "programs"), [([], {"0", "night"}), (["centre"], {"ours"})])
def test_no_timetable_switches_a_detached_signal(tmp_path, detached, programs):
    timetable = f"""<additional>{program("night")}
        <WAUT id="day" startProg="0" refTime="0"><wautSwitch time="20" to="night"/></WAUT>
        <wautJunction wautID="day" junctionID="centre"/></additional>"""
    event = '<timedEvent type="SaveTLSStates" dest="states.xml"/>'
    ours = f"<additional>{program('ours') if detached else ''}{event}</additional>"
    files = {"waut.xml": timetable, "work/ours.xml": ours}
    scenario = read_scenario(write_scenario(tmp_path, '<a v="waut.xml"/><end v="40"/>', files))

    work = tmp_path / "work"
    options = stage_scenario(scenario, work, extra_additional=[work / "ours.xml"], detached_signals=detached)
    simulate(options, tmp_path, tmp_path / "trips.xml")

    assert {state.get("programID") for state in iter_elements(work / "states.xml", "tlsState")} == programs


def test_no_vehicle_can_opt_out_of_the_trip_output(tmp_path):
    routes = """<routes><trip id="shy" depart="0" from="west-centre_w" to="centre-east">
        <param key="has.tripinfo.device" value="false"/></trip></routes>"""
    scenario = read_scenario(write_scenario(tmp_path, files={"city.rou.xml": routes}))
    trips = simulate(stage_scenario(scenario, tmp_path / "work"), tmp_path, tmp_path / "trips.xml")
    assert [trip["id"] for trip in trips] == ["shy"]


@pytest.mark.parametrize("begin", ["", '<begin value="60"/>'])
@pytest.mark.slow
def test_resumes_a_saved_state_like_plain_sumo(tmp_path, begin):
    config = write_scenario(tmp_path / "plain")
    run_tool(
        "sumo", ["-c", config, "--save-state.times=60", "--save-state.files=state.xml.gz"], config.parent
    )
    write_scenario(config.parent, f'<load-state value="state.xml.gz"/>{begin}')
    user_dir = shutil.copytree(config.parent, tmp_path / "a,b")

    options = stage_scenario(read_scenario(user_dir / config.name), tmp_path / "work")

    expected = simulate({"configuration-file": config}, tmp_path, tmp_path / "plain.xml")
    assert simulate(options, tmp_path, tmp_path / "staged.xml") == expected
