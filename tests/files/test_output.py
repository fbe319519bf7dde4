import os
import resource
import signal
import subprocess
import sys

import pytest

from greensplit.errors import InputError
from greensplit.files.failures import WriteError
from greensplit.files.output import prepare_output, replacing, write_outputs


@pytest.fixture(autouse=True, params=["attributes", "no attributes"])
def file_system(request, monkeypatch):
    if request.param == "no attributes":
        monkeypatch.delattr(os, "setxattr", raising=False)
        monkeypatch.delattr(os, "getxattr", raising=False)


def test_an_untouched_output_is_replaced_and_keeps_its_mode(tmp_path):
    write_outputs({(file := tmp_path / "a.csv"): b"first"})
    file.chmod(0o640)
    write_outputs({file: b"second"})
    write_outputs({file: b"third"})
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (b"third", 0o640)


@pytest.mark.parametrize("story", ["foreign", "edited", "renamed"])
def test_any_other_file_is_refused_before_and_at_the_write(tmp_path, story):
    file = tmp_path / "a.csv"
    if story == "renamed":
        write_outputs({tmp_path / "b.csv": b"mine"})
        (tmp_path / "b.csv").rename(file)
    else:
        if story == "edited":
            write_outputs({file: b"ours"})
        file.write_bytes(b"mine")
    with pytest.raises(InputError, match=r"a\.csv exists.* with -o"):
        prepare_output(file, "-o")
    with pytest.raises(InputError, match=r"a\.csv exists"):
        write_outputs({file: b"new"})
    assert file.read_bytes() == b"mine"


def test_files_that_belong_together_are_all_kept_if_one_is_edited(tmp_path):
    plan, sheet = tmp_path / "plan.xml", tmp_path / "plan.csv"
    write_outputs({plan: b"1", sheet: b"1"})
    sheet.write_bytes(b"edited")
    with pytest.raises(InputError, match=r"plan\.csv"):
        write_outputs({plan: b"2", sheet: b"2"})
    assert (plan.read_bytes(), sheet.read_bytes()) == (b"1", b"edited")


def test_a_file_that_appears_during_the_write_is_kept(tmp_path):
    def write():
        with replacing(tmp_path / "a.csv") as draft:
            draft.write_bytes(b"new")
            (tmp_path / "a.csv").write_bytes(b"mine")

    with pytest.raises(InputError):
        write()
    assert [it.read_bytes() for it in tmp_path.iterdir()] == [b"mine"]


def test_an_empty_file_is_filled_and_a_link_stays_one(tmp_path):
    (real := tmp_path / "real.csv").touch()
    (link := tmp_path / "link.csv").symlink_to(real)
    write_outputs({link: b"first"})
    write_outputs({link: b"second"})
    assert link.is_symlink()
    assert real.read_bytes() == b"second"


def test_a_failed_write_names_the_file_and_leaves_the_earlier_one(tmp_path):
    write_outputs({(file := tmp_path / "a.csv"): b"first"})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(WriteError, match=r"a\.csv: File too large"):
            write_outputs({file: bytes(2000)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert file.read_bytes() == b"first"


def test_the_next_write_sweeps_a_killed_run_s_draft_and_spares_a_live_one(tmp_path):
    script = (
        "import os, pathlib, signal, sys; from greensplit.files.output import replacing\n"
        "with replacing(pathlib.Path(sys.argv[1])) as draft:\n"
        "    draft.write_text('half'); os.kill(os.getpid(), signal.SIGKILL)"
    )
    with replacing(tmp_path / "live.csv") as live:
        live.write_text("whole")
        killed = subprocess.run([sys.executable, "-c", script, tmp_path / "dead.csv"])
        assert killed.returncode == -signal.SIGKILL
        assert len(list(tmp_path.iterdir())) == 2
        write_outputs({tmp_path / "next.csv": b"next"})
        assert not list(tmp_path.rglob("dead.csv"))
    assert (tmp_path / "live.csv").read_text() == "whole"
    assert not list(tmp_path.glob("*partial*"))
