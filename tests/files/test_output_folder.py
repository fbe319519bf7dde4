import gzip
import shutil

import pytest

from greensplit.errors import InputError
from greensplit.files.output_folder import RECEIPT, output_folder
from greensplit.network.catalog import open_scenario
from greensplit.network.scenario_files.copying import copy_scenario
from greensplit.sumo_install import run_tool
from small_networks import build


def write(target, name="a.xml", fails=False, **options):
    with output_folder(target, **options) as draft:
        (draft / name).write_text("ours")
        if fails:
            raise KeyboardInterrupt


def names(folder):
    return {path.name for path in folder.iterdir()} - {RECEIPT}


def test_work_is_not_lost_when_its_folder_is_taken_meanwhile(tmp_path):
    def write():
        with output_folder(tmp_path / "out") as draft:
            (draft / "a.xml").write_text("result")
            (tmp_path / "out").mkdir()
            (tmp_path / "out" / "a.xml").write_text("mine")

    with pytest.raises(InputError, match="out-2"):
        write()
    assert [(tmp_path / name / "a.xml").read_text() for name in ("out", "out-2")] == ["mine", "result"]


def test_a_replaced_file_keeps_its_mode(tmp_path):
    for text in ("first", "second"):
        with output_folder(tmp_path / "out") as draft:
            (draft / "a.xml").write_text(text)
        file = tmp_path / "out" / "a.xml"
        if text == "first":
            file.chmod(0o640)
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("second", 0o640)


def test_an_interrupted_output_leaves_things_as_they_were(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "new" / "out", fails=True)
    assert names(tmp_path) == set()
    write(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "b.xml", fails=True)
    assert names(tmp_path) == {"a.xml"}


def test_an_untouched_output_is_replaced_unless_it_is_the_input(tmp_path):
    write(tmp_path / "out")
    write(tmp_path / "out", "b.xml")
    assert names(tmp_path / "out") == {"b.xml"}
    with pytest.raises(InputError, match="holds the input"):
        write(tmp_path / "out", inputs=[tmp_path / "out" / "b.xml"])


@pytest.mark.parametrize("name", ["a.xml", "notes.txt"])
def test_a_file_that_the_user_changed_or_added_is_kept(tmp_path, name):
    write(tmp_path)
    (tmp_path / name).write_text("theirs")
    with pytest.raises(InputError, match=name):
        write(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / name)
    assert (tmp_path / name).read_text() == "theirs"


def test_a_copy_runs_without_the_original(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    (source / "more").mkdir(parents=True)
    loop = '<additional><inductionLoop id="l" lane="nc_0" pos="9" file="../loops.xml"/></additional>'
    (source / "more" / "add.xml.gz").write_bytes(gzip.compress(loop.encode()))
    options = '<seed value="7"/><summary-output value="results/summary.xml"/>'
    scenario = build(source, additional='<include href="more/add.xml.gz"/>', options=options)
    with output_folder(target) as draft:
        copy_scenario(scenario, draft, changed={"end": "20"})
    shutil.rmtree(source)
    run_tool("sumo", ["-c", target / "scenario.sumocfg"])
    assert {"add.xml", "add-2.xml", "loops.xml", "summary.xml"} <= names(target)
    assert '<seed value="7"/>' in (target / "scenario.sumocfg").read_text()
    assert open_scenario(target).end_s == 20
