"""The store on a ClickHouse server, which the platform's services share."""

import json
import time
from collections.abc import Collection, Mapping
from dataclasses import asdict
from string import Template

import pyarrow as pa
from clickhouse_driver.util.escape import escape_param

from greensplit.store.database import Database
from greensplit.store.migrations import migrate
from greensplit.store.protocol import RawDeletedError
from greensplit.store.records import DamagedRecord, ExperimentRecord, checked_id, read_record
from greensplit.store.tables import ARROW_TYPES, TABLES
from greensplit.store.template import parameters_in, tables_in

_PUBLISHED = """
    SELECT stored_id, episode_id, attempt FROM published WHERE stored_id IN %(ids)s
    ORDER BY published, attempt LIMIT 1 BY stored_id
"""


class ClickHouseStore:
    """A `Store` in the database at `url`, which it creates and migrates. Threads may share it.

    Its episodes come through the recorder: see `ingest.py`.
    """

    def __init__(self, url: str | Database) -> None:
        self.database = Database(url) if isinstance(url, str) else url
        migrate(self.database)
        self._query_settings = {"readonly": 2}
        # Tables are subqueries here. Old servers neither ask for aliases nor know the setting.
        known = "SELECT name FROM system.settings WHERE name = 'joined_subquery_requires_alias'"
        self._query_settings |= {name: 0 for (name,) in self.database.execute(known)}

    def stored(self, episode_ids: Collection[str]) -> set[str]:
        return {stored_id for stored_id, _, _ in self._published(episode_ids)}

    def query(
        self, sql: str, episode_ids: Collection[str], params: Mapping[str, str | int | float] | None = None
    ) -> pa.Table:
        values = parameters_in(sql, params or {})
        published = self._published(episode_ids)
        fragments = {name: _literal(value) for name, value in values.items()}
        fragments |= {name: _subquery(name, published) for name in tables_in(sql)}
        statement = Template(sql).substitute(fragments)
        with self.database.client() as client:
            data, types = client.execute(
                statement, columnar=True, with_column_types=True, settings=self._query_settings
            )
        if published and any(TABLES[name].raw for name in tables_in(sql)):
            self._require_raw(published)  # Afterwards, since they may go while the query runs.
        arrays = [
            pa.array(column, ARROW_TYPES.get(kind))
            for column, (_, kind) in zip(data or [()] * len(types), types, strict=True)
        ]
        return pa.Table.from_arrays(arrays, [name for name, _ in types])

    def save_experiment(self, record: ExperimentRecord) -> None:
        # One more than the stored version, in case the machine that wrote it has a faster clock.
        [(latest,)] = self.database.execute(
            "SELECT max(version) FROM experiments WHERE id = %(id)s", {"id": checked_id(record.id)}
        )
        row = {"id": record.id, "created": record.created, "record": json.dumps(asdict(record))}
        self.database.insert_rows("experiments", {**row, "version": max(time.time_ns(), latest + 1)})

    def experiments(self) -> list[ExperimentRecord]:
        rows = self.database.execute("SELECT record FROM experiments FINAL ORDER BY created DESC")
        return [record for (text,) in rows if (record := _parsed(text))]

    def damaged_experiments(self) -> list[DamagedRecord]:
        rows = self.database.execute("SELECT id, record FROM experiments FINAL ORDER BY id")
        return [DamagedRecord.of(id_, id_, text) for id_, text in rows if not _parsed(text)]

    def experiment(self, experiment_id: str) -> ExperimentRecord | None:
        rows = self.database.execute(
            "SELECT record FROM experiments FINAL WHERE id = %(id)s", {"id": experiment_id}
        )
        return _parsed(rows[0][0]) if rows else None

    def claim(self, owner: str, names: Collection[str], created: str = "") -> None:
        """Keep `prune` from these episodes and files. Call it before asking which are stored.

        It lasts until the run `owner` ends, or the experiment `owner` is saved with this `created`.
        """
        self.database.insert_rows("claims", {"owner": owner, "created": created, "names": list(names)})

    def close(self) -> None:
        self.database.close()

    def _require_raw(self, published: list[tuple[str, ...]]) -> None:
        stored_ids = {attempt: stored_id for stored_id, _, attempt in published}
        sql = "SELECT DISTINCT attempt FROM raw_deleted WHERE attempt IN %(attempts)s"
        if gone := self.database.execute(sql, {"attempts": tuple(stored_ids)}):
            raise RawDeletedError.of([stored_ids[attempt] for (attempt,) in gone])

    def _published(self, episode_ids: Collection[str]) -> list[tuple[str, ...]]:
        return self.database.execute(_PUBLISHED, {"ids": tuple(set(episode_ids))}) if episode_ids else []


def _literal(value: object) -> str:
    text = str(escape_param(value, None))
    return f"({text})" if text.startswith("-") else text  # After a minus, a second one starts a comment.


def _subquery(table: str, published: list[tuple[str, ...]]) -> str:
    """The table's declared columns, for the published attempts alone."""
    stored_ids, episode_ids, attempts = zip(*published or [("", "", "")], strict=True)
    columns = ", ".join(list(TABLES[table].columns)[1:])
    chosen = f"episode_id IN {_literal(episode_ids)} AND attempt IN {_literal(attempts)}"
    if stored_ids == episode_ids:
        return f"(SELECT episode_id, {columns} FROM {table} FINAL WHERE {chosen})"
    # Rows are written before anybody knows that their episode will be degraded, and get another id.
    renaming = f"{_literal(list(attempts))}, {_literal(list(stored_ids))}"
    rows = f"SELECT attempt, {columns} FROM {table} FINAL WHERE {chosen}"
    return f"(SELECT transform(attempt, {renaming}, '') AS episode_id, {columns} FROM ({rows}))"


def _parsed(text: str) -> ExperimentRecord | None:
    try:
        return read_record(json.loads(text))
    except ValueError:
        return None
