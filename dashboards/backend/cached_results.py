"""Stored episodes never change, so a page need not ask the store the same thing twice."""

import threading
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache

import pyarrow as pa

from greensplit.store import ExperimentRecord, ResultReader

_ANSWERS = 512


@dataclass
class _Answer:
    rows: pa.Table | None = None
    asking: threading.Lock = field(default_factory=threading.Lock)


class CachedResults:
    """A `ResultReader` that keeps the latest answers of another. Threads may share it.

    A second thread with the same question waits for the first one's answer, unless the store `is_remote`:
    there the first one's connection may hang.
    """

    def __init__(self, store: ResultReader, *, is_remote: bool = False) -> None:
        self._is_remote = is_remote
        self._store = store
        self._stored: set[str] = set()
        self._started: set[tuple[str, str]] = set()
        self._answer = lru_cache(_ANSWERS)(lambda *_question: _Answer())

    def stored(self, episode_ids: Collection[str]) -> set[str]:
        known = self._stored
        if unknown := set(episode_ids) - known:
            known.update(self._store.stored(unknown))
        return known.intersection(episode_ids)

    def query(
        self, sql: str, episode_ids: Collection[str], params: Mapping[str, str | int | float] | None = None
    ) -> pa.Table:
        # Only those that are stored, so that an episode which arrives later makes it another question.
        stored = frozenset(self.stored(episode_ids))
        answer = self._answer(sql, stored, tuple((params or {}).items()))
        with nullcontext() if self._is_remote else answer.asking:
            if answer.rows is None:
                answer.rows = self._store.query(sql, stored, params)
            return answer.rows

    def experiments(self) -> list[ExperimentRecord]:
        records = self._store.experiments()
        before, self._started = self._started, {(record.id, record.created) for record in records}
        if before - self._started:  # An experiment was pruned, and perhaps its episodes with it.
            self._stored = set()
            self._answer.cache_clear()
        return records
