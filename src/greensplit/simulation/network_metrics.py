"""The whole network, minute by minute."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import fmean

from greensplit.files.xmlfiles import iter_elements
from greensplit.network.scenario import Scenario
from greensplit.roads.sumo_options import is_true
from greensplit.simulation import outputs
from greensplit.simulation.results import NetworkInterval
from greensplit.simulation.trips import Fate, Trip

_PERIOD_S = 60
_SAMPLED = ("time", "running", "halting", "stopped", "waiting", "meanSpeed")


def network_intervals(
    work_dir: Path, trips: Iterable[Trip], scenario: Scenario, end_s: float
) -> tuple[NetworkInterval, ...]:
    begin_s, parked_at = scenario.begin_s, _parked(work_dir / outputs.STOPS)
    last_step_s = round(end_s - scenario.step_length_s - begin_s, 3)
    minutes: dict[int, list[dict[str, float]]] = defaultdict(list)
    for step in iter_elements(work_dir / outputs.SUMMARY, "step"):
        sample = {name: float(step.get(name)) for name in _SAMPLED}
        # SUMO counts a bus at its stop as halting, but not a vehicle that is parked off the lane.
        sample["queue"] = max(sample["halting"] - sample["stopped"] + parked_at(sample["time"]), 0)
        minutes[int(min(sample["time"] - begin_s, last_step_s) // _PERIOD_S)].append(sample)
    last = max(minutes, default=0)
    # An arrival is stamped with the end of its step.
    arrivals = Counter(
        min(max(math.ceil((trip.arrival_s - begin_s) / _PERIOD_S) - 1, 0), last)
        for trip in trips
        if trip.fate is Fate.ARRIVED
    )
    intervals = []
    for minute, samples in minutes.items():
        running = sum(sample["running"] for sample in samples)
        intervals.append(
            NetworkInterval(
                time_s=begin_s + minute * _PERIOD_S,
                running=running / len(samples),
                queue=fmean(sample["queue"] for sample in samples),
                backlog=fmean(sample["waiting"] for sample in samples),
                arrived=arrivals[minute],
                speed_mps=sum(s["running"] * max(s["meanSpeed"], 0) for s in samples) / max(running, 1),
            )
        )
    return tuple(intervals)


def _parked(stop_log: Path) -> Callable[[float], int]:
    """How many vehicles are parked at a time."""
    spans_s = [
        (float(stop.get("started")), float(stop.get("ended")))
        for stop in iter_elements(stop_log, "stopinfo")
        if is_true(stop.get("parking"))
    ]
    starts_s = sorted(start_s for start_s, _ in spans_s)
    ends_s = sorted(end_s for _, end_s in spans_s if end_s >= 0)
    return lambda time_s: bisect_right(starts_s, time_s) - bisect_right(ends_s, time_s)
