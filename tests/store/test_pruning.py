"""What `prune` takes and keeps, in both stores."""

import os
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from greensplit.errors import GreensplitError, InputError
from greensplit.files.scratch import DRAFT_PREFIX, SCRATCH_PREFIX
from greensplit.store import TABLES, EmbeddedStore, Entry, ExperimentRecord
from greensplit.store.artifacts import Artifacts
from greensplit.store.batching import Attempt
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.ingest import insert_batches, insert_endings, publish_whole
from greensplit.store.jobs import JobBoard, JobState, JobStatus, Submission
from greensplit.store.protocol import RawDeletedError
from greensplit.store.pruning.holdings import Item
from greensplit.store.pruning.rule import DAY_S, Pruner
from greensplit.store.pruning.server import ServerHoldings
from greensplit.store.pruning.workspace import WorkspaceHoldings
from greensplit.store.runs import Run, RunState, recording
from greensplit.store.server_runs import ServerRuns
from store.made_up import decision, in_pieces, put


class Scene:
    """A store, with a pruner for today and one whose clock is three days ahead."""

    def __init__(self, store, folder):
        self.store, self.folder = store, folder
        self.embedded = isinstance(store, EmbeddedStore)
        self.runs = store.runs if self.embedded else ServerRuns(store.database, Artifacts(folder))
        self.holdings = (
            WorkspaceHoldings(store) if self.embedded else ServerHoldings(store, self.runs.artifacts)
        )
        self.today = Pruner(self.holdings)
        self.later = Pruner(self.holdings, lambda: time.time() + 3 * DAY_S)

    def episodes(self, *ids):
        for id_ in ids:
            put(self.store, id_, decisions=[decision(1.0), decision(2.0)])

    def experiment(self, id_, episodes, age_days=0, name=None, **settings):
        created = (datetime.now(UTC) - timedelta(age_days)).isoformat()
        entries = tuple(Entry("town", "webster", "none", 1000, episode) for episode in episodes)
        self.store.save_experiment(
            record := ExperimentRecord(id_, name or id_.title(), created, settings, entries)
        )
        return record

    def old_file(self, content):
        sha256 = self.runs.put_file(content)
        for file in self.folder.rglob(sha256):
            os.utime(file, (0, time.time() - 2 * DAY_S))
        return sha256

    @contextmanager
    def running(self, record):
        if self.embedded:
            with self.store.running(record):
                yield
            return
        board = JobBoard(self.store.database, self.store)
        board.submit(Submission(record.id, "s", "", tuple(entry.episode_id for entry in record.entries)))
        yield
        board.cancel("s")

    def ids(self):
        return {record.id for record in self.store.experiments()}


@pytest.fixture
def scene(store, tmp_path):
    return Scene(store, tmp_path)


@pytest.fixture
def server(clickhouse, tmp_path):
    with closing(ClickHouseStore(clickhouse)) as store:
        yield Scene(store, tmp_path)


def listed(items):
    return sorted((item.kind, item.id) for item in items)


def count(store, table, ids):
    return len(store.query(f"SELECT * FROM ${table}", ids))


def test_by_itself_it_takes_only_what_nothing_has_referred_to_for_a_day(scene):
    scene.episodes("used", "loose")
    scene.experiment("one", ["used"], age_days=400)
    policy, checkpoint = scene.old_file(b"policy"), scene.old_file(b"an earlier checkpoint")
    scene.runs.save(Run("training", "mine", state=RunState.FINISHED, files={"policy": policy}))
    fresh = scene.runs.put_file(b"about to be used")
    assert listed(scene.today.prunable()) == [("file", checkpoint)]

    shown = [item for item in scene.later.prunable() if item.id != fresh]
    assert listed(shown) == [("file", checkpoint), ("loose_episode", "loose")]
    assert all(item.size_bytes > 0 for item in shown)
    assert scene.later.prune(shown) == shown
    assert scene.store.stored(["used", "loose"]) == {"used"}
    assert (scene.runs.read_file(policy), scene.runs.read_file(fresh)) == (b"policy", b"about to be used")
    assert listed(scene.later.prunable()) == [("file", fresh)]


