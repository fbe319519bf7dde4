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


def test_a_new_folder_removes_the_unused_ones_of_its_kind():
    keys = ("uploads/1/unused", "uploads/1/used", "uploads/2/recent", "bundled/1/old")
    folders = [cached_folder(key, writer("text")) for key in keys]
    for folder, age_days in zip(folders, (31, 31, 29, 31), strict=True):
        os.utime(folder, (0, time.time() - age_days * 86_400))
    cached_folder("uploads/1/used", writer("again"), expires=True)
    cached_folder("bundled/1/new", writer("text"))
    cached_folder("uploads/2/new", writer("text"), expires=True)
    assert [folder.exists() for folder in folders] == [False, True, True, True]
    assert sorted(it.name for it in folders[2].parent.iterdir()) == ["new", "recent"]
