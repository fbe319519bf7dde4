"""Max-pressure control (Varaiya, 2013)."""

import numpy as np

from greensplit.control.base import Controller
from greensplit.control.observation import Floats, Observation
from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import ADVANCE, KEEP, Mode
from greensplit.safety.timing import SignalTiming

_RELATIVE_SATURATION = {"G": 1.0, "O": 1.0, "g": 0.5, "o": 0.5, "s": 0.25, "r": 0.0}


class MaxPressure(Controller):
    """Wishes the stage with the highest pressure; the running stage wins ties."""

    sensors = ("connected", "camera")

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        super().__init__(layout, timing)
        self._saturation = np.array(
            [[_RELATIVE_SATURATION[letter] for letter in stage.letters] for stage in layout.stages]
        )

    def decide(self, observation: Observation, memory: Floats) -> int:
        goal = _strongest(self._pressures(observation), observation.stage)
        return int(self.timing.toward[observation.stage, goal])

    def _pressures(self, observation: Observation) -> Floats:
        # An empty movement sends nothing downstream, and a full exit must not hold back the rest of a stage.
        weights = np.maximum(observation.vehicles - observation.downstream, 0.0)
        pressures: Floats = self._saturation @ weights
        return pressures


class CyclicMaxPressure(MaxPressure):
    """Keeps the plan's order of stages, and advances when another has enough pressure to be worth the way.

    Without that discount, a busy signal would run round its cycle at minimum green, at low capacity.
    """

    mode = Mode.CYCLIC

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        super().__init__(layout, timing)
        count = len(layout.stages)
        # From stage to stage: the share of the time that is green, in reaching it and serving its minimum.
        self._useful_share = np.ones((count, count))
        greens_s = timing.cycle_min_greens_s()
        for start in range(count):
            spent_s = 0.0
            for stage in range(start + 1, start + count):
                spent_s += timing.intergreen_s[(stage - 1) % count, stage % count] + greens_s[stage % count]
                self._useful_share[start, stage % count] = min(timing.min_green_s / spent_s, 1.0)

    def decide(self, observation: Observation, memory: Floats) -> int:
        pressures = self._pressures(observation) * self._useful_share[observation.stage]
        return KEEP if _strongest(pressures, observation.stage) == observation.stage else ADVANCE


def _strongest(pressures: Floats, running: int) -> int:
    best = int(pressures.argmax())
    return best if pressures[best] > pressures[running] + 1e-9 else running