def test_experiments_go_with_the_episodes_that_only_they_use(scene):
    scene.episodes("a", "b", "shared")
    scene.experiment("old", ["a", "shared"], age_days=40)
    scene.experiment("named", ["b"])
    scene.experiment("new", ["shared"], age_days=20)
    shown = scene.today.prunable(["Named"], older_than_days=30)
    assert listed(shown) == [
        ("episode", "a"),
        ("episode", "b"),
        ("experiment", "named"),
        ("experiment", "old"),
    ]
    assert scene.today.prune(shown) == shown
    assert (scene.ids(), scene.store.stored(["a", "b", "shared"])) == ({"new"}, {"shared"})
    assert scene.today.prune(shown) == scene.later.prunable() == []

    scene.episodes("a")
    assert count(scene.store, "actions", ["a", "b", "shared"]) == 4


def test_raw_rows_go_alone_and_whoever_asks_for_them_is_told(scene):
    scene.episodes("a", "shared", "loose")
    put(scene.store, "plan")
    scene.experiment("old", ["a", "plan", "shared"], age_days=40)
    scene.experiment("new", ["shared"])
    shown = scene.later.prunable(older_than_days=30, raw=True)
    assert listed(shown) == [("raw", "a"), ("raw_of", "old")]
    scene.later.prune(shown)

    assert (scene.ids(), count(scene.store, "episodes", ["a", "plan", "loose"])) == ({"old", "new"}, 3)
    assert scene.store.stored(["a"]) == {"a"}
    for table in ("observations", "actions"):
        assert count(scene.store, table, ["plan", "shared"]) == 2
        with pytest.raises(RawDeletedError, match=r"episodes: a\. .*--fresh"):
            count(scene.store, table, ["a", "shared"])
    assert scene.later.prunable(older_than_days=30, raw=True) == []


def test_it_deletes_no_more_than_it_showed_and_nothing_that_has_come_into_use(scene):
    scene.episodes("a", "b", "loose")
    scene.experiment("one", ["a"], age_days=40)
    scene.experiment("two", ["b"], age_days=40)
    shown = scene.later.prunable(older_than_days=30)
    scene.episodes("unseen")
    scene.experiment("one", ["a"])
    scene.experiment("three", ["loose"], age_days=50)
    forged = [Item("episode", "loose"), Item("experiment", "three"), Item("file", "../workspace.json")]
    assert listed(scene.later.prune(shown + forged)) == [("episode", "b"), ("experiment", "two")]
    assert scene.store.stored(["a", "b", "loose", "unseen"]) == {"a", "loose", "unseen"}
    assert scene.ids() == {"one", "three"}


def test_an_experiment_that_starts_at_the_last_moment_keeps_its_episodes(scene):
    scene.episodes("a")
    shown = scene.later.prunable()
    delete = scene.holdings.delete

    def after_a_start(items, unused):
        assert items == shown != []
        if scene.embedded:
            scene.experiment("late", ["a"])
        else:
            scene.store.claim("late", ["a"], datetime.now(UTC).isoformat())
        return delete(items, unused)

    scene.holdings.delete = after_a_start
    assert scene.later.prune(shown) == []
    assert count(scene.store, "actions", ["a"]) == 2


def test_running_work_and_field_sessions_stay(scene):
    scene.episodes("a", "site")
    scene.experiment("site", ["site"], age_days=40, field={})
    with scene.running(scene.experiment("busy", ["a", "missing"], age_days=40)):
        assert (
            scene.later.prunable(older_than_days=0) == scene.later.prunable(older_than_days=0, raw=True) == []
        )
        with pytest.raises(InputError, match="still in use"):
            scene.later.prunable(["busy"])
    with pytest.raises(InputError, match="roadside"):
        scene.later.prunable(["site"])

    with recording(scene.runs, Run("optimization", "town")):
        scene.episodes("b", "c")
        scene.experiment("trial", ["b"], name="Plans for town")
        candidate = scene.runs.put_file(b"a candidate")
        assert listed(scene.later.prunable(older_than_days=0)) == [("episode", "a"), ("experiment", "busy")]
    assert {item.id for item in scene.later.prunable(["trial"])} == {"trial", "b", "c", candidate}


