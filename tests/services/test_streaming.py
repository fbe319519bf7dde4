"""Episodes through a real broker, the inference loop and the recorder, into a real ClickHouse."""

import json
import os
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date

import grpc
import pytest
from kafka.admin import ConfigResource

from events.questions import request
from greensplit.control.random import RandomStages
from greensplit.deploy.process import Process
from greensplit.errors import GreensplitError
from greensplit.events.bus import Bus
from greensplit.events.row_stream import RowStream
from greensplit.events.settings import Settings
from greensplit.events.tick_clients import Reader, Sender
from greensplit.events.topics import READERS, Group, Topic
from greensplit.events.upkeep import positions
from greensplit.services.inference.answering import Answerer
from greensplit.services.inference.responder import respond
from greensplit.services.recorder import recorder
from greensplit.services.recorder.recorder import Recorder
from greensplit.services.simulation.episode_stream import stream_episode
from greensplit.services.simulation.exchange import KafkaExchange
from greensplit.simulation.episode import run_episode
from greensplit.store import TABLES, EmbeddedStore
from greensplit.store.batching import Attempt
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.database import StoreUnavailableError
from greensplit.v1.events_pb2 import Event
from greensplit.v1.inference_pb2 import DecideRequest
from greensplit.v1.inference_pb2_grpc import InferenceStub
from small_networks import episode
from store.made_up import in_pieces

pytestmark = pytest.mark.slow


@pytest.fixture
def bus(kafka):
    settings = Settings(kafka=kafka, topic_prefix=f"{uuid.uuid4().hex}.", partitions=2)
    with closing(Bus(settings)) as bus:
        bus.ensure_topics()
        yield bus
        with closing(bus.admin()) as admin:
            admin.delete_topics([bus.topic(topic) for topic in Topic])


@pytest.fixture
def store(clickhouse):
    with closing(ClickHouseStore(clickhouse)) as store:
        yield store


@contextmanager
def running(*loops):
    stopping = threading.Event()
    with ThreadPoolExecutor(len(loops)) as pool:
        futures = [pool.submit(loop, stopping) for loop in loops]
        try:
            yield
        finally:
            stopping.set()
            for future in futures:
                future.result()


def inference(bus):
    return lambda stopping: respond(bus, Answerer(), stopping)


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return outcome


def content(store, episode_id):
    return {
        name: store.query(f"SELECT * FROM ${name} ORDER BY {', '.join(table.order_by)}", [episode_id])
        .drop_columns("episode_id")
        .to_pylist()
        for name, table in TABLES.items()
    }


def read(bus, topic, count):
    records = []
    with closing(bus.consumer(topic)) as consumer:
        while len(records) < count:
            records += [record for part in wait_until(lambda: consumer.poll(200)).values() for record in part]
    return records


def send_episode(bus, episode_id, **changes):
    batches, ending = in_pieces(replace(Attempt.begin(episode_id), **changes), decisions=25)
    with closing(bus.producer()) as producer:
        stream = RowStream(bus, producer)
        for batch in batches:
            stream.send(batch)
        stream.end(ending)


def test_every_row_is_the_same_embedded_over_kafka_and_with_local_inference(bus, store, tmp_path):
    spec = episode("district", "lookahead", duration_s=120)
    embedded = EmbeddedStore(tmp_path)
    with embedded.write_episode("a", spec) as writer:
        writer.publish(run_episode(spec, decisions=writer))
    expected = content(embedded, "a")
    assert len(expected["actions"]) > 100
    with running(inference(bus), Recorder(bus, store.database).run, Recorder(bus, store.database).run):
        for mode in ("remote", "local"):
            assert stream_episode(mode, spec, bus.settings, inference=mode) == mode
        wait_until(lambda: len(store.stored(["remote", "local"])) == 2)
    assert content(store, "remote") == content(store, "local") == expected


def test_without_inference_signals_follow_their_plans_and_the_result_is_set_apart(bus, store):
    settings = Settings(**vars(bus.settings) | {"decision_deadline_s": 0.05})
    stored_id = stream_episode("a", episode("junction", "random", duration_s=200), settings)
    assert "degraded" in stored_id
    with running(Recorder(bus, store.database).run):
        assert wait_until(lambda: store.stored(["a", stored_id])) == {stored_id} - {"a"}
    rows = content(store, stored_id)
    assert {row["verdict"] for row in rows["actions"]} == {"no_wish"}
    assert len({row["next_stage"] for row in rows["actions"]}) == 4
    assert rows["violations"] == []
    assert f"{len(rows['actions'])} decisions" in rows["episodes"][0]["notes"][-1]


