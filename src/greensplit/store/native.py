"""Insert Arrow tables through clickhouse-driver without making a Python object of every value.

ClickHouse's Native format lays out a column almost as Arrow does. The driver still runs the whole
conversation with the server, and only the bytes of the columns are written here. The driver's own
columnar insert doubles the recorder's CPU time, and its NumPy mode would store NaN as 0.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from clickhouse_driver import Client, defines
from clickhouse_driver.varint import make_varint, write_varint
from clickhouse_driver.writer import write_binary_str, write_binary_uint8

from greensplit.errors import GreensplitError
from greensplit.store.tables import ARROW_TYPES

DAYS = pa.uint16()
"""ClickHouse's Date: days since 1970."""
_TYPES = ARROW_TYPES | {"Date": DAYS}


def native_bytes(column: pa.Array) -> bytes:
    if pa.types.is_list(column.type):
        ends = np.cumsum(column.value_lengths().to_numpy(), dtype="<u8")
        return ends.tobytes() + native_bytes(column.flatten())
    if pa.types.is_string(column.type):
        coded = column.cast(pa.binary()).dictionary_encode()
        texts = [make_varint(len(text)) + text for text in coded.dictionary.to_pylist()]
        return b"".join(np.array(texts, object)[coded.indices.to_numpy()].tolist())
    return bytes(column.to_numpy().tobytes())


class ArrowClient(Client):  # type: ignore[misc]
    def insert_arrow(self, table: str, rows: pa.Table) -> None:
        statement = f"INSERT INTO {table} ({', '.join(rows.column_names)}) VALUES"
        self.execute(statement, [rows], columnar=True)

    def send_data(self, sample_block: Any, data: Any, **options: Any) -> Any:
        if not (isinstance(data, list) and data and isinstance(rows := data[0], pa.Table)):
            return super().send_data(sample_block, data, **options)
        connection = self.connection
        ordinary, connection.block_out = connection.block_out, _BlockOut(connection.block_out, rows)
        try:
            connection.send_data(sample_block)
        finally:
            connection.block_out = ordinary
        self.receive_profile_events()
        super().send_data(sample_block, [])  # The empty block that ends an insert.
        return len(rows)


class _BlockOut:
    """Stands in for the driver's stream of blocks, and writes `rows` under the server's column types."""

    def __init__(self, stream: Any, rows: pa.Table) -> None:
        self._stream = stream
        self._rows = rows

    def write(self, sample_block: Any) -> None:
        out, revision = self._stream.fout, self._stream.context.server_info.used_revision
        type(sample_block.info)().write(out)
        write_varint(self._rows.num_columns, out)
        write_varint(len(self._rows), out)
        for name, kind in sample_block.columns_with_types:
            column = self._rows[name].combine_chunks()
            if column.type != _TYPES.get(kind):
                raise GreensplitError(f"The server's column {name} has the type {kind}, not {column.type}.")
            write_binary_str(name, out)
            write_binary_str(kind, out)
            if revision >= defines.DBMS_MIN_REVISION_WITH_CUSTOM_SERIALIZATION:
                write_binary_uint8(0, out)
            out.write(native_bytes(column))
        self._stream.finalize()
