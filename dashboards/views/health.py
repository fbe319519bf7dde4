"""How a platform is doing: its throughput, its queues, its decisions' latency and its failures."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError
from kafka import TopicPartition
from kafka.errors import KafkaError

from greensplit.errors import GreensplitError
from greensplit.events.bus import Bus
from greensplit.events.topics import READERS, Group, Topic
from greensplit.experiments.expand import job_title
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.database import Database
from greensplit.v1.events_pb2 import Event

_READERS = {group: READERS[group] for group in (Group.SIMULATORS, Group.INFERENCE, Group.RECORDER)}
_STORED = """
    SELECT intDiv(toUInt32(published), 60) AS minute, uniqExact(stored_id) FROM published
    WHERE published > now() - %(seconds)s GROUP BY minute
"""
_FAILED = """
    SELECT toUInt32(changed), episode_id, state, failures, cause FROM jobs FINAL
    WHERE failures > 0 ORDER BY changed DESC LIMIT 20
"""
_TIMEOUT_MS = 3000
_SAMPLE_MESSAGES = 60
"""From the end of each partition."""
_SAMPLE_AGE_S = 120


class FailedJob(NamedTuple):
    when: str
    """ISO 8601, in UTC."""
    title: str
    state: str
    """A job that failed once may have succeeded since."""
    failures: int
    cause: str


class QueueCounts(NamedTuple):
    lag: dict[str, int]
    """The messages that each consumer group has yet to finish."""
    dead_letters: int
    latencies_ms: list[int]
    """Of the latest decisions over Kafka, from request to reply, by their senders' clocks."""


def episodes_by_minute(database: Database, minutes: int = 60) -> dict[datetime, int]:
    """Up to the minute that is under way, by the server's clock."""
    [(now_s,)] = database.execute("SELECT toUInt32(now())")
    stored = dict(database.execute(_STORED, {"seconds": 60 * minutes}))
    last = now_s // 60
    return {
        datetime.fromtimestamp(60 * at, UTC): stored.get(at, 0) for at in range(last - minutes + 1, last + 1)
    }


def failed_jobs(store: ClickHouseStore) -> list[FailedJob]:
    """The latest ones."""
    rows = store.database.execute(_FAILED)
    records = store.experiments() if rows else []
    titles = {entry.episode_id: job_title(entry) for record in records for entry in record.entries}
    return [
        FailedJob(datetime.fromtimestamp(at_s, UTC).isoformat(), titles.get(id_, id_), *rest)
        for at_s, id_, *rest in rows
    ]


def queues(bus: Bus) -> QueueCounts:
    with _reaching(bus), closing(bus.consumer(bootstrap_timeout_ms=_TIMEOUT_MS)) as consumer:
        partitions = {
            topic: [TopicPartition(name, number) for number in consumer.partitions_for_topic(name) or ()]
            for topic in Topic
            if (name := bus.topic(topic))
        }
        everything = [part for own in partitions.values() for part in own]
        begins = consumer.beginning_offsets(everything, _TIMEOUT_MS)
        ends = consumer.end_offsets(everything, _TIMEOUT_MS)
        with closing(bus.admin()) as admin:
            committed = admin.list_group_offsets({bus.group(group): None for group in _READERS})

        def unread(topics: tuple[Topic, ...], done: dict[Any, Any]) -> int:
            parts = (part for topic in topics for part in partitions[topic])
            return sum(ends[it] - max(done[it].offset if it in done else 0, begins[it]) for it in parts)

        ticks = [*partitions[Topic.TICK_REQUESTS], *partitions[Topic.TICK_REPLIES]]
        sample = {part: range(max(begins[part], ends[part] - _SAMPLE_MESSAGES), ends[part]) for part in ticks}
        return QueueCounts(
            {group: unread(topics, committed[bus.group(group)]) for group, topics in _READERS.items()},
            unread((Topic.DEAD_LETTERS,), {}),
            _latencies_ms(consumer, {part: offsets for part, offsets in sample.items() if offsets}),
        )


def _latencies_ms(consumer: Any, unread: dict[Any, range]) -> list[int]:
    if not unread:
        return []
    consumer.assign(list(unread))
    for part, offsets in unread.items():
        consumer.seek(part, offsets.start)
    sent_ms: dict[str, dict[tuple[bytes, int], int]] = {"request": {}, "reply": {}}
    deadline, oldest_ms = time.monotonic() + _TIMEOUT_MS / 1000, 1000 * (time.time() - _SAMPLE_AGE_S)
    while unread and time.monotonic() < deadline:
        for part, records in consumer.poll(100).items():
            for record in (record for record in records if record.timestamp >= oldest_ms):
                with suppress(DecodeError):
                    event = Event.FromString(record.value or b"")
                    if (kind := event.WhichOneof("kind") or "") in sent_ms:
                        sent_ms[kind].setdefault((record.key, getattr(event, kind).number), record.timestamp)
            if part in unread and records[-1].offset >= unread[part][-1]:
                consumer.pause(part)
                del unread[part]
    asked_ms = sent_ms["request"]
    return [at_ms - asked_ms[key] for key, at_ms in sent_ms["reply"].items() if key in asked_ms]


@contextmanager
def _reaching(bus: Bus) -> Iterator[None]:
    try:
        yield
    except (KafkaError, OSError) as error:
        raise GreensplitError(
            f"Kafka at {bus.settings.kafka} does not answer ({error}). "
            "Check that it runs, and that GREENSPLIT_KAFKA names it."
        ) from error
