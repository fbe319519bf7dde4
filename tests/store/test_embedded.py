import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pyarrow.parquet as pq
import pytest

from greensplit.errors import GreensplitError, InputError
from greensplit.files.scratch import scratch_folder
from greensplit.store import EmbeddedStore, ExperimentRecord
from store.made_up import ROUTING, decision, put, result, spec

RECORD = ExperimentRecord("one", "First", "2026-01-01T00:00:00+00:00", {}, ())


def delays(store, ids):
    return store.query("SELECT delay_s FROM $episodes ORDER BY delay_s", ids)["delay_s"].to_pylist()


@pytest.mark.parametrize("name", ['it\'s "here"', "a*", "{a,b}?[c]", "Straße ü", "x::y\\z", "seed=4"])
def test_any_workspace_path_works(tmp_path, name):
    put(EmbeddedStore(tmp_path / "ab"), "a", delay_s=99)
    store = EmbeddedStore(tmp_path / name)
    put(store, "a", delay_s=10)
    store.save_experiment(RECORD)
    assert delays(store, ["a"]) == [10]
    assert store.experiments() == [RECORD]


def test_decisions_are_streamed_in_row_groups(tmp_path):
    with EmbeddedStore(tmp_path).write_episode("a", spec()) as writer:
        for time_s in range(20_000):
            writer.record([decision(float(time_s))])
        writer.publish(result())
    assert pq.ParquetFile(tmp_path / "episodes/a/observations.parquet").num_row_groups == 3


DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:50]),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
}


@pytest.mark.parametrize("file", ["episodes.parquet", "manifest.json"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_episode_is_named_and_can_be_replaced(tmp_path, file, damage):
    store = EmbeddedStore(tmp_path)
    put(store, "a", delay_s=10)
    put(store, "b", delay_s=20)
    DAMAGE[damage](tmp_path / "episodes/a" / file)

    assert store.stored(["a", "b"]) == {"b"}
    assert delays(store, ["b"]) == [20], "other episodes are never opened"
    with pytest.raises(GreensplitError, match="episodes/a is damaged"):
        delays(store, ["a", "b"])
    put(store, "a", delay_s=11)
    assert delays(store, ["a", "b"]) == [11, 20]


def test_an_episode_from_before_a_table_has_no_rows_in_it(tmp_path):
    store = EmbeddedStore(tmp_path)
    put(store, "old", delay_s=10)
    put(store, "new", delay_s=20, routing=ROUTING)
    manifest = json.loads((tmp_path / "episodes/old/manifest.json").read_text())
    del manifest["tables"]["roads"]
    (tmp_path / "episodes/old/manifest.json").write_text(json.dumps(manifest))
    (tmp_path / "episodes/old/roads.parquet").unlink()
    assert delays(store, store.stored(["old", "new"])) == [10, 20]
    for ids, found in ((["old"], []), (["old", "new"], ["new"])):
        assert store.query("SELECT DISTINCT episode_id FROM $roads", ids)["episode_id"].to_pylist() == found


def test_a_damaged_record_does_not_hide_the_others(tmp_path):
    store = EmbeddedStore(tmp_path)
    store.save_experiment(RECORD)
    (tmp_path / "experiments/cut.json").write_text('{"format": 1, "id"')
    (tmp_path / "experiments/odd.json").write_text('{"format": 1, "id": "odd"}')
    assert store.experiments() == [RECORD]


@pytest.mark.parametrize("file", ["workspace.json", "episodes/a/manifest.json", "experiments/one.json"])
def test_a_newer_format_is_refused(tmp_path, file):
    put(EmbeddedStore(tmp_path), "a")
    EmbeddedStore(tmp_path).save_experiment(RECORD)
    content = json.loads((tmp_path / file).read_text())
    assert content["format"] == 1
    (tmp_path / file).write_text(json.dumps(content | {"format": 2}))
    with pytest.raises(InputError, match=r"format 2.*Upgrade greensplit"):
        EmbeddedStore(tmp_path).stored(["a"]) and EmbeddedStore(tmp_path).experiments()


def test_a_workspace_that_is_a_file_names_the_fix(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Set GREENSPLIT_WORKSPACE"):
        EmbeddedStore(tmp_path / "file").save_experiment(RECORD)


def test_an_id_cannot_name_another_folder(tmp_path):
    with pytest.raises(InputError, match="not an id"):
        EmbeddedStore(tmp_path).stored(["../other"])


def test_writers_and_readers_at_once(tmp_path):
    def write_and_read(number):
        store = EmbeddedStore(tmp_path)
        put(store, f"e{number % 2}", delay_s=number % 2)
        return delays(store, [f"e{number % 2}"])

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(write_and_read, range(12))) == [[0], [1]] * 6
    assert list((tmp_path / "staging").iterdir()) == []


def test_scratch_folders_of_killed_processes_go_and_live_ones_stay(tmp_path):
    script = (
        "import os, pathlib, sys; from greensplit.files.scratch import scratch_folder\n"
        "with scratch_folder(pathlib.Path(sys.argv[1])): os._exit(0)"
    )
    with scratch_folder(tmp_path) as live:
        subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
        assert len(list(tmp_path.iterdir())) == 2
        with scratch_folder(tmp_path) as new:
            assert set(tmp_path.iterdir()) == {live, new}
    assert list(tmp_path.iterdir()) == []
