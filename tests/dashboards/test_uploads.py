import shutil
import zipfile

import pytest

from greensplit.dashboards.backend.options import Options
from greensplit.dashboards.backend.scenarios import new_folder
from greensplit.dashboards.backend.uploads import file_name, take_scenario
from greensplit.errors import InputError
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario_files.copying import copy_scenario
from greensplit.network.timing.switching import running_programs
from greensplit.simulation.episode import run_episode
from small_networks import build, episode, program


@pytest.fixture
def uploads(tmp_path):
    for name in ("uploads", "target"):
        (tmp_path / name).mkdir()
    (tmp_path / "private.add.xml").write_text("<additional/>")
    copy_scenario(load_scenario("junction"), tmp_path / "uploads")
    return tmp_path / "uploads"


def configure(uploads, line):
    [net_file] = uploads.glob("*.net.xml")
    text = f'<configuration><net-file value="{net_file.name}"/>{line}</configuration>'
    (uploads / "scenario.sumocfg").write_text(text)


def test_a_zipped_folder_from_a_mac_is_taken(uploads, tmp_path):
    (uploads / "._scenario.sumocfg").write_bytes(b"\0\5\26\7")
    shutil.make_archive(str(tmp_path / "sent" / "My Town"), "zip", tmp_path, "uploads")
    take_scenario(tmp_path / "sent", tmp_path / "target")
    taken, original = load_scenario(tmp_path / "target"), load_scenario("junction")
    assert (taken.end_s, len(taken.route_files)) == (original.end_s, len(original.route_files))


@pytest.mark.parametrize(
    "name",
    ["../private.add.xml", "{}/private.add.xml", "..%2Fprivate.add.xml", "..\\private.add.xml", "~/x.xml"],
)
@pytest.mark.parametrize("included", [False, True])
def test_an_upload_cannot_name_a_file_of_the_dashboards_machine(uploads, tmp_path, name, included):
    name = name.format(tmp_path)
    (uploads / "own.add.xml").write_text(
        f'<additional><include href="{name if included else ""}"/></additional>'
    )
    configure(uploads, f'<additional-files value="own.add.xml{"" if included else "," + name}"/>')
    with pytest.raises(InputError, match="lies outside the upload"):
        take_scenario(uploads, tmp_path / "target")


def test_an_upload_cannot_read_the_environment(uploads, tmp_path):
    configure(uploads, '<end value="${GREENSPLIT_WORKSPACE}"/>')
    with pytest.raises(InputError, match="cannot use a variable"):
        take_scenario(uploads, tmp_path / "target")


def test_useless_uploads_are_refused_with_the_cause(uploads, tmp_path):
    shutil.copy(uploads / "scenario.sumocfg", uploads / "other.sumocfg")
    with pytest.raises(InputError, match=r"several scenarios: other\.sumocfg, scenario\.sumocfg"):
        take_scenario(uploads, tmp_path / "target")
    (uploads / "cut.zip").write_bytes(b"PK\3\4")
    with pytest.raises(InputError, match=r"cut\.zip cannot be unpacked"):
        take_scenario(uploads, tmp_path / "target")
    with zipfile.ZipFile(uploads / "cut.zip", "w") as crowd:
        for number in range(1001):
            crowd.writestr(str(number), "")
    with pytest.raises(InputError, match="more than 1,000 files"):
        take_scenario(uploads, tmp_path / "target")


@pytest.fixture
def loose(tmp_path):
    """A network with demand and a plan, under names that say nothing, and no configuration."""
    folder = tmp_path / "loose"
    folder.mkdir()
    (tmp_path / "taken").mkdir()
    build(tmp_path / "built").net_file.rename(folder / "net.xml")
    flow = '<flow id="we" type="van" route="main" begin="7:00:00" end="7:01:00" number="5"/>'
    files = {
        "a.xml": f"<routes>{flow}</routes>",
        "b.xml": '<routes><route id="main" edges="wc ce"><stop busStop="B" duration="1"/></route></routes>',
        "c plan.xml": f"<additional>{program('rG:50 ry:3 Gr:9 yr:3', name='0')}</additional>",
        "d.xml": '<additional><include href="e.xml"/></additional>',
        "e.xml": '<additional><busStop id="B" lane="ce_0" startPos="10" endPos="30"/></additional>',
        "f.xml": '<routes><vType id="van"/></routes>',
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize("zipped", [False, True])
def test_a_network_keeps_the_routes_and_plans_that_come_with_it(loose, tmp_path, zipped):
    if zipped:
        (loose / "README.txt").write_text("Counted in May")
        (loose / "tripinfo.xml").write_text('<tripinfos><tripinfo id="a" depart="0"/></tripinfos>')
        shutil.make_archive(str(tmp_path / "sent" / "town"), "zip", tmp_path, "loose")
    take_scenario(tmp_path / "sent" if zipped else loose, tmp_path / "taken")
    scenario = load_scenario(tmp_path / "taken")
    assert scenario.begin_s == 7 * 3600
    assert [phase.duration_s for phase in running_programs(scenario)["lights"][0].phases] == [50, 3, 9, 3]
    assert run_episode(episode(scenario, "plan")).metrics.arrived == 5


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("counts.csv", "road,daily", r"Leave out counts\.csv"),
        ("x.edg.xml", '<edges><edge id="a"/></edges>', r"Leave out x\.edg\.xml"),
        ("cut.rou.xml", "<routes><trip", r"cut\.rou\.xml.* malformed"),
        (
            "z.xml",
            '<routes><trip id="we" depart="0"/></routes>',
            r"a\.xml and z\.xml both have the traveller",
        ),
        ("z.xml", f"<additional>{program('Gr:9')}</additional>", r"plan\.xml and z\.xml both have a plan"),
        ("a,b.xml", "<routes/>", "with the name 'a,b.xml'"),
        (
            "s.sumocfg",
            '<configuration><n value="net.xml"/><r value="a.xml"/></configuration>',
            "not name b.xml",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_by_name(loose, tmp_path, name, text, message):
    (loose / name).write_text(text)
    with pytest.raises(InputError, match=message):
        take_scenario(loose, tmp_path / "taken")


def test_names_cannot_leave_their_folder_or_take_anothers_place(tmp_path):
    assert [file_name(sent) for sent in ("../../a.xml", "C:\\b.xml", "..")] == ["a.xml", "b.xml", "upload"]
    wanted = ("../Köln: Nord, Süd", "../Köln: Nord, Süd", "junction-morning", "..")
    names = [new_folder(Options(str(tmp_path)), name).name for name in wanted]
    assert names == ["Köln-Nord-Süd", "Köln-Nord-Süd-2", "junction-morning-2", "network"]
