"""An uploaded scenario or plan is the one that was sent, wherever and however its files were saved."""

import gzip
import shutil
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import pytest

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.files.xmlfiles import read_root
from greensplit.network.catalog import load_scenario
from greensplit.network.packing import pack_plan, pack_scenario, unpack_plan, unpack_scenario
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.staging import stage_scenario
from greensplit.network.uploads.plan_digest import plan_digest
from greensplit.roads.programs import program_elements, read_programs
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import EpisodeSpec
from greensplit.sumo_install import run_tool, sumo_home
from scenario_files import ROUTES, write_scenario


def uploaded(scenario: Scenario, folder: Path) -> Scenario:
    pack_scenario(scenario, folder / "upload")
    return unpack_scenario(folder / "upload", scenario.name)


def trips(scenario: Scenario, work_dir: Path) -> list[dict[str, str]]:
    work_dir.mkdir()
    options = stage_scenario(scenario, work_dir) | {"tripinfo-output": "trips.xml", "end": "200"}
    run_tool("sumo", [f"--{name}={value}" for name, value in options.items()], cwd=work_dir)
    return [
        dict(element.attrib) for element in read_root(work_dir / "trips.xml").iter("tripinfo", "emissions")
    ]


def scattered_scenario(home: Path) -> Path:
    """Its files are reached by absolute path and `../`, share a name, and are saved in several ways."""
    lane = "west-centre_w_0"
    config = write_scenario(
        home / "Köln, west",
        '<additional-files value="../common/extra.add.xml,extra.add.xml"/><begin value="0:00:10"/>'
        '<step-length value="0.5"/><time-to-teleport value="77"/><summary-output value="summary.xml"/>',
        inputs=f'<n v="city.net.xml"/><route-files value="{home / "demand" / "all.rou.xml.gz"}"/>',
        files={
            "extra.add.xml": '<additional><edgeData id="e" file="e.xml" edgesFile="edges.txt"/>'
            r'<include href="..\common\slow%20down.xml"/></additional>',
            "edges.txt": "edge:centre-east\n",
            "../common/extra.add.xml": "<additional>"
            f'<inductionLoop id="i" lane="{lane}" pos="5" file="i.xml"/>'
            "</additional>",
            "../common/slow down.xml": "<additional>"
            f'<variableSpeedSign id="v" lanes="{lane}" file="steps.xml"/>'
            "</additional>",
            "../common/steps.xml": '<vss><step time="30" speed="4"/></vss>',
        },
    )
    (home / "demand").mkdir()
    routes = ROUTES.replace('"main"', '"Hauptstraße"')
    (home / "demand" / "flows.xml").write_text(f'<?xml version="1.0" encoding="UTF-16"?>{routes}', "utf-16")
    listing = f'<routes><include href="{home / "demand" / "flows.xml"}"/></routes>'
    (home / "demand" / "all.rou.xml.gz").write_bytes(gzip.compress(listing.encode()))
    return config


def test_scattered_files_give_the_same_traffic_once_the_originals_are_gone(tmp_path: Path) -> None:
    original = load_scenario(scattered_scenario(tmp_path / "home"))
    expected = trips(original, tmp_path / "here")
    pack_scenario(original, tmp_path / "upload")
    shutil.rmtree(tmp_path / "home")
    copy = unpack_scenario(tmp_path / "upload", original.name)

    assert len(expected) > 10
    assert trips(copy, tmp_path / "there") == expected
    paths = {field.name: getattr(original, field.name) for field in fields(Scenario) if "file" in field.name}
    assert replace(copy, **paths) == original


@pytest.mark.slow
def test_an_episode_has_the_same_result(tmp_path: Path) -> None:
    spec = EpisodeSpec(load_scenario("district"), ControllerSpec("max-pressure"), seed=101, duration_s=200)
    assert (
        run_episode(replace(spec, scenario=uploaded(spec.scenario, tmp_path))).metrics
        == run_episode(spec).metrics
    )


