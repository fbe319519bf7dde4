"""Webster's plan for stages that overlap, as they do under an intergreen matrix.

His formula for the cycle assumes that each lane has one stage and that every intergreen is lost to all.
Here the delay that the formula approximates is minimised directly, over the green of every stage.
"""

from itertools import pairwise

import numpy as np

from greensplit.control.observation import Floats
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import GREEN
from greensplit.safety.timing import SignalTiming

START_UP_LOSS_S = 1.0
GIVE_WAY_PENALTY = 2.0
"""A vehicle that must give way uses as much green as this many that need not."""
TURN_PENALTY = 1.25
"""The same for a turn with priority, which is slower than going straight on."""
_PEAK_S = 900.0
"""How long an overload is taken to last, as in the Highway Capacity Manual."""


class OverlappingStages:
    def __init__(
        self, layout: SignalLayout, timing: SignalTiming, headway_s: float, max_cycle_s: float
    ) -> None:
        count = len(layout.stages)
        transitions = [timing.transitions[stage][(stage + 1) % count] for stage in range(count)]
        self._min_greens_s = timing.cycle_min_greens_s()
        self._intergreens_s = sum(transition.duration_s for transition in transitions)
        self._max_cycle_s = max(max_cycle_s, self._min_greens_s.sum() + self._intergreens_s)
        self._headway_s = headway_s
        self._crossing = np.array([movement.is_crossing for movement in layout.movements])
        self._shares = np.ascontiguousarray(layout.lane_masks.T / layout.lane_masks.sum(axis=1))
        # Per movement, its rate and whether it is green: for a second of each stage, and in all transitions.
        self._per_stage = np.array([_service(layout, layout.state(stage.letters)) for stage in layout.stages])
        self._in_transitions = np.zeros_like(self._per_stage[0])
        for transition in transitions:
            for (start_s, state), (end_s, _) in pairwise(transition.steps):
                self._in_transitions += (end_s - start_s) * _service(layout, state)
        self._in_transitions -= START_UP_LOSS_S * self._per_stage.max(axis=0)

    def greens_for(self, flows_per_s: Floats) -> list[float]:
        """From the shortest cycle, add, drop or move green for as long as that lowers the delay."""
        flows_per_s = flows_per_s * self._per_stage[:, 0].any(axis=0)
        greens_s = self._min_greens_s
        units = np.vstack([np.zeros(len(greens_s)), np.eye(len(greens_s))])
        moves = np.concatenate([units[:, None] - units, units[:, None] + units], axis=None)
        for step_s in (4.0, 1.0):
            while True:
                plans = greens_s + step_s * moves.reshape(-1, len(greens_s))
                fits = plans.sum(axis=1) + self._intergreens_s <= self._max_cycle_s + 1e-6
                plans = plans[fits & (plans >= self._min_greens_s - 1e-6).all(axis=1)]
                delays = self._delays(plans, flows_per_s)
                if not delays.min() < delays[0] - 1e-9:
                    break
                greens_s = plans[delays.argmin()]
        return [float(green_s) for green_s in greens_s]

    def _delays(self, plans: Floats, flows_per_s: Floats) -> Floats:
        """For each plan, the waiting per second: a uniform term, and one for overflow that stays finite."""
        cycle_s = plans.sum(axis=1, keepdims=True) + self._intergreens_s
        served = np.einsum("ps,skm->kpm", plans, self._per_stage) + self._in_transitions[:, None]
        capacity, green = np.maximum(served, 0.1) / cycle_s
        loads = self._shares * flows_per_s
        loads = loads[loads.any(axis=1)]
        flow = loads.sum(axis=1)
        degree = (self._headway_s * ~self._crossing / capacity) @ loads.T
        share = np.minimum(green @ loads.T / flow, 0.999)
        uniform_s = cycle_s * (1 - share) ** 2 / (2 * (1 - share * np.minimum(degree, 1)))
        excess = degree - 1
        overflow_s = _PEAK_S / 4 * (excess + np.sqrt(excess**2 + 4 * degree**2 / (flow * _PEAK_S)))
        delays: Floats = (uniform_s + overflow_s) @ flow
        return delays


def _service(layout: SignalLayout, state: str) -> Floats:
    """Two rows: each movement's share of the saturation flow under these lamps, and whether it is green."""
    movements = layout.movements
    letters = [state[movement.link_index] for movement in movements]
    roads = [layout.lanes[movement.lanes[0]].road for movement in movements]
    opposed = {
        a
        for a, b in layout.gives_way
        if letters[a] == "g" and letters[b] in GREEN and roads[b] not in (None, roads[a])
    }
    penalties = [
        GIVE_WAY_PENALTY if m in opposed else 1.0 if movement.direction == "s" else TURN_PENALTY
        for m, movement in enumerate(movements)
    ]
    green = np.array([letter in GREEN for letter in letters], dtype=float)
    return np.array([green / penalties, green])
