"""What a platform deletes by itself, and that nobody can tell from an experiment."""

import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from greensplit.events.settings import Settings
from greensplit.experiments.remote.tracking import ExperimentTracker
from greensplit.store import Entry, ExperimentRecord
from greensplit.store.artifacts import Artifacts
from greensplit.store.batching import Attempt
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.deleting import await_deletions
from greensplit.store.housekeeping import tidy
from greensplit.store.ingest import insert_batches, insert_endings, publish_whole
from greensplit.store.jobs import JobBoard, JobState, JobStatus, Submission
from greensplit.store.migrations import migrate
from greensplit.store.protocol import RawDeletedError
from greensplit.store.records import RAW_FROM
from greensplit.store.runs import Run
from greensplit.store.server_runs import ServerRuns
from store.made_up import in_pieces, put

pytestmark = pytest.mark.slow

DAY_S = 86_400
BOOKKEEPING = {
    "jobs": "submission_id",
    "submissions": "submission_id",
    "cancellations": "submission_id",
    "claims": "owner",
    "endings": "stored_id",
    "replicas": "name",
}


@pytest.fixture
def store(clickhouse):
    with closing(ClickHouseStore(clickhouse)) as store:
        yield store


def submit(store, id_, submission_id, episodes, **settings):
    entries = tuple(Entry("town", "webster", "none", 1, episode) for episode in episodes)
    store.claim(id_, episodes)
    store.save_experiment(ExperimentRecord(id_, id_, datetime.now(UTC).isoformat(), settings, entries))
    JobBoard(store.database, store).submit(Submission(id_, submission_id, "", tuple(episodes)))


def store_aged(store, episode_id, age_days, attempt_id=None):
    attempt = Attempt.begin(episode_id)
    attempt = replace(attempt, id=attempt_id or attempt.id, day=attempt.day - timedelta(age_days))
    batches, ending = in_pieces(attempt, decisions=3)
    insert_batches(store.database, batches)
    insert_endings(store.database, [ending])
    publish_whole(store.database)


def actions(store, episode_id):
    return len(store.query("SELECT * FROM $actions", [episode_id]))


def left_after_two_rounds(store, now_s):
    for _ in range(2):
        tidy(store, 0, now_s)
        await_deletions(store.database, BOOKKEEPING)
    return {
        table: {id_ for (id_,) in store.database.execute(f"SELECT {key} FROM {table}")}
        for table, key in BOOKKEEPING.items()
    }


def test_old_bookkeeping_goes_and_experiments_read_as_before(store, tmp_path):
    board, tracker = JobBoard(store.database, store), ExperimentTracker(store)
    put(store, "a")
    submit(store, "mixed", "replaced", "abcd")
    submit(store, "mixed", "ended", "abcd")
    submit(store, "waiting", "unfinished", "ae")
    ServerRuns(store.database, Artifacts(tmp_path)).save(Run("training", "mine", id="run"))
    store.claim("run", ["a"])
    done = JobStatus("ended", "a", JobState.DONE, 1, replica="one", stored_id="a", sumo_output={"trips": "0"})
    degraded = JobStatus("ended", "b", JobState.DONE, 2, 1, stored_id="b-degraded-1", degraded=True)
    failed = JobStatus("ended", "c", JobState.FAILED, 3, 3, cause="SUMO crashed.")
    board.write(
        [
            degraded,
            failed,
            *(replace(done, submission_id=it) for it in ("ended", "replaced", "unfinished", "run")),
        ]
    )
    board.cancel("ended")
    later_s = int(time.time()) + 9 * DAY_S
    store.database.insert_rows(
        "replicas", {"name": "dead", "seen": later_s - 2 * DAY_S}, {"name": "live", "seen": later_s}
    )

    def told():
        return [(tracker.status(it), tracker.record(it)) for it in ("mixed", "waiting")], list(
            tracker.summaries()
        )

    before = told()
    assert [failure.episode_id for failure in tracker.record("mixed").failures] == ["c", "d"]
    idle = left_after_two_rounds(store, later_s)
    assert idle["replicas"] == {"live"}
    assert (len(idle["jobs"]), idle["cancellations"]) == (4, {"ended"}), "Kafka may still hold the jobs."

    recent = {"submission_id": "recent", "state": "done", "attempts": 1, "changed": later_s}
    store.database.insert_rows("jobs", recent)
    assert left_after_two_rounds(store, later_s) == {
        "jobs": {"unfinished", "run", "recent"},
        "submissions": {"unfinished"},
        "cancellations": set(),
        "claims": {"run"},
        "endings": set(),
        "replicas": {"live"},
    }
    assert told() == before
    assert list(tracker.watch("mixed", pytest.fail)) == [tracker.status("mixed")]
    assert store.stored(["a"]) == {"a"}

    submit(store, "mixed", "again", "abcd")
    assert {job.state for job in board.jobs_of(store.experiment("mixed"))} == {JobState.QUEUED}


def test_raw_rows_stay_for_ever_by_default(store):
    store_aged(store, "old", 5000)
    tidy(store, Settings.from_environment({}).raw_retention_days, time.time())
    assert actions(store, "old") == 3


def test_a_retention_drops_old_raw_rows_and_says_so(store):
    store_aged(store, "old", 12)
    store_aged(store, "new", 9)
    store_aged(store, "site", 12, attempt_id="site")
    store_aged(store, "site", 0, attempt_id="site")
    submit(store, "site", "none", ["site"], field={})
    now = datetime.now(UTC)
    tidy(store, 10, now.timestamp())
    with pytest.raises(RawDeletedError, match="old"):
        actions(store, "old")
    assert (actions(store, "new"), actions(store, "site")) == (3, 3)
    assert len(store.query("SELECT * FROM $episodes", ["old"])) == 1
    assert store.experiment("site").settings[RAW_FROM] == str(now.date() - timedelta(10))
    assert store.database.execute("SELECT count() FROM observations") == [(6,)]


def test_the_migration_notes_the_raw_rows_that_an_earlier_release_dropped(store):
    store_aged(store, "old", 40)
    store_aged(store, "new", 0)
    put(store, "plan")
    [(day,)] = store.database.execute("SELECT min(day) FROM actions")
    store.database.execute(f"ALTER TABLE actions DROP PARTITION '{day}'")
    store.database.execute("ALTER TABLE migrations DELETE WHERE number = 6")
    await_deletions(store.database, ["migrations"])
    migrate(store.database)
    assert (actions(store, "new"), actions(store, "plan")) == (3, 0)
    with pytest.raises(RawDeletedError):
        actions(store, "old")