def test_a_saved_state_travels_with_its_clock(tmp_path: Path) -> None:
    config = write_scenario(tmp_path / "city")
    saving = ["--save-state.times=40", "--save-state.files=state.xml.gz", "--end=41"]
    run_tool("sumo", ["-c", config, *saving], cwd=config.parent)
    original = load_scenario(write_scenario(config.parent, '<load-state value="state.xml.gz"/>'))
    copy = uploaded(original, tmp_path)
    assert (copy.begin_s, copy.content_hash) == (40, original.content_hash)
    assert trips(copy, tmp_path / "there") == trips(original, tmp_path / "here") != []


def test_emission_tables_travel_by_their_names(tmp_path: Path) -> None:
    routes = ROUTES.replace(
        "<routes>", '<routes><vType id="DEFAULT_VEHTYPE" emissionClass="PHEMlight/PC_G_EU3"/>'
    )
    config = write_scenario(
        tmp_path / "city",
        '<phemlight-path value="tables/"/>',
        {"city.rou.xml": routes, "tables/.DS_Store": "x", "tables/salaries.csv": "private"},
    )
    for table in (sumo_home() / "data" / "emissions" / "PHEMlight").glob("PC_G_EU4*"):
        shutil.copyfile(table, config.parent / "tables" / table.name.replace("EU4", "EU3"))
    original = load_scenario(config)
    copy = uploaded(original, tmp_path)
    assert b"private" not in gzip.decompress((tmp_path / "upload").read_bytes())
    assert copy.content_hash == original.content_hash
    assert trips(copy, tmp_path / "there") == trips(original, tmp_path / "here") != []


ADDITIONAL = '<additional-files value="a.xml"/>'
ASTAR = '<routing-algorithm value="astar"/>'


@pytest.mark.parametrize(
    ("setting", "element", "content"),
    [
        (ADDITIONAL, '<edgeData id="e" file="o.xml" edgesFile="../notes"/>', "centre-east my diary"),
        (ADDITIONAL, '<laneData id="e" file="o.xml" edgesFile="../notes"/>', "1234"),
        (ADDITIONAL, '<include href="../notes"/>', '<people><person id="1" name="A"/></people>'),
        (ADDITIONAL, '<calibrator id="c" file="../notes"/>', "<diary>Monday</diary>"),
        (ADDITIONAL, '<rerouter id="r" file="../notes"/>', ROUTES),
        ('<weight-files value="a.xml"/>', '<calibrator id="c" file="../notes"/>', ROUTES),
        ('<additional-files value="../notes"/>', "", '<diary day="Monday"/>'),
        ('<device.fcd-replay.files value="../notes"/>', "", "my diary"),
        ('<astar.all-distances value="../notes"/>', "", "1 2 3"),
        (f'{ASTAR}<astar.landmark-distances value="../notes"/>', "", "my diary"),
    ],
)
def test_a_file_that_is_no_input_of_sumo_is_not_sent(tmp_path: Path, setting, element, content) -> None:
    files = {"a.xml": f"<additional>{element}</additional>", "../notes": content}
    scenario = load_scenario(write_scenario(tmp_path / "city", setting, files))
    with pytest.raises(InputError, match="notes"):
        pack_scenario(scenario, tmp_path / "upload")
    assert not (tmp_path / "upload").exists()


def test_the_router_s_landmarks_are_sent(tmp_path: Path) -> None:
    setting = f'{ASTAR}<astar.landmark-distances value="marks.txt"/>'
    files = {"marks.txt": "centre-east\ncentre-east centre-east 0.00 -1\n"}
    original = load_scenario(write_scenario(tmp_path / "city", setting, files))
    assert uploaded(original, tmp_path).content_hash == original.content_hash


