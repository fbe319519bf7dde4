"""Gap-out in two forms: waiting for a gap on the loops, and choosing among the gaps that are in sight."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greensplit.control.frame_plan import StageFrame
from greensplit.control.galop_tuning import GalopTuning
from greensplit.control.observation import HALTED_MPS, Floats, Observation
from greensplit.roads.layout import SignalLayout
from greensplit.safety.timing import EPSILON_S, SignalTiming

Mask = NDArray[np.bool_]

_QUEUE_HEADWAY_S = 2.5
_QUEUE_MPS = 4.0
"""How fast a queue's vehicles reach the stop line. Anybody slower is in a queue."""
_YELLOW_USED_S = 1.5
"""A vehicle that is this near passes at yellow."""
_STOP_S = 5.0
"""What braking and starting lose."""
_HORIZON_S = 12.0


class _Loops(NamedTuple):
    """Views on the memory, by movement."""

    counts: Floats
    passages_s: Floats
    queued: Floats
    """1 while there has been no gap in this stage."""
    cut_offs: Floats


class LoopGaps:
    """Its memory is the time of the last look, then the rows of `_Loops`."""

    def __init__(self, layout: SignalLayout, timing: SignalTiming, tuning: GalopTuning) -> None:
        self.size = 1 + len(_Loops._fields) * len(layout.movements)
        self._gap_s, self._tick_s, self._open = tuning.gap_s, timing.tick_s, layout.stage_masks
        self._driven = np.array([not movement.is_crossing for movement in layout.movements])
        self._lanes = layout.lane_masks & self._driven[:, None]
        self._per_lane = self._lanes.T / np.maximum(self._lanes.sum(axis=1), 1)
        self._loop_shares = self._lanes @ (1 / np.maximum(self._lanes.sum(axis=0), 1))

    def ends(self, seen: Observation, frame: StageFrame, stopped: Mask, memory: Floats) -> bool:
        """Early for a caller if the loops are free, and late only for a queue. Call it at every chance."""
        loops, now_s = _loops(memory), seen.time_s + EPSILON_S
        new = seen.passed - loops.counts
        if seen.time_s - memory[0] <= self._tick_s + EPSILON_S:
            loops.passages_s[new > 0] = seen.time_s
        else:
            # Nobody looked during the minimum green. Those who passed are taken to have left a queue.
            queue_s = _QUEUE_HEADWAY_S * (self._lanes * (self._per_lane @ new)).max(axis=1)
            loops.passages_s[:] = seen.time_s + np.minimum(queue_s - seen.stage_age_s, 0)
        if memory[0] < now_s - seen.stage_age_s:
            loops.queued[:] = 1
        memory[0], loops.counts[:] = seen.time_s, seen.passed
        present = ((seen.vehicles > 0) | (now_s - loops.passages_s < self._gap_s)) & self._driven
        loops.queued[~present] = 0
        if now_s < frame.earliest_s:
            return False
        if now_s < frame.planned_s:
            ends = seen.vehicles[~self._open[seen.stage]].any() and not present[stopped].any()
        else:
            # A vehicle that stands at green would not use more of it.
            flowing = present & stopped & (seen.queue == 0)
            ends = now_s >= frame.latest_s or not loops.queued[flowing].any()
        if ends:
            loops.cut_offs[:] += loops.queued * stopped * self._loop_shares
            loops.queued[:] = 0
        return bool(ends)

    def cut_offs(self, memory: Floats) -> Floats:
        """By movement: how often a green ended on a lane's queue. A lane's movements share its count."""
        return _loops(memory).cut_offs


def _loops(memory: Floats) -> _Loops:
    return _Loops(*memory[1:].reshape(len(_Loops._fields), -1))


class SeenGaps:
    def __init__(self, layout: SignalLayout, timing: SignalTiming, tuning: GalopTuning) -> None:
        self._lanes, self._open = layout.lane_masks, layout.stage_masks
        self._driven = np.array([not movement.is_crossing for movement in layout.movements])
        self._timing, self._tuning = timing, tuning
        self._holds_s = np.arange(0, _HORIZON_S + timing.tick_s, timing.tick_s)

    def ends(self, seen: Observation, frame: StageFrame, stopped: Mask) -> bool:
        """Whether this is a gap, and no later end within the frame costs those in sight less waiting."""
        now_s, tracks = seen.time_s + EPSILON_S, seen.tracks
        if not frame.earliest_s <= now_s < frame.latest_s:
            return now_s >= frame.latest_s
        lanes, speeds_mps = tracks["lane"], tracks["speed_mps"]
        arrivals_s = tracks["distance_m"] / np.maximum(speeds_mps, _QUEUE_MPS)
        flowing = (stopped & self._driven) @ self._lanes
        # Waiting alone would cut every stream short under overload, and lose the capacity to intergreens.
        next_up = (arrivals_s > _YELLOW_USED_S) & (arrivals_s < _YELLOW_USED_S + self._tuning.gap_s)
        if now_s < frame.planned_s and (flowing[lanes] & next_up).any():
            return False
        # A lane whose first vehicle stands at green would not use more of it.
        used, leaders = np.unique(lanes, return_index=True)
        flowing[used[speeds_mps[leaders] <= HALTED_MPS]] = False
        served = flowing[lanes]
        if (served & next_up).any() and (speeds_mps[served] < _QUEUE_MPS).any():
            return False
        at_red, movements = ~self._open[seen.stage], tracks["movement"]
        held = np.where(movements >= 0, at_red[movements], (at_red @ self._lanes)[lanes]) & ~served

        holds_s = self._holds_s[self._holds_s < frame.latest_s - seen.time_s + self._timing.tick_s, None]
        ahead_s = arrivals_s[served] - holds_s
        caught_s = np.maximum(frame.red_s + _STOP_S - ahead_s, 0) * (ahead_s > _YELLOW_USED_S)
        due_s = arrivals_s[held] * (speeds_mps[held] > _QUEUE_MPS)
        change_s = self._timing.intergreen_s[seen.stage, frame.next_stage]
        waits_s = np.maximum(holds_s + change_s + _STOP_S - due_s, 0)
        costs_s = caught_s @ tracks["weight"][served] + waits_s @ tracks["weight"][held]
        costs_s += self._tuning.late_vehicles * np.maximum(seen.time_s + holds_s[:, 0] - frame.planned_s, 0)
        return bool(costs_s[0] < costs_s[1:].min(initial=np.inf))
