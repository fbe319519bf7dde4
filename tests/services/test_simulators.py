"""How simulators share jobs, on real Kafka and ClickHouse, with episodes that end when told to."""

import os
import threading
import uuid
from contextlib import ExitStack, closing
from functools import partial

import pytest
from kafka import OffsetAndMetadata, TopicPartition

import gated_task
from greensplit.events import job_queue, upkeep
from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.events.topics import Group, Topic
from greensplit.experiments.remote.tracking import ExperimentTracker
from greensplit.jobs import supervisor
from greensplit.services.simulation.server import run_simulator
from greensplit.store import ExperimentRecord
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.jobs import JobBoard, JobState, JobStatus, Submission
from greensplit.store.replicas import Heartbeat, live_replicas
from greensplit.v1.jobs_pb2 import Job
from running_platform import eventually

pytestmark = pytest.mark.slow


class Farm:
    def __init__(self, settings, folder, cleanup):
        self.folder, self.cleanup = folder, cleanup
        self.bus = cleanup.enter_context(closing(Bus(settings)))
        self.bus.ensure_topics()
        self.store = cleanup.enter_context(closing(ClickHouseStore(settings.clickhouse)))
        self.board = JobBoard(self.store.database, self.store)
        self.producer = cleanup.enter_context(closing(self.bus.producer()))
        (folder / "started").touch()

    def record_results(self):
        row = dict.fromkeys(("stored_id", "episode_id", "attempt"), (gated_task.STORED_ID,))
        self.store.database.insert("published", row)

    def add_simulator(self):
        heartbeat, stopping = Heartbeat(self.store.database, "simulation", 6), threading.Event()
        self.cleanup.enter_context(heartbeat.beating())
        arguments = (self.bus, self.store, heartbeat, stopping, partial(gated_task.run, self.folder))
        thread = threading.Thread(target=run_simulator, args=arguments)
        thread.start()
        self.cleanup.callback(thread.join)
        self.cleanup.callback(stopping.set)
        eventually("it has partitions", lambda: heartbeat.replica.partitions)
        return heartbeat

    def send(self, *names, partition=0, submission="s"):
        for rank, name in enumerate(names):
            job = Job(submission_id=submission, episode_id=name, rank=rank)
            self.producer.send(self.bus.topic(Topic.JOBS), job.SerializeToString(), partition=partition).get(
                30
            )

    def reach(self, state, *names, submission="s"):
        def look():
            statuses = self.board.statuses([(submission, name) for name in names])
            return all(status.state is state for status in statuses) and statuses

        return eventually(f"{names} are {state}", look)

    def started(self):
        return (self.folder / "started").read_text().split()

    def committed(self, partition=0):
        with closing(self.bus.consumer(group=Group.SIMULATORS)) as consumer:
            return consumer.committed(TopicPartition(self.bus.topic(Topic.JOBS), partition)) or 0


@pytest.fixture
def farm(kafka, clickhouse, tmp_path, monkeypatch):
    monkeypatch.setattr(upkeep, "ROUND_S", 0.2)
    limits = {"slots": 1, "partitions": 2, "session_timeout_s": 6, "max_unrecorded_mb": 1}
    settings = Settings(kafka, clickhouse, topic_prefix=f"{uuid.uuid4().hex}.", **limits)
    with ExitStack() as cleanup:
        yield Farm(settings, tmp_path, cleanup)


def test_a_new_replica_takes_the_jobs_behind_slow_ones_and_interrupts_none(farm):
    farm.record_results()
    first = farm.add_simulator()
    farm.send("slow")
    farm.reach(JobState.RUNNING, "slow")
    # In both partitions, so that some stay with the busy replica whichever it keeps.
    behind = [f"quick{number}" for number in range(8)]
    farm.send(*behind[:4])
    farm.send(*behind[4:], partition=1)
    second = farm.add_simulator()
    assert {job.replica for job in farm.reach(JobState.DONE, *behind)} == {second.replica.name}
    assert farm.committed() == 0
    assert [job.running for job in live_replicas(farm.store.database) if job.name == first.replica.name] == [
        {"s/slow": 0.5}
    ]

    (farm.folder / "slow").touch()
    [slow] = farm.reach(JobState.DONE, "slow")
    assert (slow.replica, slow.attempts) == (first.replica.name, 1)
    assert sorted(farm.started()) == [*behind, "slow"]
    eventually("the offset passes the slow job", lambda: farm.committed() >= 5)


