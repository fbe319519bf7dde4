"""Score an episode from SUMO's output files."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements
from greensplit.roads.sumo_options import is_true
from greensplit.safety.monitor import Wait
from greensplit.simulation import outputs
from greensplit.simulation.approach_metrics import approach_intervals, read_edge_data, signal_interval
from greensplit.simulation.network_metrics import network_intervals
from greensplit.simulation.people_metrics import people_metrics
from greensplit.simulation.results import (
    EpisodeResult,
    LampChange,
    Metrics,
    SignalMetrics,
)
from greensplit.simulation.setup import Setup
from greensplit.simulation.spec import EpisodeSpec
from greensplit.simulation.trips import EndState, Fate, Trip

GRIDLOCK_STANDSTILL_S = 300.0
GRIDLOCK_VEHICLES = 5
LONE_STANDSTILL_S = 600.0
"""Two vehicles can lock an entry. Those behind them wait outside the network, and never count as standing."""
_NOTES = {
    Fate.DISCARDED: "SUMO discarded vehicles that could not enter. They count as waiting until the end.",
    Fate.REMOVED: "SUMO removed vehicles from jams or collisions. They count as waiting until the end.",
    Fate.SURPLUS: "A calibrator or vaporizer removed surplus vehicles. They do not count as arrived.",
}


def read_result(
    work_dir: Path,
    spec: EpisodeSpec,
    setup: Setup,
    end_state: EndState,
    trips: Sequence[Trip],
    overrides: Mapping[str, int],
    waits: Mapping[str, Sequence[Wait]],
    notes: tuple[str, ...],
) -> EpisodeResult:
    end_s = end_state.end_s
    simulated_s = end_s - spec.scenario.begin_s
    lamps = _read_lamps(work_dir / outputs.LAMPS)
    logs = defaultdict(list)
    for signal, time_s, state in lamps:
        logs[signal].append((time_s, state))
    violations = [
        violation
        for signal in setup.audited
        for violation in setup.violations(signal, logs[signal], waits.get(signal, ()), end_s)
    ]
    broken = Counter(violation.signal for violation in violations)
    charged = sum(count for signal, count in broken.items() if signal not in setup.left_alone)

    layouts, measured = setup.network.layouts, list(read_edge_data(work_dir / outputs.ROADS))
    intervals = {signal: [signal_interval(data, layouts[signal]) for data in measured] for signal in layouts}
    signals = []
    for signal, name in setup.names.items():
        own = intervals[signal]
        vehicles, time_loss_s = sum(it.vehicles for it in own), sum(it.time_loss_s for it in own)
        queue = sum(it.queue * data.length_s for it, data in zip(own, measured, strict=True)) / simulated_s
        delay_s = time_loss_s / max(vehicles, 1)
        signals.append(
            SignalMetrics(signal, name, vehicles, delay_s, queue, broken[signal], overrides.get(signal, 0))
        )

    return EpisodeResult(
        metrics=_read_metrics(work_dir, spec, end_state, trips, charged),
        signals=tuple(signals),
        network_intervals=network_intervals(work_dir, trips, spec.scenario, end_s),
        signal_intervals=tuple(interval for rows in intervals.values() for interval in rows),
        lamps=lamps,
        violations=tuple(violations),
        notes=(*notes, *_demand_notes(work_dir, spec, trips)),
        approach_intervals=tuple(
            it for data in measured for it in approach_intervals(data, layouts.values())
        ),
    )


def _read_metrics(
    work_dir: Path, spec: EpisodeSpec, end_state: EndState, trips: Sequence[Trip], violations: int
) -> Metrics:
    simulated_s = end_state.end_s - spec.scenario.begin_s
    if not trips:
        raise InputError(
            f"No vehicle of {spec.scenario.name} departs in the {simulated_s:g} s "
            f"from {spec.scenario.begin_s:g} s. Give the scenario routes in that time, "
            "or change its begin or the duration."
        )
    fates = Counter(trip.fate for trip in trips)
    waits_s = np.array([trip.halted_s + trip.held_s for trip in trips])
    stuck = sum(wait_s >= GRIDLOCK_STANDSTILL_S for wait_s in end_state.standstills_s)
    locked = stuck >= GRIDLOCK_VEHICLES or max(end_state.standstills_s, default=0) >= LONE_STANDSTILL_S
    totals = {
        e.tag: dict(e.attrib) for e in iter_elements(work_dir / outputs.STATISTICS, "teleports", "safety")
    }
    teleports = int(totals["teleports"]["total"])
    collisions = int(totals["safety"]["collisions"])
    jammed = sum(int(totals["teleports"][cause]) for cause in ("jam", "yield", "wrongLane"))
    return Metrics(
        delay_s=fmean(trip.delay_s for trip in trips),
        trip_time_s=fmean(trip.time_s for trip in trips),
        waiting_time_s=float(waits_s.mean()),
        stops=fmean(trip.stops for trip in trips),
        wait_p95_s=float(np.percentile(waits_s, 95)),
        wait_max_s=float(waits_s.max()),
        queue=sum(trip.halted_s for trip in trips) / simulated_s,
        speed_mps=sum(trip.route_m for trip in trips) / max(sum(trip.driven_s for trip in trips), 1.0),
        demand=len(trips),
        arrived=fates[Fate.ARRIVED],
        backlog=fates[Fate.KEPT_OUT] + fates[Fate.DISCARDED],
        teleports=teleports,
        collisions=collisions,
        co2_kg=sum(trip.co2_mg for trip in trips) / 1e6,
        fuel_kg=sum(trip.fuel_mg for trip in trips) / 1e6,
        violations=violations,
        gridlocked=locked or jammed >= max(GRIDLOCK_VEHICLES, 0.01 * len(trips)),
        simulated_s=simulated_s,
        **people_metrics(work_dir / outputs.TRIPS, trips, end_state.horizon_s - end_state.end_s),
    )


def _demand_notes(work_dir: Path, spec: EpisodeSpec, trips: Sequence[Trip]) -> list[str]:
    fates, options = Counter(trip.fate for trip in trips), spec.scenario.options
    notes = [note for fate, note in _NOTES.items() if fates[fate]]
    # SUMO's count also holds those that scaling the demand down leaves out.
    if is_true(options.get("ignore-route-errors", "")) and float(options.get("scale", 1)) >= 1:
        steps = iter_elements(work_dir / outputs.SUMMARY, "step")
        if any(int(step.get("discarded", 0)) > fates[Fate.DISCARDED] for step in steps):
            notes.append("SUMO dropped vehicles that have no valid route. `greensplit check` finds them.")
    return notes


def _read_lamps(file: Path) -> tuple[LampChange, ...]:
    if not file.exists():
        return ()
    rows = iter_elements(file, "tlsState")
    return tuple(LampChange(row.get("id"), float(row.get("time")), row.get("state")) for row in rows)
