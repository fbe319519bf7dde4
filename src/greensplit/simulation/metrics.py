"""Score an episode from SUMO's output files."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from greensplit.errors import InputError
from greensplit.network.xmlfiles import iter_elements
from greensplit.safety.monitor import Wait
from greensplit.simulation import outputs
from greensplit.simulation.approach_metrics import approach_intervals
from greensplit.simulation.people_metrics import people_metrics
from greensplit.simulation.results import (
    EpisodeResult,
    LampChange,
    Metrics,
    NetworkInterval,
    SignalInterval,
    SignalMetrics,
)
from greensplit.simulation.setup import Setup
from greensplit.simulation.spec import EpisodeSpec

GRIDLOCK_STANDSTILL_S = 300.0
GRIDLOCK_VEHICLES = 5
LONE_STANDSTILL_S = 600.0
"""Two vehicles can lock an entry. Those behind them wait outside the network, and never count as standing."""
_NETWORK_PERIOD_S = 60
_TRIP_FIELDS = (
    "timeLoss",
    "departDelay",
    "duration",
    "waitingTime",
    "waitingCount",
    "routeLength",
    "depart",
    "arrival",
)


def read_result(
    work_dir: Path,
    spec: EpisodeSpec,
    setup: Setup,
    end_s: float,
    overrides: Mapping[str, int],
    waits: Mapping[str, Sequence[Wait]],
    stuck: int,
    type_classes: Mapping[str, int],
    notes: tuple[str, ...],
    longest_standstill_s: float = 0.0,
) -> EpisodeResult:
    """`stuck` counts the vehicles that had stood for GRIDLOCK_STANDSTILL_S when the episode ended."""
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

    intervals = _read_signal_intervals(work_dir / outputs.ROADS, setup)
    signals = []
    for signal, name in setup.names.items():
        vehicles = sum(interval.vehicles for interval, _ in intervals[signal])
        time_loss_s = sum(interval.time_loss_s for interval, _ in intervals[signal])
        queue = sum(interval.queue * length_s for interval, length_s in intervals[signal]) / simulated_s
        delay_s = time_loss_s / max(vehicles, 1)
        signals.append(
            SignalMetrics(signal, name, vehicles, delay_s, queue, broken[signal], overrides.get(signal, 0))
        )

    locked = stuck >= GRIDLOCK_VEHICLES or longest_standstill_s >= LONE_STANDSTILL_S
    return EpisodeResult(
        metrics=_read_metrics(work_dir, spec, simulated_s, charged, locked, type_classes),
        signals=tuple(signals),
        network_intervals=_read_network_intervals(work_dir / outputs.SUMMARY, spec.scenario.begin_s),
        signal_intervals=tuple(interval for rows in intervals.values() for interval, _ in rows),
        lamps=lamps,
        violations=tuple(violations),
        notes=(*notes, *_discard_note(work_dir / outputs.SUMMARY)),
        approach_intervals=tuple(approach_intervals(work_dir / outputs.ROADS, setup.network.layouts)),
    )


def _read_metrics(
    work_dir: Path,
    spec: EpisodeSpec,
    simulated_s: float,
    violations: int,
    locked: bool,
    type_classes: Mapping[str, int],
) -> Metrics:
    trips, co2_mg, fuel_mg = [], 0.0, 0.0
    for trip in iter_elements(work_dir / outputs.TRIPS, "tripinfo"):
        trips.append([float(trip.get(name)) for name in _TRIP_FIELDS])
        for emissions in trip.iterchildren("emissions"):
            co2_mg += float(emissions.get("CO2_abs"))
            fuel_mg += float(emissions.get("fuel_abs"))
    if not trips:
        raise InputError(
            f"No vehicle of {spec.scenario.name} departs in the {simulated_s:g} s "
            f"from {spec.scenario.begin_s:g} s. Give the scenario routes in that time, "
            "or change its begin or the duration."
        )
    loss_s, entry_wait_s, driven_s, halted_s, stops, route_m, depart_s, arrival_s = np.array(trips).T
    entered = depart_s >= 0
    waits_s = halted_s + entry_wait_s
    totals = {
        e.tag: dict(e.attrib) for e in iter_elements(work_dir / outputs.STATISTICS, "teleports", "safety")
    }
    teleports = int(totals["teleports"]["total"])
    collisions = int(totals["safety"]["collisions"])
    jammed = sum(int(totals["teleports"][cause]) for cause in ("jam", "yield", "wrongLane"))
    return Metrics(
        delay_s=float((loss_s + entry_wait_s).mean()),
        trip_time_s=float((driven_s * entered + entry_wait_s).mean()),
        waiting_time_s=float(waits_s.mean()),
        stops=float(stops.mean()),
        wait_p95_s=float(np.percentile(waits_s, 95)),
        wait_max_s=float(waits_s.max()),
        queue=float(halted_s.sum() / simulated_s),
        speed_mps=float(route_m[entered].sum() / max(driven_s[entered].sum(), 1.0)),
        demand=len(trips),
        arrived=int((arrival_s >= 0).sum()),
        backlog=int((~entered).sum()),
        teleports=teleports,
        collisions=collisions,
        co2_kg=co2_mg / 1e6,
        fuel_kg=fuel_mg / 1e6,
        violations=violations,
        gridlocked=locked or jammed >= max(GRIDLOCK_VEHICLES, 0.01 * len(trips)),
        simulated_s=simulated_s,
        **people_metrics(work_dir / outputs.TRIPS, type_classes),
    )


def _discard_note(summary: Path) -> list[str]:
    """SUMO logs no trip for a vehicle that it discards, which flatters whoever kept it out."""
    if not any(int(step.get("discarded", 0)) for step in iter_elements(summary, "step")):
        return []
    return [
        "SUMO discarded vehicles that could not enter, and the delay leaves them out. "
        "To count them, remove max-depart-delay and ignore-route-errors from the scenario."
    ]


def _read_lamps(file: Path) -> tuple[LampChange, ...]:
    if not file.exists():
        return ()
    rows = iter_elements(file, "tlsState")
    return tuple(LampChange(row.get("id"), float(row.get("time")), row.get("state")) for row in rows)


def _read_network_intervals(file: Path, begin_s: float) -> tuple[NetworkInterval, ...]:
    minutes: dict[int, list[dict[str, float]]] = defaultdict(list)
    for step in iter_elements(file, "step"):
        sample = {
            name: float(step.get(name))
            for name in ("time", "running", "halting", "waiting", "arrived", "meanSpeed")
        }
        minutes[int((sample["time"] - begin_s) // _NETWORK_PERIOD_S)].append(sample)
    intervals, arrived = [], 0
    for minute, samples in minutes.items():
        running = sum(sample["running"] for sample in samples)
        # Arrivals are a running total, best read at the first sample after the minute.
        total = int((minutes.get(minute + 1) or samples[-1:])[0]["arrived"])
        intervals.append(
            NetworkInterval(
                time_s=begin_s + minute * _NETWORK_PERIOD_S,
                running=running / len(samples),
                queue=fmean(sample["halting"] for sample in samples),
                backlog=fmean(sample["waiting"] for sample in samples),
                arrived=total - arrived,
                speed_mps=sum(s["running"] * max(s["meanSpeed"], 0) for s in samples) / max(running, 1),
            )
        )
        arrived = total
    return tuple(intervals)


def _read_signal_intervals(file: Path, setup: Setup) -> dict[str, list[tuple[SignalInterval, float]]]:
    """Per signal, each interval with its length in seconds."""
    layouts = setup.network.layouts
    intervals: dict[str, list[tuple[SignalInterval, float]]] = {signal: [] for signal in layouts}
    for interval in iter_elements(file, "interval") if file.exists() else ():
        begin_s = float(interval.get("begin"))
        length_s = float(interval.get("end")) - begin_s
        measured = {edge.get("id"): edge.attrib for edge in interval}
        for signal, layout in layouts.items() if length_s > 0 else ():
            edges = dict.fromkeys(edge for road in layout.roads for edge in road.edges)
            on_roads = [measured[edge] for edge in edges if edge in measured]
            vehicles = sum(int(measured.get(road.edges[0], {}).get("left", 0)) for road in layout.roads)
            time_loss_s = sum(float(edge.get("timeLoss", 0)) for edge in on_roads)
            queue = sum(float(edge.get("waitingTime", 0)) for edge in on_roads) / length_s
            intervals[signal].append(
                (SignalInterval(signal, begin_s, vehicles, time_loss_s, queue), length_s)
            )
    return intervals