def test_a_controller_that_fails_in_the_service_fails_its_episode(bus, monkeypatch):
    monkeypatch.setattr(RandomStages, "decide", lambda *_: 1 / 0)
    with running(inference(bus)), pytest.raises(GreensplitError, match="'random' failed at signal 'centre'"):
        stream_episode("a", episode("junction", "random", duration_s=60), bus.settings)


def test_late_foreign_and_malformed_replies_are_ignored(bus):
    def reply(number, key=b"own", **outcome):
        send(key, Event(reply={"number": number, **outcome}).SerializeToString())

    def send(key, value):
        for partition in (0, 1):
            producer.send(bus.topic(Topic.TICK_REPLIES), value, key=key, partition=partition).get()

    with closing(bus.producer()) as producer, closing(KafkaExchange(bus, "own")) as exchange:
        assert exchange.ask(DecideRequest(), 0.01) is None
        exchange.connect()
        reply(1, failure="late")
        reply(2, b"other", failure="another episode's")
        send(b"own", b"\xff")
        reply(2, response={"answers": [{"choice": 3}]})
        reply(2, failure="duplicate")
        assert exchange.ask(DecideRequest(), 60).answers[0].choice == 3
        assert exchange.ask(DecideRequest(), 0.2) is None


def test_the_tick_clients_and_the_usual_ones_read_each_other(bus):
    def read_on(count):
        records = []
        wait_until(lambda: records.extend(reader.read(0.2)) or len(records) >= count)
        return sorted((record.partition, record.offset, record.value) for record in records)

    large = bytes(3 << 20)
    with (
        closing(bus.producer(compression_type="gzip", linger_ms=50)) as producer,
        closing(Sender(bus, Topic.ACTIONS)) as sender,
        closing(Reader(bus, Topic.ACTIONS)) as reader,
    ):
        producer.send(bus.topic(Topic.ACTIONS), b"before", partition=0).get()
        reader.follow([0, 1])
        for value in (b"a", b"b"):
            producer.send(bus.topic(Topic.ACTIONS), value, partition=0)
        sender.send(1, b"key", large)
        assert read_on(3) == [(0, 1, b"a"), (0, 2, b"b"), (1, 0, large)]
        sender.send(1, None, b"c")
        assert read_on(1) == [(1, 1, b"c")]
    assert {record.value for record in read(bus, Topic.ACTIONS, 5)} == {b"before", b"a", b"b", large, b"c"}


def test_a_request_finds_a_live_replica(bus):
    def only_partition_one(stopping):
        with (
            closing(Reader(bus, Topic.TICK_REQUESTS)) as reader,
            closing(Sender(bus, Topic.TICK_REPLIES)) as sender,
        ):
            reader.follow([1])
            while not stopping.is_set():
                for record in reader.read(0.1):
                    request = Event.FromString(record.value).request
                    reply = Event(reply={"number": request.number, "request_partition": 1, "response": {}})
                    sender.send(request.reply_partition, record.key, reply.SerializeToString())

    with running(only_partition_one), closing(KafkaExchange(bus, "own")) as exchange:
        exchange.connect()
        exchange._partition = 0
        assert exchange.ask(DecideRequest(), 90) is not None


def test_the_service_answers_the_unary_call(bus, tmp_path):
    log = tmp_path / "log"
    command = [sys.executable, "-m", "greensplit", "serve", "inference"]
    environment = os.environ | bus.settings.to_environment()
    service = Process(
        "inference", command, log, lambda: '"serving"' in log.read_text(), environment=environment
    )
    service.start()
    try:
        service.wait_until_ready()
        [ready] = [json.loads(line) for line in log.read_text().splitlines() if '"serving"' in line]
        with grpc.insecure_channel(f"127.0.0.1:{ready['port']}") as channel:
            decide = InferenceStub(channel).Decide
            assert decide(request("max-pressure")) == Answerer().decide(request("max-pressure"))
            with pytest.raises(grpc.RpcError, match="does not load") as caught:
                decide(request("mine:Controller"))
        assert caught.value.code() is grpc.StatusCode.INVALID_ARGUMENT
    finally:
        status = service.stop()
    assert status == 0


