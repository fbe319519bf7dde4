"""Batches of rows and endings as messages. Reading one validates it, and raises InputError."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from greensplit.errors import InputError, require_range
from greensplit.events.mirror import to_message
from greensplit.events.packed import extend_fields
from greensplit.store.batching import Attempt, Batch, Ending
from greensplit.store.records import checked_id
from greensplit.store.tables import TABLES, table_named
from greensplit.v1 import events_pb2

_FIRST_DAY = date(2000, 1, 1)
_SCHEMAS = {name: table.schema.remove(0) for name, table in TABLES.items()}


def batch_event(batch: Batch) -> events_pb2.Event:
    event = events_pb2.Event()
    event.batch.attempt.CopyFrom(_attempt_message(batch.attempt))
    event.batch.first_row = batch.first_row
    rows = getattr(event.batch, batch.table)
    for name in batch.rows.column_names:
        column = batch.rows[name].combine_chunks()
        if pa.types.is_list(column.type):
            parts = {"lengths": column.value_lengths(), "values": column.flatten()}
            extend_fields(getattr(rows, name), ((key, _numpy(part)) for key, part in parts.items()))
        else:
            extend_fields(rows, [(name, _numpy(column))])
    return event


def read_batch(message: events_pb2.RowBatch) -> Batch:
    table = message.WhichOneof("table")
    if table is None:
        raise InputError("The batch holds no table that this greensplit knows.")
    rows, schema = getattr(message, table), _SCHEMAS[table]
    try:
        columns = [_column(getattr(rows, field.name), field.type) for field in schema]
        content = pa.Table.from_arrays(columns, schema=schema)
    except pa.ArrowInvalid as error:
        raise InputError(f"The batch does not fit the table {table}: {error}") from error
    require_range("The number of the batch's last row", message.first_row + len(content), 0, 2**32 - 1)
    return Batch(_read_attempt(message.attempt), table, message.first_row, content)


def ending_event(ending: Ending) -> events_pb2.Event:
    return events_pb2.Event(
        ending=to_message(ending, events_pb2.Ending, attempt=_attempt_message(ending.attempt))
    )


def read_ending(message: events_pb2.Ending) -> Ending:
    counts = {table_named(table).name: count for table, count in message.row_counts.items() if count}
    if counts.get("episodes") != 1:
        raise InputError("An ending must count one row of the table episodes.")
    return Ending(_read_attempt(message.attempt), checked_id(message.stored_id), counts)


def _attempt_message(attempt: Attempt) -> events_pb2.Attempt:
    return events_pb2.Attempt(episode_id=attempt.episode_id, id=attempt.id, day=attempt.day.isoformat())


def _read_attempt(message: events_pb2.Attempt) -> Attempt:
    try:
        day = date.fromisoformat(message.day)
    except ValueError:
        raise InputError(f"The attempt's day {message.day[:40]!r} is no date.") from None
    if not _FIRST_DAY <= day <= datetime.now(UTC).date() + timedelta(2):
        raise InputError(f"The attempt's day {day} is in the future or before {_FIRST_DAY.year}.")
    return Attempt(checked_id(message.episode_id), checked_id(message.id), day)


def _numpy(array: pa.Array) -> Any:
    return array.to_numpy(zero_copy_only=False)


def _column(field: Any, kind: pa.DataType) -> pa.Array:
    if pa.types.is_string(kind):
        return pa.array(field[:], kind)
    if not pa.types.is_list(kind):
        return pa.array(np.array(field)).cast(kind)
    offsets = np.concatenate([[0], np.cumsum(np.array(field.lengths, np.int64))])
    if offsets[-1] != len(field.values):
        raise pa.ArrowInvalid("the lengths of its lists do not add up to their values")
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), _column(field.values, kind.value_type))
