"""Webster's method, repeated each period on the flows counted at the stop lines."""

import numpy as np

from greensplit.control.base import Controller
from greensplit.control.observation import Floats, Observation
from greensplit.control.webster_groups import (
    GIVE_WAY_PENALTY,
    START_UP_LOSS_S,
    TURN_PENALTY,
    OverlappingStages,
)
from greensplit.errors import require_range
from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import Mode
from greensplit.safety.timing import SignalTiming

_HIGHEST_FLOW_RATIO = 0.9
_SMOOTHING = 0.7
"""The weight of earlier periods in the average flow."""


class Webster(Controller):
    mode = Mode.SCHEDULE

    def __init__(
        self,
        layout: SignalLayout,
        timing: SignalTiming,
        period_s: float = 300.0,
        saturation_per_h: float = 1800.0,
        max_cycle_s: float = 120.0,
    ) -> None:
        super().__init__(layout, timing)
        require_range("period_s", period_s, 10, 86_400)
        require_range("saturation_per_h", saturation_per_h, 100, 4000)
        require_range("max_cycle_s", max_cycle_s, 10, 600)
        self.period_s = period_s
        self._max_cycle_s = max_cycle_s
        self._overlapping = timing.rules and OverlappingStages(
            layout, timing, 3600 / saturation_per_h, max_cycle_s
        )
        count = len(layout.stages)
        self._intergreens_s = float(sum(timing.intergreen_s[s, (s + 1) % count] for s in range(count)))
        self._headways_s = np.zeros((len(layout.lanes), len(layout.movements)))
        for m, movement in enumerate(layout.movements):
            gives_way = any(stage.letters[m] in "go" for stage in layout.stages)
            penalty = GIVE_WAY_PENALTY if gives_way else 1.0 if movement.direction == "s" else TURN_PENALTY
            headway_s = 3600 / saturation_per_h * penalty
            if not movement.is_crossing:
                self._headways_s[movement.lanes, m] = headway_s / len(movement.lanes)

    def initial_memory(self, seed: int) -> Floats:
        """The time of the last decision, the counts at that time, and the average flows. NaN until known."""
        return np.full(1 + 2 * len(self.layout.movements), np.nan)

    def decide(self, observation: Observation, memory: Floats) -> list[float] | None:
        counts, average = np.split(memory[1:], 2)
        elapsed_s = observation.time_s - memory[0]
        # Counts at a stop line cannot exceed its capacity, so what still queues is demand too.
        demand = observation.passed - counts + observation.queue
        memory[0], counts[:] = observation.time_s, observation.passed
        if not elapsed_s > 0:
            return None
        flows = demand / elapsed_s
        average[:] = np.where(np.isnan(average), flows, _SMOOTHING * average + (1 - _SMOOTHING) * flows)
        # Too little green costs far more than too much, so a rise counts at once and a fall only slowly.
        return self.greens_for(np.maximum(flows, average))

    def greens_for(self, flows_per_s: Floats) -> list[float]:
        """The green time of each stage for these flows per movement."""
        if self._overlapping:
            return self._overlapping.greens_for(flows_per_s)
        ratios = self._critical_ratios(flows_per_s)
        lost_s = self._intergreens_s + START_UP_LOSS_S * len(ratios)
        cycle_s = min((1.5 * lost_s + 5) / (1 - min(ratios.sum(), _HIGHEST_FLOW_RATIO)), self._max_cycle_s)
        shares = ratios / ratios.sum() if ratios.any() else ratios
        # Stages held at their minimum lengthen the cycle, and the others must keep their share of it.
        greens_s = np.zeros_like(ratios)
        for _ in range(20):
            greens_s = np.maximum(shares * (cycle_s - lost_s) + START_UP_LOSS_S, self.timing.min_green_s)
            needed_s = ratios / _HIGHEST_FLOW_RATIO * (greens_s.sum() + self._intergreens_s)
            if (greens_s >= needed_s).all() or greens_s.sum() + self._intergreens_s >= self._max_cycle_s:
                break
            cycle_s = min(cycle_s + 4, self._max_cycle_s)
        spare_s = greens_s - self.timing.min_green_s
        excess_s = greens_s.sum() + self._intergreens_s - self._max_cycle_s
        if excess_s > 0:
            greens_s -= spare_s * excess_s / max(spare_s.sum(), excess_s)
        return [float(green_s) for green_s in greens_s]

    def _critical_ratios(self, flows_per_s: Floats) -> Floats:
        """Lanes with fewest stages go first; a lane adds only what its stages do not already give it."""
        loads = self._headways_s * flows_per_s
        masks = self.layout.stage_masks
        needs = []
        for lane in loads[loads.any(axis=1)]:
            served = masks @ lane
            if served.any():
                needs.append((served >= 0.99 * served.max(), float(lane.sum())))
        ratios = np.zeros(len(masks))
        for stages, ratio in sorted(needs, key=lambda need: (need[0].sum(), -need[1])):
            missing = ratio - ratios[stages].sum()
            if missing > 0:
                widest = max(np.flatnonzero(stages), key=lambda s: masks[s] @ flows_per_s)
                ratios[widest] += missing
        return ratios
