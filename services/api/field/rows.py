"""The rows of field sessions, on their way to the recorder. A wish never waits for them."""

import logging
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa
from kafka.errors import KafkaError
from prometheus_client import Counter

from greensplit.events.bus import Bus
from greensplit.events.row_stream import RowStream
from greensplit.store.batching import Attempt, Batch
from greensplit.store.tables import TABLES

Row = Mapping[str, Any]

_MOST_PENDING_ROWS = 200_000
_BATCH_BYTES = 1 << 20
_PATIENCE_MS = 10_000

_log = logging.getLogger(__name__)
_DROPPED = Counter("greensplit_field_dropped_rows", "Rows that were given up while Kafka was away.")


class _Part(NamedTuple):
    session_id: str
    table: str
    first_row: int
    rows: Sequence[Row]


class FieldRows:
    """Threads may share it. The owner calls `flush` about once a second, and closes it."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._producer: Any = None
        self._pending: list[_Part] = []
        self._count = 0
        self._adding, self._flushing = threading.Lock(), threading.Lock()

    def add(self, session_id: str, table: str, rows: Sequence[Row], first_row: int = 0) -> None:
        """`first_row` tells repeats apart in the tables that are not keyed by signal and time."""
        with self._adding:
            if self._count + len(rows) > _MOST_PENDING_ROWS:
                _DROPPED.inc(len(rows))
            elif rows:
                self._pending.append(_Part(session_id, table, first_row, rows))
                self._count += len(rows)

    def flush(self) -> None:
        """Returns once Kafka holds all that was added. After a KafkaError, the rows wait for the next."""
        with self._flushing:
            if not (parts := self._pending[:]):
                return
            try:
                self._send(parts)
            except KafkaError:
                self.close()
                raise
            with self._adding:
                del self._pending[: len(parts)]
                self._count -= sum(len(part.rows) for part in parts)

    def try_flush(self) -> None:
        try:
            self.flush()
        except KafkaError as error:
            _log.warning("Kafka failed", extra={"cause": str(error), "waiting_rows": self._count})

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            producer.close(timeout=1)

    def _send(self, parts: list[_Part]) -> None:
        self._producer = self._producer or self._bus.producer(
            max_block_ms=_PATIENCE_MS, request_timeout_ms=_PATIENCE_MS // 2, delivery_timeout_ms=_PATIENCE_MS
        )
        merged: dict[tuple[str, str, int], list[Row]] = defaultdict(list)
        for part in parts:
            key = part.session_id, part.table, part.first_row
            if TABLES[part.table].raw:
                merged[key] += part.rows
            else:  # A repeat starts at the same row, and may reach further.
                merged[key] = max(merged[key], list(part.rows), key=len)
        stream = RowStream(self._bus, self._producer)
        # A session may run for years, so retention counts from each row's own day.
        today = datetime.now(UTC).date()
        for (session_id, table, first_row), rows in merged.items():
            content = pa.Table.from_pylist(rows, TABLES[table].schema.remove(0))
            step = max(1, len(content) * _BATCH_BYTES // content.nbytes)
            for start in range(0, len(content), step):
                attempt = Attempt(session_id, session_id, today)
                stream.send(Batch(attempt, table, first_row + start, content.slice(start, step)))
        stream.flush()
