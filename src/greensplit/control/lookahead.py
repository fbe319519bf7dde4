"""Rolling-horizon control: predict each queue under the next few stages, and take the best first step."""

import math
from dataclasses import fields

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.control import queue_forecast as forecast
from greensplit.control.guard import Guarded
from greensplit.control.lookahead_tuning import MULTIMODAL, UNDER_MATRIX, Tuning
from greensplit.control.observation import Floats, Observation
from greensplit.control.stage_changes import head_starts_s, stage_changes, stages_without_crossings
from greensplit.control.stage_search import best_first_stage
from greensplit.errors import require_known
from greensplit.roads.layout import SignalLayout
from greensplit.safety.timing import SignalTiming

_STAGE, _LEFT_STAGE, _LEFT_TIME, _QUEUES = range(forecast.TRAFFIC_MEMORY, forecast.TRAFFIC_MEMORY + 4)
"""The rest of the memory: the last stage seen, the one before it and when that was last seen, and from
_QUEUES on each lane's recent queue."""
_SHORT_ROAD_M = 30.0
_LONG_QUEUE_M = 180.0
"""A queue this long counts as spilling back even where its road is longer."""


class Lookahead(Guarded):
    """Options are the fields of `Tuning`."""

    sensors = ("connected", "camera")

    def __init__(self, layout: SignalLayout, timing: SignalTiming, **options: float) -> None:
        super().__init__(layout, timing)
        require_known("option", options, [field.name for field in fields(Tuning)])
        if timing.rules is not None:
            options = MULTIMODAL | UNDER_MATRIX | options
        elif any(movement.is_crossing for movement in layout.movements):
            options = MULTIMODAL | options
        tuning = Tuning(**options)
        has_short_road = any(road.length_m < _SHORT_ROAD_M for road in layout.roads)
        self.clearance_s = tuning.clearance_s / 2 if has_short_road else tuning.clearance_s
        count = len(layout.movements)
        gives_way = np.zeros((count, count), dtype=bool)
        for a, b in layout.gives_way:
            gives_way[a, b] = True
        foes = np.zeros((count, count), dtype=bool)
        for a, b in layout.foes:
            foes[a, b] = foes[b, a] = True
        movements = np.zeros(count, dtype=forecast.MOVEMENT)
        for m, movement in enumerate(layout.movements):
            headway_s = tuning.headway_s if movement.direction == "s" else tuning.turn_headway_s
            road = layout.lanes[movement.lanes[0]].road
            movements[m] = (
                1.0 if movement.is_crossing else max(movement.speed_mps, 1.0),
                0.0 if movement.is_crossing else headway_s,
                math.inf if road is None else min(layout.roads[road].length_m, _LONG_QUEUE_M),
            )
        service = [[forecast.SERVICE[letter] for letter in stage.letters] for stage in layout.stages]
        self.model = (
            np.array(service, np.int8),
            gives_way,
            foes,
            layout.lane_masks.T.copy(),
            movements,
            stage_changes(timing, tuning),
            head_starts_s(layout, timing),
            tuning.as_record(),
        )
        self._without_crossings = stages_without_crossings(layout, timing)
        self._on_call = self._without_crossings != np.arange(len(service))
        self._has_call_stages = bool(self._on_call.any())
        self._crossings = layout.stage_masks & [movement.is_crossing for movement in layout.movements]
        self._no_stages = np.zeros(len(service), dtype=bool)

    def initial_memory(self, seed: int) -> Floats:
        return np.zeros(_QUEUES + len(self.layout.lanes))

    def choose(self, observation: Observation, memory: Floats) -> int:
        stage = observation.stage
        if stage != memory[_STAGE]:
            memory[_LEFT_STAGE], memory[_LEFT_TIME] = memory[_STAGE], memory[forecast.TIME]
            memory[_STAGE] = stage
        return self._search(observation, memory) if len(observation.tracks) else stage

    def step_toward(self, stage: int, observation: Observation) -> int:
        goal = self._without_crossings[stage] if self._uncalled(observation)[stage] else stage
        return int(self.timing.toward[observation.stage, goal])

    def _uncalled(self, observation: Observation) -> forecast.Flags:
        """By stage. A crossing that nobody uses would only add its clearance to the next change."""
        if not self._has_call_stages:
            return self._no_stages
        return np.asarray(self._on_call & ~self._crossings[:, observation.vehicles > 0].any(axis=1))

    def _search(self, observation: Observation, memory: Floats) -> int:
        forbidden = self._no_stages
        if observation.forbidden:
            forbidden = np.isin(self.timing.toward[observation.stage], observation.forbidden)
        return _decide(
            observation.tracks,
            observation.passed,
            observation.exit_room_m,
            observation.stranded,
            float(observation.time_s),
            observation.stage,
            float(observation.stage_age_s),
            memory,
            self._uncalled(observation),
            forbidden,
            *self.model,
        )


@njit(cache=True)
def _decide(
    tracks: forecast.Table,
    passed: Floats,
    exit_room_m: Floats,
    stranded: Floats,
    time_s: float,
    stage: int,
    age_s: float,
    memory: Floats,
    uncalled: forecast.Flags,
    forbidden: forecast.Flags,
    service: NDArray[np.int8],
    gives_way: forecast.Flags,
    foes: forecast.Flags,
    lane_movements: forecast.Flags,
    movements: forecast.Table,
    changes: forecast.Table,
    head_starts_s: Floats,
    tunings: forecast.Table,
) -> int:
    tuning, queues = tunings[0], memory[_QUEUES:]
    arrivals, first = forecast.forecast_arrivals(
        tracks, passed, exit_room_m, service[stage], age_s, lane_movements, movements, tuning
    )
    left = min(max(int(memory[_LEFT_STAGE]), 0), len(changes) - 1)  # the memory may come from a caller
    forecast.remember_traffic(memory, queues, time_s, passed, arrivals, first)
    forecast.weigh_lasting_queues(arrivals, first, queues, movements, tuning)
    return best_first_stage(
        arrivals,
        first,
        stage,
        service,
        forecast.stage_headways(arrivals, service, gives_way, movements, tuning),
        movements,
        forecast.blocking_costs(arrivals, exit_room_m, service, tuning)
        + forecast.stranding_costs(arrivals, stranded, stage, service, foes, tuning),
        tuning["switch_cost"] + tuning["flow_switch_cost"] * memory[forecast.FLOW],
        1 + tuning["stay_worth"] * forecast.step_up(queues.max() / tuning["saturated_queue"]) ** 2,
        changes,
        head_starts_s,
        changes[left]["lasting_s"] + min(memory[_LEFT_TIME] - time_s, 0.0),
        uncalled,
        forbidden,
        tuning,
    )
