"""Kafka for the two messages of a tick, through confluent-kafka: kafka-python's round trip is twice as long.

Nothing is acknowledged or committed, and a reader starts at the end of its topic. That suits only messages
that are sent again until they are answered. Every fault is kafka-python's KafkaError, as elsewhere.

A broker that wakes from a pause says for a moment that its cluster has no brokers. A client that hears this
forgets all addresses for good, and reports nothing. So one that fails, or hears nothing, is replaced.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from confluent_kafka import OFFSET_END, Consumer, KafkaException, Producer, TopicPartition
from google.protobuf.message import DecodeError
from kafka.errors import KafkaConnectionError

from greensplit.events.bus import Bus
from greensplit.events.mirror import M
from greensplit.events.topics import MAX_MESSAGE_BYTES, Topic

_LOOK_UP_S = 5.0
_WORTH_SENDING_MS = 2000
_MOST_AT_ONCE = 1000
_SUSPECT_SILENCE_S = 10.0


class Record(NamedTuple):
    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None


class _Client:
    def __init__(self, kind: Any, bus: Bus, topic: Topic, config: dict[str, object]) -> None:
        shared = {
            "bootstrap.servers": bus.settings.kafka,
            "allow.auto.create.topics": False,
            "message.max.bytes": MAX_MESSAGE_BYTES,
            "socket.nagle.disable": True,
            "reconnect.backoff.ms": 20,
            "reconnect.backoff.max.ms": 1000,
            "log_level": 0,  # Faults reach the caller, who logs them.
        }
        self._new_client = partial(kind, shared | config)
        self._client = self._new_client()
        self._topic = bus.topic(topic)
        self._partitions: list[int] = []

    def partitions(self, *, afresh: bool = False) -> list[int]:
        if afresh or not self._partitions:
            with self._replacing_on_fault():
                topic = self._client.list_topics(self._topic, _LOOK_UP_S).topics[self._topic]
                if topic.error:
                    raise KafkaException(topic.error)
            self._partitions = sorted(topic.partitions)
        return self._partitions

    def close(self) -> None:
        self._client.close()

    def _replace(self) -> None:
        self.close()
        self._client = self._new_client()

    @contextmanager
    def _replacing_on_fault(self) -> Iterator[None]:
        try:
            yield
        except (KafkaException, BufferError) as error:
            self._replace()
            raise KafkaConnectionError(str(error)) from error


class Sender(_Client):
    def __init__(self, bus: Bus, topic: Topic) -> None:
        self._lost: list[object] = []
        config = {
            "acks": 0,
            "linger.ms": 0,
            "message.timeout.ms": _WORTH_SENDING_MS,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _message: self._lost.append(error),
        }
        super().__init__(Producer, bus, topic, config)

    def send(self, partition: int, key: bytes | None, value: bytes) -> None:
        with self._replacing_on_fault():
            self._client.poll(0)
            if self._lost:
                self._replace()
            self._client.produce(self._topic, value, key, partition)

    def _replace(self) -> None:
        self._client.purge()  # Or closing would wait for them.
        super()._replace()
        self._lost.clear()


class Reader(_Client):
    def __init__(self, bus: Bus, topic: Topic) -> None:
        config = {
            "group.id": bus.group("ticks"),  # The library wants one. It is never joined.
            "enable.auto.commit": False,
            "fetch.wait.max.ms": 200,  # A newly followed partition waits for the fetch before it.
            "fetch.error.backoff.ms": 100,
        }
        super().__init__(Consumer, bus, topic, config)
        self.offsets: dict[int, int] = {}
        """How far each followed partition has been read."""
        self._heard_at = time.monotonic()

    def follow(self, partitions: list[int]) -> None:
        """Whatever is sent to these partitions after this call will be read."""
        if partitions != list(self.offsets):
            ends = [TopicPartition(self._topic, partition, OFFSET_END) for partition in partitions]
            with self._replacing_on_fault():
                ends = ends and self._client.offsets_for_times(ends, _LOOK_UP_S)
                if errors := [end.error for end in ends if end.error]:
                    raise KafkaException(errors[0])
                self._client.assign(ends)
            self.offsets = {end.partition: end.offset for end in ends}

    def read(self, timeout_s: float) -> list[Record]:
        """Returns as soon as there is anything."""
        with self._replacing_on_fault():
            first = self._client.poll(timeout_s)
            messages = [] if first is None else [first, *self._client.consume(_MOST_AT_ONCE, 0)]
        records = [
            Record(self._topic, it.partition(), it.offset(), it.key(), it.value())
            for it in messages
            if not it.error()
        ]
        self.offsets.update((record.partition, record.offset + 1) for record in records)
        if records:
            self._heard_at = time.monotonic()
        elif time.monotonic() - self._heard_at > _SUSPECT_SILENCE_S:
            self._replace()
        return records

    def messages_for(self, key: bytes, kind: type[M], deadline: float) -> Iterator[M]:
        """The readable messages with this key, as they come, until `time.monotonic()` is at the deadline."""
        while (left_s := deadline - time.monotonic()) > 0:
            for record in self.read(left_s):
                if record.key == key:
                    with suppress(DecodeError):
                        yield kind.FromString(record.value or b"")

    def _replace(self) -> None:
        """The new client goes on where the old one stood."""
        super()._replace()
        self._client.assign([TopicPartition(self._topic, *position) for position in self.offsets.items()])
        self._heard_at = time.monotonic()
