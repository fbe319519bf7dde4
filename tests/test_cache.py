import os
import time

import pytest

from greensplit.cache import cached_folder
from greensplit.errors import GreensplitError


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path / "cache"))


def writer(text):
    return lambda folder: (folder / "file").write_text(text)


def test_fills_a_folder_once():
    cached_folder("a/b", writer("first"))
    assert (cached_folder("a/b", writer("second")) / "file").read_text() == "first"


def test_an_interrupted_build_leaves_nothing(tmp_path):
    def interrupted(folder):
        writer("half")(folder)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached_folder("a", interrupted)
    assert list((tmp_path / "cache").iterdir()) == []


def test_the_loser_of_a_race_takes_the_winners_folder():
    def overtaken(folder):
        writer("loser")(folder)
        cached_folder("a", writer("winner"))

    assert (cached_folder("a", overtaken) / "file").read_text() == "winner"


def test_an_unusable_cache_names_the_variable(tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(GreensplitError, match="Set GREENSPLIT_CACHE"):
        cached_folder("a", writer("text"))


def test_a_new_folder_removes_the_unused_ones_of_its_kind_and_nothing_of_the_users():
    unused, used, recent, new = (f"plan-{digit * 64}" for digit in "0123")
    ages_days = {f"uploads/1/{unused}": 31, f"uploads/1/{used}": 31, f"uploads/2/{recent}": 29}
    ages_days |= {f"bundled/1/{unused}": 31, "uploads/2020/counts": 31}
    folders = [cached_folder(key, writer("text")) for key in ages_days]
    for folder, age_days in zip(folders, ages_days.values(), strict=True):
        os.utime(folder, (0, time.time() - age_days * 86_400))
    cached_folder(f"uploads/1/{used}", writer("again"), expires=True)
    cached_folder(f"bundled/1/{new}", writer("text"))
    cached_folder(f"uploads/2/{new}", writer("text"), expires=True)
    assert [folder.exists() for folder in folders] == [False, True, True, True, True]
    assert sorted(it.name for it in folders[2].parent.iterdir()) == [recent, new]
