"""An episode as batches of rows, for stores across a network."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from secrets import token_hex

import pyarrow as pa

from greensplit.simulation.results import Decision, EpisodeResult
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.rows import decision_tables, result_tables

_BATCH_DECISIONS = 2048
BATCH_BYTES = 1 << 20


@dataclass(frozen=True)
class Attempt:
    """One run of one episode. Rows of different attempts never mix."""

    episode_id: str
    id: str
    day: date
    """When it began, in UTC."""

    @classmethod
    def begin(cls, episode_id: str, label: str = "local") -> "Attempt":
        """The id is unique whatever the label, since a job can be delivered twice under the same one."""
        return cls(episode_id, f"{label}-{token_hex(8)}", datetime.now(UTC).date())


@dataclass(frozen=True)
class Batch:
    attempt: Attempt
    table: str
    first_row: int
    """How many rows of this table the attempt had before."""
    rows: pa.Table
    """The table's columns, without `episode_id`."""


@dataclass(frozen=True)
class Ending:
    """The attempt ran to its end, and is whole once each table holds this many of its rows."""

    attempt: Attempt
    stored_id: str
    row_counts: Mapping[str, int]


class Batcher:
    """A `DecisionSink` that passes batches to `send`."""

    def __init__(self, attempt: Attempt, send: Callable[[Batch], None]) -> None:
        self._attempt = attempt
        self._send = send
        self._pending: list[Decision] = []
        self._counts: Counter[str] = Counter()

    def record(self, decisions: Sequence[Decision]) -> None:
        self._pending.extend(decisions)
        if len(self._pending) >= _BATCH_DECISIONS:
            self.flush()

    def flush(self) -> None:
        if self._pending:
            self._hand_on(decision_tables(self._attempt.episode_id, self._pending))
            self._pending.clear()

    def finish(self, spec: EpisodeSpec, result: EpisodeResult, stored_id: str) -> Ending:
        self.flush()
        self._hand_on(result_tables(self._attempt.episode_id, spec, result))
        return Ending(self._attempt, stored_id, dict(self._counts))

    def _hand_on(self, tables: Mapping[str, pa.Table]) -> None:
        for name, rows in tables.items():
            step = max(1, len(rows) * BATCH_BYTES // max(rows.nbytes, 1))
            for start in range(0, len(rows), step):
                part = rows.slice(start, step).drop_columns("episode_id")
                self._send(Batch(self._attempt, name, self._counts[name], part))
                self._counts[name] += len(part)
