"""Write batches of rows to the server, and publish the attempts that they make whole.

Each step may be repeated, in any order and by any process: all state is in the database.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import pairwise

import pyarrow as pa

from greensplit.store.batching import Batch, Ending
from greensplit.store.database import Database
from greensplit.store.tables import TABLES

# Kafka keeps a message for no longer than a day, so an older attempt can never become whole.
_WAITING = """
    SELECT stored_id, episode_id, attempt, table_names, row_counts FROM endings
    WHERE day >= today() - 2 AND stored_id NOT IN (SELECT stored_id FROM published)
"""


def insert_batches(database: Database, batches: Iterable[Batch]) -> None:
    """One insert for each table."""
    by_table: dict[str, dict[str, list[object]]] = defaultdict(lambda: defaultdict(list))
    for batch in batches:
        for name, values in _stored_columns(batch).items():
            by_table[batch.table][name] += values
    for table, columns in by_table.items():
        database.insert(table, columns)


def insert_endings(database: Database, endings: Sequence[Ending]) -> None:
    database.insert(
        "endings",
        {
            "stored_id": [ending.stored_id for ending in endings],
            "episode_id": [ending.attempt.episode_id for ending in endings],
            "attempt": [ending.attempt.id for ending in endings],
            "table_names": [list(ending.row_counts) for ending in endings],
            "row_counts": [list(ending.row_counts.values()) for ending in endings],
        },
    )


def publish_whole(database: Database) -> list[str]:
    """Publish the ended attempts of which every row has arrived. Returns their stored ids."""
    waiting = {
        attempt: (stored_id, episode_id, dict(zip(tables, counts, strict=True)))
        for stored_id, episode_id, attempt, tables, counts in database.execute(_WAITING)
    }
    for table in TABLES:
        expected = {attempt: counts[table] for attempt, (*_, counts) in waiting.items() if table in counts}
        if not expected:
            continue
        arrived = database.execute(
            f"SELECT attempt, count() FROM {table} FINAL "
            "WHERE episode_id IN %(ids)s AND attempt IN %(attempts)s GROUP BY attempt",
            {"ids": tuple(waiting[attempt][1] for attempt in expected), "attempts": tuple(expected)},
        )
        for attempt, _ in expected.items() - set(arrived):
            del waiting[attempt]
    whole = {
        stored_id: {"stored_id": stored_id, "episode_id": episode_id, "attempt": attempt}
        for attempt, (stored_id, episode_id, _) in waiting.items()
    }
    database.insert_rows("published", *whole.values())
    return list(whole)


def drop_raw_before(database: Database, day: date) -> None:
    """Delete the observations and actions of the attempts that began before `day`."""
    partitions = database.execute(
        "SELECT DISTINCT table, partition_id FROM system.parts "
        "WHERE database = %(database)s AND table IN %(tables)s AND active AND max_date < toDate(%(day)s)",
        {
            "database": database.name,
            "tables": tuple(name for name, table in TABLES.items() if table.raw),
            "day": day.isoformat(),
        },
    )
    for table, partition in partitions:
        database.execute(f"ALTER TABLE {table} DROP PARTITION ID %(id)s", {"id": partition})


def _stored_columns(batch: Batch) -> dict[str, Iterable[object]]:
    attempt, count = batch.attempt, len(batch.rows)
    columns: dict[str, Iterable[object]] = {
        name: _values(batch.rows[name].combine_chunks()) for name in batch.rows.column_names
    }
    shared = {"episode_id": attempt.episode_id, "attempt": attempt.id, "day": attempt.day}
    columns |= {name: [value] * count for name, value in shared.items()}
    if not TABLES[batch.table].raw:
        columns["row_index"] = range(batch.first_row, batch.first_row + count)
    return columns


def _values(column: pa.Array) -> list[object]:
    """Through NumPy, which makes Python's values several times faster than Arrow does."""
    if pa.types.is_list(column.type):
        values, ends = _values(column.values), column.offsets.to_numpy().tolist()
        return [values[start:end] for start, end in pairwise(ends)]
    return list(column.to_numpy(zero_copy_only=False).tolist())
