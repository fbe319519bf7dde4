"""Write batches of rows to the server, and publish the attempts that they make whole.

Each step may be repeated, in any order and by any process: all state is in the database.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from greensplit.store.batching import Batch, Ending
from greensplit.store.database import Database
from greensplit.store.native import DAYS
from greensplit.store.tables import TABLES


def insert_batches(database: Database, batches: Iterable[Batch]) -> None:
    """One insert for each table and day: a day is a partition, and ClickHouse limits those of an insert."""
    by_table = defaultdict(list)
    for batch in batches:
        if len(batch.rows):
            by_table[batch.table, batch.attempt.day].append(batch)
    for (name, _), own in by_table.items():
        with database.client() as client:
            client.insert_arrow(name, pa.concat_tables(map(_stored_rows, own)))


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


def publish_whole(database: Database, among: Collection[str] = ()) -> list[str]:
    """Publish the ended attempts of which every row has arrived, however old. Returns their stored ids.

    It looks at the attempts `among`, or else at all that there have ever been.
    """
    sql = "SELECT stored_id, episode_id, attempt, table_names, row_counts FROM endings"
    ended = database.execute(f"{sql} WHERE attempt IN %(ids)s" if among else sql, {"ids": tuple(among)})
    if not ended:
        return []
    sql = "SELECT stored_id FROM published WHERE stored_id IN %(ids)s"
    published = {id_ for (id_,) in database.execute(sql, {"ids": tuple({row[0] for row in ended})})}
    waiting = {
        attempt: (stored_id, episode_id, dict(zip(tables, counts, strict=True)))
        for stored_id, episode_id, attempt, tables, counts in ended
        if stored_id not in published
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


def _stored_rows(batch: Batch) -> pa.Table:
    attempt, count = batch.attempt, len(batch.rows)
    columns = dict(zip(batch.rows.column_names, batch.rows.columns, strict=True))
    columns["episode_id"] = pa.repeat(attempt.episode_id, count)
    columns["attempt"] = pa.repeat(attempt.id, count)
    columns["day"] = pa.repeat(pa.scalar((attempt.day - date(1970, 1, 1)).days, DAYS), count)
    if not TABLES[batch.table].raw:
        columns["row_index"] = np.arange(batch.first_row, batch.first_row + count, dtype=np.uint32)
    return pa.table(columns)
