"""One replica's share of a topic of jobs, which end in any order and may take hours."""

import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError

from greensplit.events.bus import Bus
from greensplit.events.topics import Topic

MAX_HELD = 2000
"""Reading pauses at this many unsettled records. Polling goes on, so the replica stays in its group."""
_POLL_MS = 20
_JOIN_POLL_MS = 300
_JOIN_S = 2.0
_TIMEOUT_MS = 2000


class _Rebalances(ConsumerRebalanceListener):  # type: ignore[misc]
    """Called on the client's own thread, so it only takes note."""

    def __init__(self) -> None:
        self.happened = threading.Event()
        self.under_way = True

    def on_partitions_revoked(self, revoked: object) -> None:
        self.under_way = True

    def on_partitions_assigned(self, assigned: object) -> None:
        self.happened.set()
        self.under_way = False


class JobQueue:
    """A partition's committed offset never passes a record that is not settled.

    So a record comes again, here or at another replica, until somebody has settled it.
    """

    def __init__(self, bus: Bus, topic: Topic, group: str) -> None:
        self._topic = bus.topic(topic)
        self._rebalances = _Rebalances()
        self._producer = bus.producer(max_block_ms=_TIMEOUT_MS)
        # A commit waits behind the fetch on its connection.
        self._consumer = bus.consumer(topic, group=group, listener=self._rebalances, fetch_max_wait_ms=100)
        self._open: dict[int, set[int]] = defaultdict(set)
        self._read_to: dict[int, int] = {}
        self._committed: dict[int, int] = {}
        self.partitions: tuple[int, ...] = ()

    def poll(self) -> list[Any]:
        """The new records. `partitions` may have changed: forget the records of all others."""
        assigned = self._consumer.assignment()
        full = sum(map(len, self._open.values())) >= MAX_HELD
        with suppress(KeyError):  # A rebalance has just taken one away.
            (self._consumer.pause if full else self._consumer.resume)(*assigned)
        batches = self._consumer.poll(timeout_ms=_POLL_MS)
        # kafka-python forgets a join that ends between two polls, and makes the whole group join again.
        give_up = time.monotonic() + _JOIN_S
        while self._rebalances.under_way and not batches and time.monotonic() < give_up:
            batches = self._consumer.poll(timeout_ms=_JOIN_POLL_MS)
        if self._rebalances.happened.is_set():
            self._rebalances.happened.clear()
            self.partitions = tuple(sorted(own.partition for own in self._consumer.assignment()))
            for partition in set(self._read_to) - set(self.partitions):
                for ledger in (self._open, self._read_to, self._committed):
                    ledger.pop(partition, None)
        records = []
        for record in (record for batch in batches.values() for record in batch):
            # A rebalance rewinds to the committed offset, also in the partitions that stay.
            if record.partition in self.partitions and record.offset >= self._read_to.get(
                record.partition, 0
            ):
                self._open[record.partition].add(record.offset)
                self._read_to[record.partition] = record.offset + 1
                records.append(record)
        return records

    def settle(self, record: Any) -> None:
        self._open[record.partition].discard(record.offset)

    def hand_on(self, records: Sequence[Any], partitions: Sequence[int]) -> None:
        """Move records to another replica's partitions. If this raises, they are still ours."""
        futures = [
            self._producer.send(self._topic, record.value, partition=partition)
            for record, partition in zip(records, cycle(partitions))
        ]
        for future in futures:
            future.get(timeout=_TIMEOUT_MS / 1000)
        for record in records:
            self.settle(record)

    def commit(self) -> None:
        due = {
            partition: offset
            for partition, read_to in self._read_to.items()
            if (offset := min(self._open[partition], default=read_to)) != self._committed.get(partition)
        }
        if due:
            offsets = {TopicPartition(self._topic, p): OffsetAndMetadata(o, "", -1) for p, o in due.items()}
            with suppress(KafkaError):  # As during a rebalance. The next call tries again.
                self._consumer.commit(offsets, timeout_ms=_TIMEOUT_MS)
                self._committed |= due

    def broker_answers(self) -> bool:
        try:
            self._consumer.end_offsets([TopicPartition(self._topic, 0)], timeout_ms=_TIMEOUT_MS)
        except KafkaError:
            return False
        return True

    def close(self) -> None:
        self.commit()
        with suppress(KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=_TIMEOUT_MS)
        with suppress(KafkaError):
            self._producer.close(timeout=1)