def test_each_malformed_message_becomes_one_dead_letter_and_stops_nothing(bus, store):
    junk = [b"\xff junk", b"", Event(batch={}).SerializeToString(), Event(ending={}).SerializeToString()]
    topics = Topic.TICK_REQUESTS, Topic.OBSERVATIONS, Topic.ACTIONS, Topic.METRICS
    with running(inference(bus), Recorder(bus, store.database).run), closing(bus.producer()) as producer:
        with closing(KafkaExchange(bus, "own")) as exchange:
            assert exchange.ask(DecideRequest(), 90) is not None
            for topic in topics:
                for value in junk:
                    producer.send(bus.topic(topic), value).get()
            assert exchange.ask(DecideRequest(), 90) is not None
        send_episode(bus, "a")
        wait_until(lambda: store.stored(["a"]))
        letters = read(bus, Topic.DEAD_LETTERS, 16)
    found = sorted((dict(letter.headers)["topic"].decode(), letter.value) for letter in letters)
    assert found == sorted((bus.topic(topic), value) for topic in topics for value in junk)


def test_nothing_is_committed_until_clickhouse_has_it(bus, store, monkeypatch):
    def away(*_):
        failures.append(1)
        raise StoreUnavailableError("away")

    failures = []
    send_episode(bus, "a")
    with monkeypatch.context() as patch:
        patch.setattr(recorder, "publish_whole", away)
        with running(Recorder(bus, store.database).run):
            wait_until(lambda: len(failures) >= 3)
    assert store.stored(["a"]) == set()
    with running(Recorder(bus, store.database).run):
        wait_until(lambda: store.stored(["a"]))
    assert len(content(store, "a")["observations"]) == 25

    store.database.execute("TRUNCATE TABLE observations")
    send_episode(bus, "b")
    with running(Recorder(bus, store.database).run):
        wait_until(lambda: store.stored(["b"]))
    assert store.database.execute("SELECT DISTINCT episode_id FROM observations") == [("b",)]


def test_rows_that_wait_in_topics_of_0_2_0_are_stored_however_old_and_only_then_deleted(kafka, store):
    def retention_ms(topic):
        [config] = admin.describe_configs([ConfigResource("topic", bus.topic(topic))])["topic"].values()
        return int(config["retention.ms"]["value"])

    def kept():
        return sum(
            it.end - it.begin for it in positions(bus, admin, [Group.RECORDER])[Group.RECORDER].values()
        )

    bus = Bus(Settings(kafka=kafka, topic_prefix=f"{uuid.uuid4().hex}.", partitions=2))
    lasting = Topic.JOBS, Topic.FIELD_REQUESTS, *READERS[Group.RECORDER]
    with closing(bus.admin()) as admin, closing(bus.producer()) as producer:
        old = {"num_partitions": 1, "configs": {"retention.ms": "86400000"}}
        admin.create_topics({bus.topic(topic): old for topic in lasting})
        admin.wait_for_topics([bus.topic(topic) for topic in lasting])
        producer.send(bus.topic(Topic.OBSERVATIONS), Event(request={"number": 1}).SerializeToString()).get()
        send_episode(bus, "a", day=date(2020, 1, 1))
        bus.ensure_topics()
        wait_until(lambda: {retention_ms(topic) for topic in lasting} == {-1})
        assert retention_ms(Topic.TICK_REQUESTS) == retention_ms(Topic.TICK_REPLIES) == 120_000
        assert kept() > 3
        with running(Recorder(bus, store.database).run):
            wait_until(lambda: not kept())
            assert store.stored(["a"]) == {"a"}
    assert len(content(store, "a")["observations"]) == 25


def test_an_ending_that_has_waited_for_a_year_is_published_with_its_last_batch(bus, store):
    batches, ending = in_pieces(Attempt.begin("a"), decisions=25)
    counts = {"table_names": list(ending.row_counts), "row_counts": list(ending.row_counts.values())}
    row = {"stored_id": "a", "episode_id": "a", "attempt": ending.attempt.id, "day": date(2020, 1, 1)}
    store.database.insert_rows("endings", row | counts)
    with running(Recorder(bus, store.database).run), closing(bus.producer()) as producer:
        for batch in batches:
            RowStream(bus, producer).send(batch)
        assert wait_until(lambda: store.stored(["a"])) == {"a"}
