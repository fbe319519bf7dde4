"""The rows of field sessions, on their way to the recorder."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa
from kafka.errors import KafkaError
from prometheus_client import Counter

from greensplit.events.bus import Bus
from greensplit.events.row_stream import RowStream
from greensplit.events.upkeep import Upkeep
from greensplit.store.batching import BATCH_BYTES, Attempt, Batch
from greensplit.store.tables import TABLES

Row = Mapping[str, Any]

_MOST_PENDING_ROWS = 200_000
_MOST_FILL = 2.0
"""Of the bound that stops simulators, whose episodes can wait where a street cannot."""
_ROUND_S = 1.0
_PATIENCE_MS = 10_000

_log = logging.getLogger(__name__)
_DROPPED = Counter("greensplit_field_dropped_rows", "Rows that were given up, since Kafka was away or full.")


class _Part(NamedTuple):
    session_id: str
    table: str
    first_row: int
    rows: Sequence[Row]


class FieldRows:
    """Threads may share it. The owner calls `run`, and closes it."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._upkeep = Upkeep(bus)
        self._producer: Any = None
        self._pending: list[_Part] = []
        self._count = 0
        self._sent_parts = 0
        self._awaited_since: float | None = None
        self._wanted = threading.Event()
        self._adding, self._flushing = threading.Condition(), threading.Lock()

    def add(self, session_id: str, table: str, rows: Sequence[Row], first_row: int = 0) -> None:
        """`first_row` tells repeats apart in the tables that are not keyed by signal and time."""
        with self._adding:
            if self._count + len(rows) > _MOST_PENDING_ROWS:
                _DROPPED.inc(len(rows))
            elif rows:
                self._pending.append(_Part(session_id, table, first_row, rows))
                self._count += len(rows)

    def await_sent(self, patience_s: float) -> None:
        """Wait until Kafka holds all that was added. In an outage, only the first callers wait."""
        with self._adding:
            if not self._pending:
                return
            due = self._sent_parts + len(self._pending)
            self._awaited_since = self._awaited_since or time.monotonic()
            self._wanted.set()
            left_s = self._awaited_since + patience_s - time.monotonic()
            self._adding.wait_for(lambda: self._sent_parts >= due, left_s)

    def run(self, stopping: threading.Event) -> None:
        """Send rows as soon as somebody waits for them, and else once a second."""
        self._upkeep.start(stopping)
        while not stopping.is_set():
            self._wanted.wait(_ROUND_S)
            self._wanted.clear()
            if not self.try_flush():
                stopping.wait(_ROUND_S)

    def flush(self) -> bool:
        """Whether Kafka now holds all that was added. If not, or after a KafkaError, the rows wait."""
        with self._flushing:
            if not (parts := self._pending[:]):
                return True
            if self._upkeep.over(_MOST_FILL):
                _log.warning("rows wait for the recorder", extra={"waiting_rows": self._count})
                return False
            try:
                self._send(parts)
            except KafkaError:
                self.close()
                raise
            with self._adding:
                del self._pending[: len(parts)]
                self._count -= sum(len(part.rows) for part in parts)
                self._sent_parts += len(parts)
                self._awaited_since = None
                self._adding.notify_all()
            return True

    def try_flush(self) -> bool:
        try:
            return self.flush()
        except KafkaError as error:
            _log.warning("Kafka failed", extra={"cause": str(error), "waiting_rows": self._count})
            return False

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
            step = max(1, len(content) * BATCH_BYTES // content.nbytes)
            for start in range(0, len(content), step):
                attempt = Attempt(session_id, session_id, today)
                stream.send(Batch(attempt, table, first_row + start, content.slice(start, step)))
        stream.flush()
