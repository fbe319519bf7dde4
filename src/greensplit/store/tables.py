"""The stored tables, declared once for every store, in types that ClickHouse 18.16 has too."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_type_hints

import pyarrow as pa

from greensplit.errors import unknown_name
from greensplit.simulation import results

_SCALARS = {
    "String": pa.string(),
    "UInt8": pa.uint8(),
    "Int32": pa.int32(),
    "UInt32": pa.uint32(),
    "Int64": pa.int64(),
    "UInt64": pa.uint64(),
    "Float32": pa.float32(),
    "Float64": pa.float64(),
}
ARROW_TYPES = _SCALARS | {f"Array({name})": pa.list_(kind) for name, kind in _SCALARS.items()}
RAW_TABLES = ("observations", "actions")
_STORED_AS = {str: "String", bool: "UInt8", int: "UInt32", float: "Float64"}


@dataclass(frozen=True)
class Table:
    name: str
    columns: Mapping[str, str]
    """Names and ClickHouse types. Later releases may add columns, and never change or drop one."""
    order_by: tuple[str, ...]
    raw: bool = False
    """One row per decision: too large to load for a whole experiment."""

    @property
    def structure(self) -> str:
        """The columns as `CREATE TABLE` and `file()` take them."""
        return ", ".join(f"{name} {kind}" for name, kind in self.columns.items())

    @property
    def select_all(self) -> str:
        return f"SELECT * FROM ${self.name} ORDER BY {', '.join(self.order_by)}"

    @property
    def schema(self) -> pa.Schema:
        return pa.schema([(name, ARROW_TYPES[kind]) for name, kind in self.columns.items()])


def _table(name: str, order_by: tuple[str, ...], **columns: str) -> Table:
    return Table(name, {"episode_id": "String", **columns}, ("episode_id", *order_by), name in RAW_TABLES)


def _columns(row: type, **renamed: str) -> dict[str, str]:
    """One for each field that holds a single value."""
    hints = get_type_hints(row).items()
    return {renamed.get(name, name): _STORED_AS[hint] for name, hint in hints if hint in _STORED_AS}


_DECLARED = (
    _table(
        "episodes",
        (),
        scenario_hash="String",
        controller_name="String",
        routing="String",
        seed="UInt32",
        **_columns(results.Metrics),
        notes="Array(String)",
        settings="String",
        greensplit_version="String",
        sumo_version="String",
    ),
    _table("signals", ("signal",), **_columns(results.SignalMetrics, controller="controller_name")),
    _table("network_intervals", ("time_s",), **_columns(results.NetworkInterval)),
    _table("signal_intervals", ("signal", "time_s"), **_columns(results.SignalInterval)),
    _table("approach_intervals", ("signal", "road", "time_s"), **_columns(results.ApproachInterval)),
    _table("lamps", ("signal", "time_s"), **_columns(results.LampChange)),
    _table(
        "violations",
        ("signal", "time_s", "rule", "links"),
        signal="String",
        time_s="Float64",
        rule="String",
        links="Array(Int32)",
    ),
    _table("routing_metrics", (), **_columns(results.RoutingMetrics)),
    _table(
        "roads",
        ("road",),
        **_columns(results.RoadResult),
        shape_x_m="Array(Float32)",
        shape_y_m="Array(Float32)",
    ),
    _table("distributions", ("quantity",), **_columns(results.Distribution)),
    _table(
        "forecasts",
        ("method",),
        method="String",
        accuracy="Float64",
        forecasts="UInt64",
        bytes_sent="UInt64",
    ),
    _table(
        "observations",
        ("signal", "time_s"),
        signal="String",
        time_s="Float64",
        stage="Int32",
        stage_age_s="Float32",
        vehicles="Array(Float32)",
        queue="Array(Float32)",
        wait_s="Array(Float32)",
    ),
    _table(
        "actions",
        ("signal", "time_s"),
        signal="String",
        time_s="Float64",
        wish="Int32",
        next_stage="Int32",
        verdict="String",
    ),
)
TABLES: Mapping[str, Table] = {table.name: table for table in _DECLARED}


def table_named(name: str) -> Table:
    if name not in TABLES:
        raise unknown_name("table", name, TABLES)
    return TABLES[name]
