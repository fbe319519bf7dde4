"""Turn what an episode yields into Arrow tables, for any store to write."""

import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from greensplit.control.spec import ControllerSpec
from greensplit.network.drafting.draft import with_drafts
from greensplit.simulation.identity import stored_name
from greensplit.simulation.results import Decision, EpisodeResult, RoutingResult
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.tables import TABLES
from greensplit.sumo_install import sumo_version
from greensplit.version import VERSION

_INT32 = np.iinfo(np.int32)


def result_tables(episode_id: str, spec: EpisodeSpec, result: EpisodeResult) -> dict[str, pa.Table]:
    """Every table but the two that hold decisions, and those of routing only where it was measured."""
    name_of = functools.cache(stored_name)

    def described(controller: ControllerSpec) -> dict[str, object]:
        others = {signal: described(other) for signal, other in controller.per_signal.items()}
        return asdict(controller) | {"name": name_of(controller.name), "per_signal": others}

    settings = {
        "controller": described(spec.controller),
        "rules": asdict(spec.rules),
        "sensors": asdict(spec.sensors),
        "duration_s": spec.duration_s,
        "signals": spec.signals,
        "equipped_share": spec.equipped_share,
        "incidents": list(map(str, spec.incidents)),
        "signal_groups": {
            own.id: [(group.name, group.kind, group.links) for group in own.groups]
            for own in with_drafts(spec.scenario, spec.rules).signals
        },
    }
    metrics = {name: int(it) if isinstance(it, bool) else it for name, it in vars(result.metrics).items()}
    summary = metrics | {
        "scenario_hash": spec.scenario.content_hash,
        "controller_name": name_of(spec.controller.name),
        "routing": spec.routing,
        "seed": spec.seed,
        "notes": result.notes,
        "settings": json.dumps(settings),
        "greensplit_version": VERSION,
        "sumo_version": sumo_version(),
    }
    rows: dict[str, Iterable[Mapping[str, object]]] = {
        "episodes": [summary],
        "signals": (
            vars(signal) | {"controller_name": name_of(signal.controller)} for signal in result.signals
        ),
        "network_intervals": map(vars, result.network_intervals),
        "signal_intervals": map(vars, result.signal_intervals),
        "approach_intervals": map(vars, result.approach_intervals),
        "lamps": (change._asdict() for change in result.lamps),
        "violations": map(vars, result.violations),
        **_routing_rows(result.routing),
    }
    return {
        name: pa.Table.from_pylist([{"episode_id": episode_id, **row} for row in own], TABLES[name].schema)
        for name, own in rows.items()
    }


def _routing_rows(routing: RoutingResult | None) -> dict[str, Iterable[Mapping[str, object]]]:
    if routing is None:
        return {}
    return {
        "routing_metrics": [vars(routing.metrics)],
        "roads": (
            vars(road) | {"shape_x_m": [x for x, _ in road.shape], "shape_y_m": [y for _, y in road.shape]}
            for road in routing.roads
        ),
        "distributions": map(vars, routing.distributions),
        "forecasts": map(vars, routing.forecasts),
    }


def decision_tables(episode_id: str, decisions: Sequence[Decision]) -> dict[str, pa.Table]:
    """`observations` and `actions`, built column by column, since this runs inside the episode loop."""
    columns: dict[str, Any] = dict.fromkeys(Decision._fields, ())
    columns.update(zip(Decision._fields, zip(*decisions, strict=True), strict=False))
    columns["episode_id"] = pa.repeat(episode_id, len(decisions))
    columns["signal"] = pa.array(columns["signal"], pa.string())
    columns["time_s"] = pa.array(columns["time_s"], pa.float64())
    # A controller may wish for any number at all, and that must not cost the episode.
    columns["wish"] = np.array(columns["wish"], np.float64).clip(_INT32.min, _INT32.max).astype(np.int32)
    offsets = np.cumsum([0, *map(len, columns["vehicles"])], dtype=np.int32)
    for name in ("vehicles", "queue", "wait_s"):
        columns[name] = pa.ListArray.from_arrays(offsets, _joined(columns[name]))
    return {
        name: pa.table({column: columns[column] for column in table.columns}, table.schema)
        for name, table in TABLES.items()
        if table.raw
    }


def _joined(arrays: Sequence[NDArray[np.float64]]) -> NDArray[np.float32]:
    return np.concatenate(arrays).astype(np.float32) if arrays else np.empty(0, np.float32)
