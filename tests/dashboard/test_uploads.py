import shutil
import zipfile

import pytest

from greensplit.dashboards.backend.base import Options
from greensplit.dashboards.backend.shelf import new_folder
from greensplit.dashboards.backend.uploads import file_name, take_scenario
from greensplit.errors import InputError
from greensplit.network.catalog import load_scenario
from greensplit.network.copying import copy_scenario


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


def test_names_cannot_leave_their_folder_or_take_anothers_place(tmp_path):
    assert [file_name(sent) for sent in ("../../a.xml", "C:\\b.xml", "..")] == ["a.xml", "b.xml", "upload"]
    wanted = ("../Köln: Nord, Süd", "../Köln: Nord, Süd", "junction-morning", "..")
    names = [new_folder(Options(str(tmp_path)), name).name for name in wanted]
    assert names == ["Köln-Nord-Süd", "Köln-Nord-Süd-2", "junction-morning-2", "network"]