def test_a_job_is_committed_only_once_its_result_is_stored_and_runs_once(farm):
    farm.add_simulator()
    farm.send("first", "first", "second")
    farm.reach(JobState.RECORDING, "first", "second")
    assert farm.committed() == 0
    farm.record_results()
    eventually("all is committed", lambda: farm.committed() == 3)
    assert farm.started() == ["first", "second"]
    jobs = TopicPartition(farm.bus.topic(Topic.JOBS), 0)
    with closing(farm.bus.consumer()) as consumer:
        eventually("Kafka can deliver none again", lambda: consumer.beginning_offsets([jobs])[jobs] == 3)


def test_failures_are_tried_three_times_and_bad_input_once(farm, monkeypatch):
    monkeypatch.setattr(job_queue, "MAX_HELD", 1)  # Reading has to resume after each pause.
    farm.record_results()
    farm.add_simulator()
    farm.send("crash")
    eventually("it has started", farm.started)
    farm.send("refused", "../no id", "sound")
    crash, refused = farm.reach(JobState.FAILED, "crash", "refused")
    assert (crash.failures, crash.cause, crash.bad_input) == (3, "RuntimeError: It broke.", False)
    assert (refused.failures, refused.cause, refused.bad_input) == (1, "No such signal.", True)
    eventually("all is committed", lambda: farm.committed() == 4)
    assert sorted(farm.started()) == ["crash"] * 3 + ["refused", "sound"]
    with closing(farm.bus.consumer(Topic.DEAD_LETTERS)) as consumer:
        [letters] = eventually("dead letters come", lambda: consumer.poll(200)).values()
    assert {Job.FromString(letter.value).episode_id for letter in letters} == {"crash", "refused", "../no id"}


def test_a_small_submission_does_not_wait_for_a_large_one(farm):
    farm.record_results()
    replica = farm.add_simulator()
    farm.send("slow1", "slow2", "slow3")
    farm.reach(JobState.RUNNING, "slow1")
    farm.send("small", submission="other")
    eventually("it has read all", lambda: replica.replica.waiting == 3)
    (farm.folder / "slow1").touch()
    eventually("the next slow one runs", lambda: "slow2" in farm.started())
    farm.board.cancel("s")
    eventually("the cancelled jobs are committed", lambda: farm.committed() == 4)
    eventually("the slot is free", lambda: not replica.replica.running)
    assert farm.started() == ["slow1", "small", "slow2"]


def test_hung_episodes_and_lost_results_count_as_failures(farm, monkeypatch):
    monkeypatch.setattr(supervisor, "RECORDING_TIMEOUT_S", 0.1)
    monkeypatch.setenv("GREENSPLIT_TICK_TIMEOUT_S", "1")
    farm.cleanup.enter_context(Heartbeat(farm.store.database, "recorder", 6).beating())
    farm.board.write([JobStatus("s", "hung", attempts=2, failures=2)])
    farm.board.write([JobStatus("s", "lost", JobState.RECORDING, attempts=3, failures=2, stored_id="never")])
    farm.add_simulator()
    farm.send("hung", "lost")
    hung, lost = farm.reach(JobState.FAILED, "hung", "lost")
    assert "took over 1 s. It stood in run (gated_task.py" in hung.cause
    assert "recorder did not store" in lost.cause


def test_a_recorder_that_is_far_behind_holds_jobs_back_and_fails_none(farm, monkeypatch):
    monkeypatch.setattr(supervisor, "RECORDING_TIMEOUT_S", 0.1)
    farm.cleanup.enter_context(Heartbeat(farm.store.database, "recorder", 6).beating())
    rows = TopicPartition(farm.bus.topic(Topic.METRICS), 0)
    for _ in range(3):
        farm.producer.send(rows.topic, os.urandom(400_000), partition=0).get(30)
    farm.store.save_experiment(ExperimentRecord("e", "junction", "2020", {}, ()))
    farm.board.submit(Submission("e", "s", "", ("held",)))
    farm.board.write(
        [
            JobStatus("s", "sent", JobState.RECORDING, attempts=1, stored_id=gated_task.STORED_ID),
            JobStatus("s", "orphan", JobState.RUNNING, attempts=3, failures=2, replica="dead"),
        ]
    )
    farm.add_simulator()
    farm.send("sent", "held", "orphan")
    farm.reach(JobState.FAILED, "orphan")  # By now, a result's shorter limit would have run out too.
    tracker = ExperimentTracker(farm.store)
    eventually("the status says why", lambda: "recorder is behind" in tracker.status("e").waiting_for)
    assert farm.started() == []

    farm.record_results()
    with closing(farm.bus.consumer(group=Group.RECORDER)) as recorder:
        recorder.commit({rows: OffsetAndMetadata(3)})
    assert [job.failures for job in farm.reach(JobState.DONE, "sent", "held")] == [0, 0]
    assert farm.started() == ["held"]
