"""From Kafka into ClickHouse: batch, insert, publish what is whole, and only then commit."""

import logging
import threading
import time
from typing import Any

from kafka.errors import KafkaError
from prometheus_client import Counter, Histogram

from greensplit.errors import InputError
from greensplit.events.bus import Bus, surviving_outage
from greensplit.events.row_messages import read_batch, read_ending
from greensplit.events.topics import READERS, Group
from greensplit.events.upkeep import Upkeep
from greensplit.store.batching import Batch, Ending
from greensplit.store.database import Database, QueryError, StoreUnavailableError
from greensplit.store.ingest import insert_batches, insert_endings, publish_whole
from greensplit.v1.events_pb2 import Event

_FLUSH_BYTES = 8 << 20
_FLUSH_EVERY_S = 1.0
"""ClickHouse wants about one insert a second, however large."""
_AFTER_ENDING_S = 0.1
"""Somebody waits for an episode that has ended, so its rows go in sooner."""
_SLOWEST_RETRY_S = 2.0
_FETCH = {"fetch_min_bytes": 1 << 18, "fetch_max_wait_ms": 100, "max_partition_fetch_bytes": 4 << 20}

_log = logging.getLogger(__name__)
_ROWS = Counter("greensplit_recorder_rows", "Rows inserted, redelivered ones included.", ["table"])
_PUBLISHED = Counter("greensplit_recorder_episodes", "Episodes published.")
_FAILURES = Counter("greensplit_recorder_failures", "Writes that ClickHouse did not take, and are retried.")
_SECONDS = Histogram("greensplit_recorder_flush_seconds", "Time to write one batch.")


class Recorder:
    """One replica. It holds nothing that Kafka would not deliver again."""

    def __init__(self, bus: Bus, database: Database) -> None:
        self._bus = bus
        self._database = database
        self._batches: list[Batch] = []
        self._endings: list[Ending] = []
        self._bytes = 0
        self._flush_at = 0.0

    def run(self, stopping: threading.Event) -> None:
        Upkeep(self._bus).start(stopping)
        while not stopping.is_set():
            with surviving_outage(stopping):  # A new consumer starts from the last commit, and skips nothing.
                self._consume(stopping)

    def _consume(self, stopping: threading.Event) -> None:
        consumer = self._bus.consumer(*READERS[Group.RECORDER], group=Group.RECORDER, **_FETCH)
        uncommitted = False
        try:
            while not stopping.is_set():
                for records in consumer.poll(_AFTER_ENDING_S * 1000).values():
                    uncommitted = True
                    for record in records:
                        self._take(record)
                if self._bytes >= _FLUSH_BYTES or time.monotonic() >= self._flush_at or stopping.is_set():
                    if not self._flush(stopping):
                        return
                    uncommitted = uncommitted and not _commit(consumer)
        finally:
            consumer.close(timeout_ms=2000)

    def _take(self, record: Any) -> None:
        if (event := self._bus.parse(record, Event)) is None:
            return
        try:
            match event.WhichOneof("kind"):
                case "batch":
                    self._batches.append(read_batch(event.batch))
                    self._bytes += len(record.value)
                case "ending":
                    self._endings.append(read_ending(event.ending))
                    self._flush_at = min(self._flush_at, time.monotonic() + _AFTER_ENDING_S)
                case None:  # Ticks pass, which topics made by 0.2.0 still hold.
                    raise InputError("It holds no kind of event that this greensplit knows.")
        except InputError as error:
            self._bus.dead_letter(record, str(error))

    def _flush(self, stopping: threading.Event) -> bool:
        """Try until ClickHouse takes it. False if the replica must stop first."""
        wait_s = 0.1
        while True:
            try:
                self._write()
            except (StoreUnavailableError, QueryError) as error:
                _FAILURES.inc()
                _log.warning("ClickHouse failed", extra={"cause": str(error)})
                if stopping.wait(wait_s):
                    return False
                wait_s = min(2 * wait_s, _SLOWEST_RETRY_S)
            else:
                self._flush_at = time.monotonic() + _FLUSH_EVERY_S
                return True

    def _write(self) -> None:
        if self._batches or self._endings:
            with _SECONDS.time():
                insert_batches(self._database, self._batches)
                insert_endings(self._database, self._endings)
                # Any batch may be the last one of an attempt whose ending another replica took.
                touched = {it.attempt.id for parts in (self._batches, self._endings) for it in parts}
                published = publish_whole(self._database, touched)
            for batch in self._batches:
                _ROWS.labels(batch.table).inc(len(batch.rows))
            for stored_id in published:
                _PUBLISHED.inc()
                _log.info("published", extra={"episode_id": stored_id})
            self._batches, self._endings, self._bytes = [], [], 0


def _commit(consumer: Any) -> bool:
    """A commit that fails, as in a rebalance, costs only a second delivery."""
    try:
        consumer.commit(timeout_ms=2000)
    except KafkaError as error:
        _log.warning("commit failed", extra={"cause": str(error)})
        return False
    return True
