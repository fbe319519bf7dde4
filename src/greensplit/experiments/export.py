"""One stored table of an experiment, as a CSV or Parquet file."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from greensplit.errors import GreensplitError, InputError
from greensplit.files.csv_output import write_csv
from greensplit.files.output import prepare_output, replacing
from greensplit.store import Entry, ResultReader
from greensplit.store.tables import Table, table_named

_LABELS = {"scenario": pa.string(), "controller": pa.string(), "routing": pa.string(), "seed": pa.uint32()}
_EPISODES_PER_QUERY = 50


def export(entries: Sequence[Entry], store: ResultReader, path: Path, table_name: str = "episodes") -> int:
    """Write the rows of the stored `entries`, each with its labels in front. Returns their number."""
    table = table_named(table_name)
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell the format of {path}. End the name in .csv or .parquet.")
    if not entries:
        raise GreensplitError(
            f"No episode of the experiment has a result, so {path} is not written. Run the experiment again."
        )
    prepare_output(path)
    schema = pa.schema([*_LABELS.items(), *(field for field in table.schema if field.name not in _LABELS)])
    parts = _labelled_rows(entries, store, table, schema)
    with replacing(path) as draft, draft.open("wb") as file:
        return (write_csv if suffix == ".csv" else _write_parquet)(file, schema, parts)


def _write_parquet(file: BinaryIO, schema: pa.Schema, tables: Iterable[pa.Table]) -> int:
    count = 0
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for table in tables:
            writer.write_table(table)
            count += len(table)
    return count


def _labelled_rows(
    entries: Sequence[Entry], store: ResultReader, table: Table, schema: pa.Schema
) -> Iterator[pa.Table]:
    remaining = iter(entries)
    for batch in rows_by_episode(store, table, [entry.episode_id for entry in entries]):
        parts = []
        for (_, rows), entry in zip(batch, remaining, strict=False):
            labels = {name: pa.repeat(getattr(entry, name), len(rows)) for name in _LABELS}
            parts.append(pa.table(dict(zip(rows.column_names, rows.columns, strict=True)) | labels, schema))
        yield pa.concat_tables(parts)


def rows_by_episode(
    store: ResultReader, table: Table, ids: Sequence[str]
) -> Iterator[list[tuple[str, pa.Table]]]:
    """Each id with its rows. A few episodes at a time, so that memory stays flat."""
    step = 1 if table.raw else _EPISODES_PER_QUERY
    for start in range(0, len(ids), step):
        batch = ids[start : start + step]
        answer = store.query(table.select_all, batch)
        yield [(id_, answer.filter(pc.equal(answer["episode_id"], id_))) for id_ in batch]
