"""What a policy sees of one signal: a row for each movement and a row for each stage.

Values are scaled to be of order one by fixed formulas, so they need no statistics of a network.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.control import queue_forecast as forecast
from greensplit.control.lookahead import Lookahead
from greensplit.control.observation import VEHICLE_SPACE_M, Floats, Observation
from greensplit.roads.layout import SignalLayout
from greensplit.safety.timing import SignalTiming

Singles = NDArray[np.float32]

FEATURE_VERSION = 1
"""Raise it whenever a value changes. That includes changes to the forecast and its `Tuning`."""

_DUE_S = (2.0, 4.0, 7.0, 11.0, 16.0)
_SERVED_S = (1.0, 2.0, 3.5, 5.5, 8.0, 11.0, 15.0, 22.0, 35.0)
MOVEMENT_FEATURES = (
    *("vehicles", "worth", "queue", "lasting_queue", "wait", "stall", "road_fill"),
    *("exit_fill", "stranded", "downstream", "protected", "gives_way", "crossing", "left_turn", "speed"),
    *(f"due_within_{limit_s:g}_s" for limit_s in _DUE_S),
    "due_later",
)
STAGE_FEATURES = (
    *("running", "age", "intergreen", "min_green", "flow", "longest_lasting_queue", "blocking", "stranding"),
    *("idle_crossings", "served", "served_rate", "newly_served", "unserved"),
    *(f"served_within_{limit_s:g}_s" for limit_s in _SERVED_S),
)
ROLES = ("stays_red", "loses_green", "keeps_green", "gains_green", "gains_priority")
"""What a change to a stage does to a movement."""

_FIRST_DUE = MOVEMENT_FEATURES.index("speed") + 1
_FIRST_SERVED = STAGE_FEATURES.index("unserved") + 1
_MOVEMENT_WIDTH, _STAGE_WIDTH = len(MOVEMENT_FEATURES), len(STAGE_FEATURES)


class Features(NamedTuple):
    movements: Singles
    """Movements by MOVEMENT_FEATURES."""
    stages: Singles
    """Stages by STAGE_FEATURES."""
    roles: NDArray[np.int8]
    """Stages by movements: a position in ROLES."""


class FeatureReader:
    """Needs `connected` or `camera` sensors. Like a controller, it changes nothing but the memory."""

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        service, gives_way, foes, lanes, movements, changes, _, tuning = Lookahead(layout, timing).model
        self._model = (service, gives_way, foes, lanes, movements, changes, tuning)
        self._lane_count = len(layout.lanes)
        self._fixed = np.array(
            [(m.is_crossing, m.direction in ("l", "L", "t"), m.speed_mps / 15) for m in layout.movements],
            np.float64,
        )
        old, new = service[:, None], service[None]
        self._roles = np.select(
            [new == forecast.RED, new <= old, new < forecast.PROTECTED], [old != forecast.RED, 2, 3], 4
        ).astype(np.int8)

    def initial_memory(self) -> Floats:
        return np.zeros(forecast.TRAFFIC_MEMORY + self._lane_count)

    def read(self, seen: Observation, memory: Floats) -> Features:
        movements, stages = _read(
            seen.tracks,
            seen.passed,
            seen.exit_room_m,
            seen.stranded,
            seen.downstream,
            seen.wait_s,
            float(seen.time_s),
            seen.stage,
            float(seen.stage_age_s),
            memory,
            self._fixed,
            *self._model,
        )
        return Features(movements, stages, self._roles[seen.stage])


@njit(cache=True)
def _read(
    tracks: forecast.Table,
    passed: Floats,
    exit_room_m: Floats,
    stranded: Floats,
    downstream: Floats,
    wait_s: Floats,
    time_s: float,
    stage: int,
    age_s: float,
    memory: Floats,
    fixed: Floats,
    service: NDArray[np.int8],
    gives_way: forecast.Flags,
    foes: forecast.Flags,
    lane_movements: forecast.Flags,
    movements: forecast.Table,
    changes: forecast.Table,
    tunings: forecast.Table,
) -> tuple[Singles, Singles]:
    tuning, queues = tunings[0], memory[forecast.TRAFFIC_MEMORY :]
    arrivals, first = forecast.forecast_arrivals(
        tracks, passed, exit_room_m, service[stage], age_s, lane_movements, movements, tuning
    )
    forecast.remember_traffic(memory, queues, time_s, passed, arrivals, first)
    longest = max(queues.max(), 0.0)
    forecast.weigh_lasting_queues(arrivals, first, queues, movements, tuning)

    rows = _traffic(arrivals, first, queues, len(movements))
    for m in range(len(rows)):
        row = rows[m]
        row[4] = math.log1p(max(wait_s[m], 0.0) / 30)
        row[6] = min(math.expm1(row[2]) * VEHICLE_SPACE_M / max(movements[m]["road_m"], 1.0), 2.0)
        row[7] = 1 / (1 + max(exit_room_m[m], 0.0) / (2 * VEHICLE_SPACE_M))
        row[8], row[9] = math.log1p(max(stranded[m], 0.0)), math.log1p(max(downstream[m], 0.0)) / 2
        row[10] = service[stage, m] == forecast.PROTECTED
        row[11] = forecast.RED < service[stage, m] < forecast.PROTECTED
        row[12], row[13], row[14] = fixed[m, 0], fixed[m, 1], fixed[m, 2]

    headways_s = forecast.stage_headways(arrivals, service, gives_way, movements, tuning)
    blocking = forecast.blocking_costs(arrivals, exit_room_m, service, tuning)
    stranding = forecast.stranding_costs(arrivals, stranded, stage, service, foes, tuning)
    stages = np.zeros((len(service), _STAGE_WIDTH), np.float32)
    for s in range(len(service)):
        row, change = stages[s], changes[stage, s]
        row[0], row[1] = s == stage, math.log1p(max(age_s, 0.0) / 10)
        row[2], row[3] = math.log1p(change["intergreen_s"] / 4), math.log1p(change["min_green_s"] / 7)
        row[4], row[5] = memory[forecast.FLOW], math.log1p(longest / 4)
        row[6], row[7] = math.log1p(blocking[s]), math.log1p(stranding[s])
        for m in range(len(rows)):
            if fixed[m, 0] and service[s, m] != forecast.RED and rows[m, 0] == 0:
                row[8] = 1.0
        _serve(row, arrivals, first, stage, s, change["intergreen_s"], service, headways_s, movements, tuning)
    return rows, stages


@njit(cache=True)
def _traffic(arrivals: forecast.Table, first: forecast.Indices, queues: Floats, count: int) -> Singles:
    """The columns that count road users."""
    rows = np.zeros((count, _MOVEMENT_WIDTH), np.float32)
    for lane in range(len(queues)):
        for arrival in arrivals[first[lane] : first[lane + 1]]:
            row = rows[arrival["movement"]]
            row[0] += arrival["size"]
            row[1] += arrival["worth"]
            row[3], row[5] = max(row[3], queues[lane] / 2), max(row[5], arrival["stall_s"] / 10)
            column = _FIRST_DUE
            for limit_s in _DUE_S:
                column += arrival["time_s"] > limit_s
            row[2 if arrival["halted"] else column] += arrival["size"]
    for m in range(count):
        for column in range(_MOVEMENT_WIDTH):
            rows[m, column] = math.log1p(rows[m, column])
    return rows


@njit(cache=True)
def _serve(
    row: Singles,
    arrivals: forecast.Table,
    first: forecast.Indices,
    running: int,
    stage: int,
    intergreen_s: float,
    service: NDArray[np.int8],
    headways_s: Floats,
    movements: forecast.Table,
    tuning: np.void,
) -> None:
    """The columns that say who would pass if `stage` began now and stayed. Each lane goes in order."""
    for lane in range(len(first) - 1):
        last_s, held, held_now = -forecast.NEVER, False, False
        for index in range(first[lane], first[lane + 1]):
            arrival = arrivals[index]
            m, worth = arrival["movement"], arrival["worth"]
            headway_s = headways_s[stage, m]
            held |= headway_s >= forecast.NEVER
            held_now |= headways_s[running, m] >= forecast.NEVER or arrival["stall_s"] > 0
            if held:
                row[12] += worth * math.exp(-arrival["time_s"] / tuning["horizon_s"])
                continue
            ready_s = 0.0 if service[running, m] >= service[stage, m] else intergreen_s + tuning["start_up_s"]
            if headway_s >= headways_s[running, m]:
                ready_s = max(ready_s, arrival["stall_s"])
            last_s = max(arrival["time_s"], ready_s, last_s + headway_s * arrival["size"])
            if index == first[lane]:
                last_s += headway_s - movements[m]["headway_s"]
            value = worth * math.exp(-last_s / tuning["horizon_s"])
            row[9] += value
            row[11] += value * held_now
            for n in range(len(_SERVED_S)):
                row[_FIRST_SERVED + n] += worth * (last_s - intergreen_s <= _SERVED_S[n])
    for n in range(len(_SERVED_S)):
        row[10] = max(row[10], 5 * row[_FIRST_SERVED + n] / (_SERVED_S[n] + intergreen_s + 2))
    for column in range(9, _STAGE_WIDTH):
        row[column] = math.log1p(row[column])
