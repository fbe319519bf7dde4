from dataclasses import replace
from itertools import permutations

import pytest

from greensplit.services.simulation.sharing import shares
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.jobs import JobBoard, JobState, JobStatus
from greensplit.store.replicas import Heartbeat, Peers, Replica, live_replicas


@pytest.fixture
def store(clickhouse):
    store = ClickHouseStore(clickhouse)
    yield store
    store.close()


def test_the_row_that_is_furthest_along_counts_in_any_order(store):
    board = JobBoard(store.database, store)
    running = JobStatus("", "e", JobState.RUNNING, attempts=1, replica="a")
    retried = replace(running, attempts=2, failures=1, replica="b", cause="It's \\ gone; -- %s")
    recording = replace(retried, state=JobState.RECORDING, stored_id="x", sumo_output={"trips.xml": "ab"})
    for number, rows in enumerate(permutations([running, retried, recording])):
        for row in rows:
            board.write([replace(row, submission_id=str(number))])
        assert board.statuses([(str(number), "e")]) == [replace(recording, submission_id=str(number))]


def test_cancelling_ends_only_the_unfinished_jobs_of_its_submission(store):
    board = JobBoard(store.database, store)
    board.write([JobStatus("s", "done", JobState.DONE), JobStatus("s", "running", JobState.RUNNING)])
    board.cancel("s")
    jobs = [("s", "done"), ("s", "running"), ("s", "queued"), ("other", "running")]
    assert [job.state for job in board.statuses(jobs)] == ["done", "cancelled", "cancelled", "queued"]


def test_a_replica_shows_while_it_beats(store):
    heartbeat = Heartbeat(store.database, "simulation", 60)
    heartbeat.update(replace(heartbeat.replica, slots=2, running={"s/e": 0.25}, waiting=3, partitions=(0, 4)))
    with heartbeat.beating():
        assert live_replicas(store.database) == [heartbeat.replica]
    assert live_replicas(store.database) == []


def peer(slots=1, running=0, waiting=0, partitions=(1,)):
    jobs = dict.fromkeys(map(str, range(running)), 0.0)
    return Replica("peer", "simulation", "1", slots, jobs, waiting, partitions)


@pytest.mark.parametrize(
    ("waiting", "peers", "counts"),
    [
        (1, [peer()], [1]),
        (9, [peer()], [5]),
        (2, [peer(), peer(), peer()], [1, 1]),
        (8, [peer(slots=3, running=3)], [6]),
        (1, [peer(running=1)], []),
        (9, [peer(running=1, waiting=1), peer(partitions=()), peer(slots=0)], []),
    ],
)
def test_waiting_jobs_go_to_peers_with_an_empty_queue(waiting, peers, counts):
    assert [count for _, count in shares(waiting, 1, peers)] == counts


def test_the_heartbeats_read_grow_no_faster_than_the_replicas(store):
    def read_by_each(count: int) -> float:
        """Rows a second, when all look whenever they may."""
        names = [f"replica-{number}" for number in range(count)]
        store.database.insert("replicas", {"name": names, "lease_s": [3600] * count})
        now_s, rows = 0, 0
        replicas = [Peers(store.database, lambda: now_s) for _ in names]
        for now_s in range(15):
            looks = [peers.look() or () for peers in replicas]
            rows += sum(map(len, looks)) if now_s >= 5 else 0
        return rows / 10 / count

    assert 10 < read_by_each(40) < 30
    assert 10 < read_by_each(100) < 30
