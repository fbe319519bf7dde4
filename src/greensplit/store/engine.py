"""Run SQL over episode folders with chdb, the embedded ClickHouse."""

import threading
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from string import Template
from typing import Any

import pyarrow as pa

from greensplit.errors import GreensplitError
from greensplit.files.scratch import scratch_folder
from greensplit.store.tables import TABLES
from greensplit.store.template import parameters_in, tables_in

_PARAMETER_TYPES = {str: "String", int: "Int64", float: "Float64"}
# chdb reads a parameter as ClickHouse's escaped text, in which these four are special.
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\0": "\\0"})
_CONNECTION_LOCK = threading.Lock()


def run_query(sql: str, folders: Iterable[Path], params: Mapping[str, str | int | float]) -> pa.Table:
    # ClickHouse reads `*?{}` in a path as a pattern and has no escape for them. Links in a plain
    # folder hide the workspace's path from it, and limit the query to the episodes asked for.
    with scratch_folder() as links:
        for number, folder in enumerate(folders):
            (links / str(number)).symlink_to(folder)
        statement, values = _bind(sql, links, params)
        with _CONNECTION_LOCK:
            try:
                answer = _connection().query(statement, "Arrow", params=values).bytes()
            except Exception as error:  # chdb's own class would need it imported in every simulator.
                raise GreensplitError(f"The query failed: {error}") from error
    return pa.ipc.open_file(answer).read_all()


def _bind(sql: str, links: Path, params: Mapping[str, str | int | float]) -> tuple[str, dict[str, str]]:
    fragments, values = {}, {}
    for name, value in parameters_in(sql, params).items():
        fragments[name] = f"{{{name}:{_PARAMETER_TYPES[type(value)]}}}"
        values[name] = str(value)
    for name in tables_in(sql):
        fragments[name] = f"(SELECT * FROM file({{{name}:String}}, Parquet, '{TABLES[name].structure}'))"
        values[name] = f"{links}/*/{name}.parquet"
    escaped = {name: text.translate(_ESCAPES) for name, text in values.items()}
    return Template(sql).substitute(fragments), escaped


@cache
def _connection() -> Any:
    import chdb  # Here, so that processes that only write episodes never load it.

    connection = chdb.connect(":memory:")
    connection.query("SET joined_subquery_requires_alias = 0")  # Tables are subqueries here.
    # Starting threads for each file takes as long as reading it. Files are still read side by side.
    connection.query("SET max_parsing_threads = 1")
    return connection
