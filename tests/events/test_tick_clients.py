"""A broker that wakes from a pause can leave a client with no address, and with no error either."""

import socket
import uuid
from contextlib import closing, suppress

import pytest
from kafka.errors import KafkaError

from greensplit.events import tick_clients
from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.events.tick_clients import Reader, Sender
from greensplit.events.topics import Topic
from running_platform import eventually


@pytest.fixture
def ends(kafka, monkeypatch):
    monkeypatch.setattr(tick_clients, "_SUSPECT_SILENCE_S", 0.5)
    monkeypatch.setattr(tick_clients, "_LOOK_UP_S", 2.0)
    bus = Bus(Settings(kafka, topic_prefix=f"{uuid.uuid4().hex}.", partitions=2))
    bus.ensure_topics()
    with (
        closing(Sender(bus, Topic.TICK_REQUESTS)) as sender,
        closing(Reader(bus, Topic.TICK_REQUESTS)) as reader,
    ):
        eventually("it follows", lambda: follows(reader, [0]))
        yield sender, reader


@pytest.fixture
def lose_brokers():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))

        def lose(end: Sender | Reader) -> None:
            kind, [config] = end._new_client.func, end._new_client.args
            end.close()
            end._client = kind(config | {"bootstrap.servers": f"127.0.0.1:{deaf.getsockname()[1]}"})

        yield lose


def follows(reader: Reader, partitions: list[int]) -> bool:
    with suppress(KafkaError):
        reader.follow(partitions)
    return list(reader.offsets) == partitions


def test_a_lost_reader_goes_on_where_it_stood(ends, lose_brokers):
    sender, reader = ends
    for value in (b"before", b"meanwhile"):
        sender.send(0, None, value)
        assert [record.value for record in eventually("it arrives", lambda: reader.read(0.1))] == [value]
        lose_brokers(reader)
    assert eventually("it follows another partition", lambda: follows(reader, [1]))


def test_a_lost_sender_gets_through_again(ends, lose_brokers):
    sender, reader = ends
    lose_brokers(sender)
    records = eventually("it arrives", lambda: sender.send(0, None, b"again") or reader.read(0.1))
    assert records[0].value == b"again"
