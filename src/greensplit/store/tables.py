"""The stored tables, declared once for every store, in types that ClickHouse 18.16 has too."""

from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa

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
    def schema(self) -> pa.Schema:
        return pa.schema([(name, ARROW_TYPES[kind]) for name, kind in self.columns.items()])


def _table(name: str, order_by: tuple[str, ...], *, raw: bool = False, **columns: str) -> Table:
    return Table(name, {"episode_id": "String", **columns}, ("episode_id", *order_by), raw)


_DECLARED = (
    _table(
        "episodes",
        (),
        scenario_hash="String",
        controller_name="String",
        routing="String",
        seed="UInt32",
        delay_s="Float64",
        trip_time_s="Float64",
        waiting_time_s="Float64",
        stops="Float64",
        wait_p95_s="Float64",
        wait_max_s="Float64",
        queue="Float64",
        speed_mps="Float64",
        demand="UInt32",
        arrived="UInt32",
        backlog="UInt32",
        teleports="UInt32",
        collisions="UInt32",
        co2_kg="Float64",
        fuel_kg="Float64",
        violations="UInt32",
        gridlocked="UInt8",
        simulated_s="Float64",
        person_delay_s="Float64",
        pedestrian_wait_s="Float64",
        car_trips="UInt32",
        car_delay_s="Float64",
        truck_trips="UInt32",
        truck_delay_s="Float64",
        bus_trips="UInt32",
        bus_delay_s="Float64",
        bicycle_trips="UInt32",
        bicycle_delay_s="Float64",
        pedestrian_trips="UInt32",
        pedestrian_delay_s="Float64",
        notes="Array(String)",
        settings="String",
        greensplit_version="String",
        sumo_version="String",
    ),
    _table(
        "signals",
        ("signal",),
        signal="String",
        controller_name="String",
        vehicles="UInt32",
        delay_s="Float64",
        queue="Float64",
        violations="UInt32",
        overrides="UInt32",
    ),
    _table(
        "network_intervals",
        ("time_s",),
        time_s="Float64",
        running="Float64",
        queue="Float64",
        backlog="Float64",
        arrived="UInt32",
        speed_mps="Float64",
    ),
    _table(
        "signal_intervals",
        ("signal", "time_s"),
        signal="String",
        time_s="Float64",
        vehicles="UInt32",
        time_loss_s="Float64",
        queue="Float64",
    ),
    _table(
        "approach_intervals",
        ("signal", "road", "time_s"),
        signal="String",
        road="String",
        time_s="Float64",
        vehicles="UInt32",
        time_loss_s="Float64",
        queue="Float64",
        spent_s="Float64",
        driven_m="Float64",
    ),
    _table("lamps", ("signal", "time_s"), signal="String", time_s="Float64", state="String"),
    _table(
        "violations",
        ("signal", "time_s", "rule", "links"),
        signal="String",
        time_s="Float64",
        rule="String",
        links="Array(Int32)",
    ),
    _table(
        "routing_metrics",
        (),
        throughput_per_h="Float64",
        road_waiting_s="Float64",
        harmonic_speed_mps="Float64",
        extra_distance_m="Float64",
        equipped="UInt32",
        equipped_trip_time_s="Float64",
        unequipped="UInt32",
        unequipped_trip_time_s="Float64",
        reroutes="UInt32",
        unreachable="UInt32",
    ),
    _table(
        "roads",
        ("road",),
        road="String",
        length_m="Float64",
        vehicles="UInt32",
        flow_per_h="Float64",
        density_per_km="Float64",
        occupancy="Float64",
        speed_mps="Float64",
        travel_time_s="Float64",
        waiting_s="Float64",
        critical_flow_per_h="Float64",
        breakdowns="UInt32",
        shape_x_m="Array(Float32)",
        shape_y_m="Array(Float32)",
    ),
    _table(
        "distributions",
        ("quantity",),
        quantity="String",
        p2="Float64",
        p25="Float64",
        p50="Float64",
        p75="Float64",
        p98="Float64",
    ),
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
        raw=True,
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
        raw=True,
        signal="String",
        time_s="Float64",
        wish="Int32",
        next_stage="Int32",
        verdict="String",
    ),
)
TABLES: Mapping[str, Table] = {table.name: table for table in _DECLARED}