def test_a_damaged_record_stops_it_until_that_is_named(scene):
    scene.episodes("a")
    scene.experiment("one", ["a"])
    if scene.embedded:
        (scene.store.workspace / "experiments" / "one.json").write_text("{")
    else:
        row = {"id": "one", "created": "2020", "record": "{", "version": 2**63}
        scene.store.database.insert_rows("experiments", row)
    with pytest.raises(GreensplitError, match="damaged"):
        scene.later.prunable()
    assert listed(scene.today.prune(scene.today.prunable(["one"]))) == [("experiment", "one")]
    assert scene.store.damaged_experiments() == []


def test_bad_choices_are_refused(tmp_path):
    scene = Scene(EmbeddedStore(tmp_path / "workspace"), tmp_path)
    assert scene.today.prune(scene.today.prunable()) == []
    assert not scene.store.workspace.exists()
    scene.experiment("one", [])
    for choice, cause in [
        ({"raw": True}, "--raw needs"),
        ({"older_than_days": -1}, "--older-than"),
        ({"older_than_days": float("nan")}, "--older-than"),
        ({"experiments": [""]}, "empty"),
        ({"experiments": ["other"]}, "other"),
    ]:
        with pytest.raises(InputError, match=cause):
            scene.today.prunable(**choice)


def test_a_name_that_experiments_share_chooses_none_of_them(tmp_path):
    scene = Scene(EmbeddedStore(tmp_path), tmp_path)
    scene.experiment("old", [], age_days=40, name="town")
    scene.experiment("new", [], name="town")
    scene.experiment("third", [], name="old")
    with pytest.raises(InputError, match="named 'town': new, old"):
        scene.today.prunable(["town"])
    assert listed(scene.today.prunable(["old"])) == [("experiment", "old")]


def test_a_damaged_record_goes_whatever_its_file_is_called(tmp_path):
    scene = Scene(EmbeddedStore(tmp_path), tmp_path)
    scene.experiment("one", [])
    (tmp_path / "experiments" / "one (copy).json").write_text("{")
    shown = scene.today.prunable(["one (copy)"])
    assert scene.today.prune([*shown, Item("experiment", "../workspace")]) == shown
    assert [it.name for it in sorted(tmp_path.rglob("*.json"))] == ["one.json", "workspace.json"]


@pytest.mark.parametrize("folder", ["experiments", "runs/mine"])
def test_records_that_are_out_of_reach_stop_it(tmp_path, folder):
    scene = Scene(EmbeddedStore(tmp_path / "workspace"), tmp_path)
    scene.episodes("a")
    scene.experiment("one", ["a"])
    files = {"policy": scene.old_file(b"policy")}
    scene.runs.save(Run("training", "mine", id="mine", state=RunState.FINISHED, files=files))
    (scene.store.workspace / folder).rename(tmp_path / "elsewhere")
    (scene.store.workspace / folder).symlink_to(tmp_path / "unplugged")
    with pytest.raises(GreensplitError, match=f"Cannot read .*{folder}"):
        scene.later.prunable()
    (tmp_path / "elsewhere").rename(tmp_path / "unplugged")
    assert scene.later.prunable() == []


def test_a_writer_that_finishes_while_it_looks_is_no_error(tmp_path, monkeypatch):
    scene = Scene(EmbeddedStore(tmp_path), tmp_path)
    scandir, finishing = os.scandir, tmp_path / "staging" / f"{SCRATCH_PREFIX}finishing"

    def too_late(folder):
        if folder == finishing:
            finishing.rmdir()
        return scandir(folder)

    with scene.running(scene.experiment("busy", [], age_days=1)):
        finishing.mkdir()
        monkeypatch.setattr(os, "scandir", too_late)
        assert scene.today.prunable(older_than_days=0) == []
        assert not finishing.exists()


