"""A platform's results, queried on this machine. The server hands out rows, and never runs a client's SQL."""

import weakref
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from greensplit.experiments.remote.calls import ExperimentCalls
from greensplit.files.scratch import scratch_folder
from greensplit.store import ExperimentRecord
from greensplit.store.engine import run_query
from greensplit.store.records import checked_id
from greensplit.store.template import tables_in


class RemoteResults:
    """A `ResultReader` that fetches a table when a query first names it, into a temporary folder."""

    def __init__(self, client: ExperimentCalls) -> None:
        self._client = client
        cleanup = ExitStack()
        self._folder = cleanup.enter_context(scratch_folder())
        weakref.finalize(self, cleanup.close)
        self._stored: set[str] = set()
        self._fetched: set[tuple[str, str]] = set()

    def stored(self, episode_ids: Collection[str]) -> set[str]:
        if unknown := set(episode_ids) - self._stored:
            self._stored |= self._client.stored(unknown)
        return self._stored & set(episode_ids)

    def query(
        self, sql: str, episode_ids: Collection[str], params: Mapping[str, str | int | float] | None = None
    ) -> pa.Table:
        stored = sorted(self.stored(episode_ids))
        for table in tables_in(sql):
            if missing := [id_ for id_ in stored if (table, id_) not in self._fetched]:
                self._client.patiently(partial(self._fetch, table, missing))
                self._fetched.update((table, id_) for id_ in missing)
        return run_query(sql, map(self._episode_folder, stored), params or {})

    def experiments(self) -> list[ExperimentRecord]:
        return [self._client.record(status.experiment_id) for status in self._client.experiments()]

    def _fetch(self, table: str, episode_ids: list[str]) -> None:
        for episode_id, parts in groupby(self._client.rows(table, episode_ids), lambda part: part.episode_id):
            rows = pa.concat_tables(pa.ipc.open_stream(part.arrow).read_all() for part in parts)
            pq.write_table(rows, self._episode_folder(episode_id) / f"{table}.parquet")

    def _episode_folder(self, episode_id: str) -> Path:
        folder = self._folder / checked_id(episode_id)
        folder.mkdir(exist_ok=True)
        return folder