def test_markup_in_values_stays_text(tmp_path: Path) -> None:
    note = '<param key="note" value="a &amp; b &amp;#38; &lt;c&gt; &quot;d&quot; \'e\'&#10;ü"/>'
    files = {"a.xml": f'<additional><poi id="p" x="0" y="0">{note}<![CDATA[<include/>]]></poi></additional>'}
    config = write_scenario(tmp_path / "city", '<additional-files value="a.xml"/>', files)
    param = read_root(uploaded(load_scenario(config), tmp_path).additional_files[0]).find("poi/param")
    assert (param.get("value"), param.tail) == ("a & b &#38; <c> \"d\" 'e'\nü", "<include/>")


def test_the_archive_depends_on_content_alone(tmp_path: Path) -> None:
    def sha256(folder: str, routes: str = ROUTES) -> str:
        config = write_scenario(
            tmp_path / folder, files={"city.rou.xml": routes}, config_name=f"{folder}.sumocfg"
        )
        return pack_scenario(load_scenario(config), tmp_path / f"{folder}.upload")

    assert sha256("one") == sha256("two") != sha256("three", ROUTES.replace("0.2", "0.3"))


def test_a_file_edited_after_loading_is_noticed(tmp_path: Path) -> None:
    scenario = load_scenario(write_scenario(tmp_path / "city"))
    scenario.route_files[0].write_text(ROUTES.replace("0.2", "0.3"))
    with pytest.raises(InputError, match="do not match its content hash"):
        uploaded(scenario, tmp_path)


@pytest.mark.slow
def test_processes_that_unpack_at_once_share_one_folder(tmp_path: Path) -> None:
    pack_scenario(
        load_scenario(write_scenario(tmp_path / "city", '<end value="4711"/>')), tmp_path / "upload"
    )
    code = (
        "import sys; from greensplit.network.packing import unpack_scenario; input();"
        "print(unpack_scenario(sys.argv[1], 'city').net_file)"
    )
    command = [sys.executable, "-c", code, tmp_path / "upload"]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(3)]
    for process in processes:
        process.stdin.write(b"\n")
        process.stdin.flush()
    printed = {process.communicate()[0].decode().strip() for process in processes}
    assert printed == {str(unpack_scenario(tmp_path / "upload", "city").net_file)}


def write_plan(folder: Path, duration_s: int = 31) -> Path:
    _, logic = next(program_elements(load_scenario("junction").net_file))
    (folder / "plans").mkdir(parents=True)
    (folder / "program.xml").write_text(
        f'<additional><tlLogic id="{logic.get("id")}" programID="mine" type="static">'
        '<param key="file" value="detectors.xml"/>'
        f'<phase duration="{duration_s}" state="{logic[0].get("state")}"/>'
        "</tlLogic></additional>"
    )
    (folder / "plans" / "plan.xml").write_text('<additional>\n<include href="../program.xml"/></additional>')
    return folder / "plans" / "plan.xml"


def test_a_plan_keeps_its_programs_and_its_digest(tmp_path: Path) -> None:
    plan = write_plan(tmp_path / "home")
    programs, digest = read_programs([plan]), plan_digest(plan)
    pack_plan(plan, tmp_path / "upload")
    shutil.rmtree(tmp_path / "home")
    copy = unpack_plan(tmp_path / "upload")
    assert read_programs([copy]) == programs != {}
    assert plan_digest(copy) == digest != plan_digest(write_plan(tmp_path / "edited", duration_s=32))


def test_a_plan_is_no_scenario(tmp_path: Path) -> None:
    pack_plan(write_plan(tmp_path), tmp_path / "upload")
    unpack_plan(tmp_path / "upload")
    with pytest.raises(InputError, match="does not hold a scenario"):
        unpack_scenario(tmp_path / "upload", "city")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("<additional>", "truncated"),
        ('<additional><include href="gone.xml"/></additional>', "does not exist"),
        ('<additional><include href="plan.xml"/></additional>', "includes itself"),
    ],
)
def test_a_broken_plan_is_refused_before_it_is_sent(tmp_path: Path, text: str, message: str) -> None:
    (tmp_path / "plan.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        pack_plan(tmp_path / "plan.xml", tmp_path / "upload")
