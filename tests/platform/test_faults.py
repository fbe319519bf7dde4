"""Each fault strikes while an episode runs. The experiment must end with exactly the embedded rows."""

import os
import signal
import subprocess
from contextlib import closing

import pytest

from greensplit.events.topics import READERS, Group, Topic
from greensplit.v1.events_pb2 import Event
from greensplit.v1.jobs_pb2 import JOB_STATE_CANCELLED, JOB_STATE_RECORDING, JOB_STATE_RUNNING
from greensplit.v1.simulation_pb2 import (
    EXPERIMENT_STATE_CANCELLED,
    EXPERIMENT_STATE_DONE,
    EXPERIMENT_STATE_FAILED,
)
from running_platform import (
    PATIENCE_S,
    all_rows,
    compare_command,
    descendants,
    eventually,
    json_of,
    living,
    new_experiment,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def platform(own_platform):
    return own_platform


def simulator_at_work(platform, status):
    job = next(job for job in status.jobs if job.state == JOB_STATE_RUNNING)

    def started_it(record: dict) -> bool:
        is_start = record["message"] == "job started"
        return is_start and record["job"].endswith(job.episode_id) and record["attempt"] == job.attempts

    replicas = platform.stack.replicas["simulation"]
    return eventually(
        "it logs", lambda: [one for one in replicas if any(map(started_it, one.log_records()))]
    )[0]


def test_a_simulator_is_killed(platform):
    experiment = new_experiment()
    status = platform.under_way(experiment)
    # The process alone, as by `kill -9` or for lack of memory.
    victim = simulator_at_work(platform, status)
    children = descendants(victim.pid)
    os.kill(victim.pid, signal.SIGKILL)
    victim.wait()
    assert children
    eventually("its episode process follows it", lambda: not children.keys() & living().keys())
    status = platform.ends_exactly(experiment, status.experiment_id)
    assert max(job.attempts for job in status.jobs) > 1


def test_a_simulator_that_is_told_to_stop_fails_no_job(platform):
    experiment = new_experiment()
    status = platform.under_way(experiment)
    assert simulator_at_work(platform, status).stop() == 0
    status = platform.ends_exactly(experiment, status.experiment_id)
    assert [job.failures for job in status.jobs] == [0, 0]


def test_a_job_whose_process_dies_three_times_fails_with_the_cause(platform):
    experiment_id = platform.submit(new_experiment(1, 3600))
    for attempt in (1, 2, 3):
        status = platform.status_when(
            f"attempt {attempt} runs",
            experiment_id,
            lambda status, n=attempt: (
                (status.jobs[0].state, status.jobs[0].attempts) == (JOB_STATE_RUNNING, n)
            ),
        )
        simulator = simulator_at_work(platform, status).pid
        [episode_process] = [pid for pid, (parent, _) in living().items() if parent == simulator]
        os.kill(episode_process, signal.SIGKILL)
    status = platform.ended(experiment_id)
    [job] = status.jobs
    assert (status.state, job.failures) == (EXPERIMENT_STATE_FAILED, 3)
    assert "signal 9" in job.cause
    assert not any(all_rows(platform.store, [job.episode_id]).values())


def test_the_inference_replica_is_killed(platform):
    first, second = platform.stack.replicas["inference"]
    assert second.stop() == 0  # So that the episodes depend on the one that dies.
    experiment = new_experiment()
    experiment_id = platform.under_way(experiment).experiment_id
    first.kill()
    second.start()
    status = platform.ends_exactly(experiment, experiment_id)
    assert [job.failures for job in status.jobs] == [0, 0]


def test_without_inference_an_episode_is_degraded_and_not_reused(platform):
    stack = platform.stack
    for replica in stack.replicas["simulation"]:
        replica.kill()
    experiment = new_experiment(1)
    with stack.temporary("simulation", GREENSPLIT_DECISION_DEADLINE_S="2") as impatient:
        impatient.start()
        experiment_id = platform.under_way(experiment).experiment_id
        for replica in stack.replicas["inference"]:
            replica.kill()
        status = platform.ended(experiment_id)
    [job] = status.jobs
    assert (status.state, job.degraded) == (EXPERIMENT_STATE_DONE, True)
    assert platform.store.stored([job.episode_id, job.stored_id]) == {job.stored_id} != {job.episode_id}
    assert platform.store.query("SELECT violations FROM $episodes", [job.stored_id])[0].to_pylist() == [0]
    stack.start()
    platform.ends_exactly(experiment, platform.submit(experiment))


def test_the_recorder_is_killed_and_then_given_its_messages_again(platform):
    [recorder] = platform.stack.replicas["recorder"]
    experiment = new_experiment()
    experiment_id = platform.under_way(experiment).experiment_id
    recorder.kill()
    platform.status_when(
        "a result waits for the recorder",
        experiment_id,
        lambda status: any(job.state == JOB_STATE_RECORDING for job in status.jobs),
    )
    with closing(platform.bus.consumer(*READERS[Group.RECORDER])) as consumer:
        messages = []

        def has_an_ending() -> bool:
            messages.extend(message for batch in consumer.poll(200).values() for message in batch)
            return any(Event.FromString(it.value).HasField("ending") for it in messages)

        eventually("an episode is read", has_an_ending)
    recorder.start()
    episode_ids = [job.episode_id for job in platform.ends_exactly(experiment, experiment_id).jobs]
    rows = all_rows(platform.store, episode_ids)

    # The worst moment to die is between an insert and its commit, after which the same messages come again.
    with closing(platform.bus.producer()) as producer:
        for message in messages:
            producer.send(message.topic, message.value, key=message.key).get(PATIENCE_S)
    eventually("the recorder has read all again", platform.recorder_has_caught_up)
    assert all_rows(platform.store, episode_ids) == rows


def test_kafka_is_killed_and_started_again(platform):
    kafka = platform.stack.kafka
    experiment = new_experiment(3)
    experiment_id = platform.under_way(experiment).experiment_id
    kafka.kill()
    platform.stack.start_servers()
    platform.ends_exactly(experiment, experiment_id)


def test_clickhouse_is_away_for_a_while(platform):
    clickhouse = platform.stack.clickhouse
    [recorder] = platform.stack.replicas["recorder"]

    def failed_writes() -> int:
        return sum(record["message"] == "ClickHouse failed" for record in recorder.log_records())

    experiment = new_experiment(3)
    before = failed_writes()
    experiment_id = platform.under_way(experiment).experiment_id
    clickhouse.kill()
    eventually("the recorder has failed several times", lambda: failed_writes() > before + 5)
    platform.stack.start_servers()
    status = platform.ends_exactly(experiment, experiment_id)
    assert [job.failures for job in status.jobs] == [0, 0, 0]


def test_malformed_messages_become_dead_letters(platform):
    malformed = {b"junk": b"\xff\xff\xff no message", b"empty": b"", b"unknown": b"\xf8\x07\x01"}
    experiment = new_experiment()
    experiment_id = platform.under_way(experiment).experiment_id
    with closing(platform.bus.producer()) as producer:
        for topic in Topic:
            for key, value in malformed.items():
                producer.send(platform.bus.topic(topic), value, key=key).get(PATIENCE_S)
    platform.ends_exactly(experiment, experiment_id)

    read = [topic for topics in READERS.values() for topic in topics]
    expected = {(platform.bus.topic(topic), key) for topic in read for key in malformed}
    found = set()
    with closing(platform.bus.consumer(Topic.DEAD_LETTERS)) as consumer:

        def all_found() -> bool:
            for letter in (letter for batch in consumer.poll(200).values() for letter in batch):
                if (headers := dict(letter.headers)) and letter.key in malformed:
                    assert headers["cause"]
                    found.add((headers["topic"].decode(), letter.key))
            return len(found) >= len(expected)

        eventually("each is a dead letter", all_found)
    assert found == expected


def test_cancelling_stops_the_episodes_and_stores_no_part_of_them(platform):
    experiment = new_experiment(20, 3600)
    experiment_id = platform.under_way(experiment).experiment_id
    with platform.client() as client:
        client.cancel(experiment_id)
        eventually("all is idle", lambda: not any(one.running or one.waiting for one in client.replicas()))
    status = platform.ended(experiment_id)
    assert status.state == EXPERIMENT_STATE_CANCELLED
    assert {job.state for job in status.jobs} == {JOB_STATE_CANCELLED}

    following = new_experiment(1, 120)
    platform.ends_exactly(following, platform.submit(following))
    assert not any(all_rows(platform.store, [job.episode_id for job in status.jobs]).values())


def test_the_client_disconnects_and_attaches_through_another_api_replica(platform):
    [first] = platform.stack.replicas["api"]
    experiment = new_experiment(3)
    command = compare_command(experiment, "--server", platform.stack.address)
    with platform.stack.temporary("api") as second, platform.client() as client:
        second.start()
        earlier = {one.experiment_id for one in client.experiments()}
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as leaving:
            try:
                [experiment_id] = eventually(
                    "it has submitted", lambda: {one.experiment_id for one in client.experiments()} - earlier
                )
                platform.status_when(
                    "an episode runs",
                    experiment_id,
                    lambda status: any(job.state == JOB_STATE_RUNNING for job in status.jobs),
                )
            finally:
                leaving.kill()
        assert leaving.returncode == -signal.SIGKILL
        first.kill()
        second.wait_until_ready()
        result = json_of(compare_command(experiment, "--server", f"127.0.0.1:{second.port}"))
    platform.stack.start()
    assert (result["experiment"], len(result["episodes"])) == (experiment_id, 3)
    status = platform.ends_exactly(experiment, experiment_id)
    assert all(job.attempts <= 1 for job in status.jobs)
