"""What a platform deletes by itself: old bookkeeping, and raw rows past the operator's retention.

Any number of recorders may do it at once, and each step may be repeated.
"""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.database import Database
from greensplit.store.deleting import delete_rows
from greensplit.store.jobs import JobBoard
from greensplit.store.records import RAW_FROM
from greensplit.store.tables import RAW_TABLES

KEEP_JOBS_S = 7 * 86_400
KEEP_HEARTBEATS_S = 86_400
_EVERY_S = 3600.0
_OLD_SUBMISSIONS = """
    SELECT experiment_id FROM submissions FINAL WHERE version < %(before_ns)s
    AND submission_id NOT IN (SELECT submission_id FROM jobs WHERE changed >= toDateTime(%(before)s))
"""
_SILENT = "SELECT name FROM replicas GROUP BY name HAVING max(seen) < toDateTime(%(before)s)"
_UNFINISHED_RUNS = "SELECT id FROM runs WHERE id NOT IN (SELECT id FROM runs WHERE ended)"
_UNUSED = f"""
    SELECT {{key}} FROM {{table}}
    WHERE {{key}} NOT IN (SELECT submission_id FROM submissions FINAL) AND {{key}} NOT IN ({_UNFINISHED_RUNS})
    GROUP BY {{key}} HAVING max({{time}}) < toDateTime(%(before)s)
"""
_OF_SUBMISSIONS = (
    ("jobs", "submission_id", "changed"),
    ("cancellations", "submission_id", "cancelled"),
    ("claims", "owner", "claimed"),
)
_EXPIRED = """
    SELECT DISTINCT table, partition_id FROM system.parts
    WHERE database = %(database)s AND table IN %(tables)s AND active AND max_date < toDate(%(day)s)
"""

_log = logging.getLogger(__name__)


@contextmanager
def hourly_housekeeping(url: str, raw_retention_days: int) -> Iterator[None]:
    """In a thread, from now until the block ends, so that no row waits for it."""
    stopped = threading.Event()

    def keep_house() -> None:
        while not stopped.is_set():
            try:
                with closing(ClickHouseStore(url)) as store:
                    tidy(store, raw_retention_days, time.time())
            except Exception:  # Whatever it was, this thread must live to try again.
                _log.warning("housekeeping failed", exc_info=True)
            stopped.wait(_EVERY_S)

    threading.Thread(target=keep_house, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def tidy(store: ClickHouseStore, raw_retention_days: int, now_s: float) -> None:
    database = store.database
    if raw_retention_days:
        drop_raw_before(store, _day(now_s) - timedelta(raw_retention_days))
    silent = database.execute(_SILENT, {"before": int(now_s - KEEP_HEARTBEATS_S)})
    _delete_old(database, "replicas", "name", "seen", silent, int(now_s - KEEP_HEARTBEATS_S))
    # A job without a row counts as queued. So rows age only while simulators work, and thus empty Kafka.
    [(worked_s,)] = database.execute("SELECT toUInt32(max(changed)) FROM jobs WHERE attempts > 0")
    if (before_s := int(min(now_s, worked_s)) - KEEP_JOBS_S) > 0:
        _drop_days_before(database, ("endings",), _day(before_s))
        # Rows go one round after their submission, so that nobody reads a submission and then misses them.
        for table, key, column in _OF_SUBMISSIONS:
            unused = database.execute(_UNUSED.format(table=table, key=key, time=column), {"before": before_s})
            _delete_old(database, table, key, column, unused, before_s)
        _close_submissions(store, before_s)


def drop_raw_before(store: ClickHouseStore, day: date) -> None:
    """Delete the observations and actions of the attempts that began before `day`, and note their loss."""
    old = "SELECT DISTINCT attempt FROM {} WHERE day < toDate(%(day)s)"
    attempts = {
        attempt
        for table in RAW_TABLES
        for (attempt,) in store.database.execute(old.format(table), {"day": day.isoformat()})
    }
    # A roadside's session is one attempt that goes on, and keeps its later rows.
    for record in store.experiments() if attempts else ():
        if record.is_field_session and record.id in attempts:
            store.save_experiment(replace(record, settings={**record.settings, RAW_FROM: day.isoformat()}))
            attempts.remove(record.id)
    store.database.insert("raw_deleted", {"attempt": list(attempts)})
    _drop_days_before(store.database, RAW_TABLES, day)


def _close_submissions(store: ClickHouseStore, before_s: int) -> None:
    board, closed = JobBoard(store.database, store), []
    before = datetime.fromtimestamp(before_s, UTC).isoformat()
    for (id_,) in store.database.execute(
        _OLD_SUBMISSIONS, {"before": before_s, "before_ns": before_s * 10**9}
    ):
        if (submission := board.submission(id_)) and board.keep_outcome(submission, started_before=before):
            closed.append(submission.experiment_id)
    board.delete_submissions(closed, before_s * 10**9)


def _delete_old(
    database: Database, table: str, key: str, column: str, ids: list[tuple[str, ...]], before_s: int
) -> None:
    condition = f"{key} IN %(ids)s AND {column} < toDateTime(%(before)s)"
    delete_rows(database, table, condition, (id_ for (id_,) in ids), before=before_s)


def _drop_days_before(database: Database, tables: tuple[str, ...], day: date) -> None:
    params = {"database": database.name, "tables": tables, "day": day.isoformat()}
    for table, partition in database.execute(_EXPIRED, params):
        database.execute(f"ALTER TABLE {table} DROP PARTITION ID %(id)s", {"id": partition})


def _day(time_s: float) -> date:
    return datetime.fromtimestamp(time_s, UTC).date()