def test_a_workspace_loses_leftovers_and_keeps_all_that_is_the_users(tmp_path):
    scene = Scene(EmbeddedStore(tmp_path), tmp_path)
    policy = scene.old_file(b"the policy of a damaged run")
    own = ["policies/a.safetensors", "scenarios/a/a.net.xml", "episodes/notes/a.txt", "runs/damaged/run.json"]
    for name in (*own, f"staging/{SCRATCH_PREFIX}dead/episode/actions.parquet"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("text")
    (tmp_path / "staging" / f"{SCRATCH_PREFIX}not-locked-yet").mkdir()
    assert scene.later.prune(scene.later.prunable()) == [Item("leftover", f"{SCRATCH_PREFIX}dead", 4)]
    assert not list((tmp_path / "staging").iterdir())
    assert all((tmp_path / name).exists() for name in (*own, f"runs/.files/{policy}"))


@pytest.mark.slow
def test_a_server_loses_dead_and_repeated_attempts_but_none_that_may_still_become_whole(server):
    database = server.store.database
    attempts = {name: Attempt.begin(name[0], name) for name in ("a1", "a2", "dead", "waiting")}
    for name, attempt in attempts.items():
        batches, ending = in_pieces(attempt, decisions=3)
        insert_batches(database, batches)
        insert_endings(database, [ending] if name[0] == "a" else [])
        publish_whole(database)
    with server.running(server.experiment("one", ["a", "w"])):
        assert server.today.prunable() == []
        assert listed(server.later.prunable()) == [("attempt", attempts["dead"].id)]
    shown = server.later.prunable()
    assert len(shown) == 3
    insert_endings(database, [ending])
    assert publish_whole(database) == ["w"]
    assert {item.id for item in server.later.prune(shown)} == {attempts["a2"].id, attempts["dead"].id}
    for table in (*TABLES, "endings"):
        left = {attempt for (attempt,) in database.execute(f"SELECT attempt FROM {table}")}
        assert left == {attempts["a1"].id, attempts["waiting"].id}, table


@pytest.mark.slow
def test_a_server_keeps_what_jobs_requests_and_claims_name(server):
    names = ("scenario", "plan", "trips", "town", "uploaded again")
    scenario, plan, trips, town, again = (server.old_file(name.encode()) for name in names)
    server.episodes("a-degraded-1", "reused")
    uploads = {"scenarios": {"town": {"config_file": f"upload {scenario}"}}}
    server.experiment("one", ["a"], controllers={"mine": {"name": f"plan:{plan}"}}, **uploads)
    board = JobBoard(server.store.database, server.store)
    board.submit(Submission("one", "s", "", ("a",)))
    board.write([JobStatus("s", "a", JobState.DONE, stored_id="a-degraded-1", sumo_output={"trips": trips})])
    run = Run("training", "mine", files={"request": server.old_file(b"\n@" + town.encode() + b"2")})
    server.runs.save(replace(run, created=(datetime.now(UTC) + timedelta(1)).isoformat()))
    server.store.claim(run.id, ["reused"])
    shown = server.later.prunable()
    assert listed(shown) == [("file", again)]
    assert server.runs.artifacts.renew(again)
    assert server.later.prune(shown) == []

    server.runs.cancel(run.id)
    gone = server.later.prune(server.later.prunable(["one"]))
    assert {item.id for item in gone} == {"one", "a-degraded-1", "reused", scenario, plan, trips}
    assert board.submission("one") is None


@pytest.mark.parametrize("remote", [False, True])
def test_artifacts_list_and_delete_only_their_own_files(tmp_path, remote):
    artifacts = Artifacts(f"memory:/{tmp_path}" if remote else tmp_path)
    sha256 = artifacts.put([b"content"])
    partial, draft = f"{sha256[:2]}/{sha256}.partial-1", f"{DRAFT_PREFIX}other-host/artifact"
    own = ["dashboard/scenarios/a.xml", f"{sha256[:2]}/notes.txt", f"dashboard/runs/.files/{sha256}"]
    files = artifacts._files
    for name in (partial, draft, *own):
        files.makedirs(str((tmp_path / name).parent), exist_ok=True)
        files.pipe_file(str(tmp_path / name), b"text")
    before = {file.name: file for file in artifacts.listing()}
    assert {name: it[1:3] for name, it in before.items()} == {
        sha256: (True, 7),
        partial: (False, 4),
        draft: (False, 4),
    }

    assert not artifacts.renew("0" * 64)
    assert artifacts.renew(sha256)
    assert max(artifacts.listing(), key=lambda it: (it.used_unix_s, it.whole)).name == sha256
    assert not artifacts.delete(sha256, unless_used_within_s=DAY_S)
    assert all(artifacts.delete(name, unless_used_within_s=-1) for name in before)
    assert files.find(str(tmp_path)) == sorted(str(tmp_path / name) for name in own)
