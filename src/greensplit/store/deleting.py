"""Deleting rows on a ClickHouse server, which does it in the background by rewriting their parts."""

import time
from collections.abc import Collection, Iterable
from itertools import islice

from greensplit.errors import GreensplitError
from greensplit.store.database import Database

_UNFINISHED = """
    SELECT table FROM system.mutations WHERE database = %(database)s AND table IN %(tables)s AND NOT is_done
"""
_IDS_AT_ONCE = 5000
"""The server reads the statement again later, within its own limit on the size of a query."""
_PATIENCE_S = 1800.0
_POLL_S = 0.05


def delete_rows(database: Database, table: str, condition: str, ids: Iterable[str], **params: object) -> None:
    """In `condition`, `%(ids)s` stands for the ids. Rows that are inserted later stay."""
    remaining = iter(ids)
    while chunk := tuple(islice(remaining, _IDS_AT_ONCE)):
        values = {"ids": chunk, **params}
        if database.execute(f"SELECT 1 FROM {table} WHERE {condition} LIMIT 1", values):
            database.execute(f"ALTER TABLE {table} DELETE WHERE {condition}", values)


def await_deletions(database: Database, tables: Collection[str]) -> None:
    began = time.monotonic()
    while unfinished := database.execute(_UNFINISHED, {"database": database.name, "tables": tuple(tables)}):
        if (waited_s := time.monotonic() - began) > _PATIENCE_S:
            raise GreensplitError(
                f"ClickHouse is still deleting rows of {unfinished[0][0]}, for which it needs free disk. "
                "Its table system.mutations shows how far it is. Prune again when it is done."
            )
        time.sleep(min(_POLL_S + waited_s / 10, 2.0))
