"""One signal's frame plan: when each stage may end at the earliest, and must at the latest."""

from typing import NamedTuple

import numpy as np

from greensplit.control.galop_tuning import GalopTuning
from greensplit.control.observation import Floats
from greensplit.planning.plan import SignalPlan
from greensplit.safety.timing import SignalTiming

_SLACK_S = 3.0
"""For rounding to ticks, and for intergreens that a matrix draws out."""
_STRETCH_SHARE = 0.4
"""Of the cycle: the most that is added to one green while the signal waits for its plan."""
_KEPT_SHARE = 0.7
"""Of its green: what a queue may still use while the signal catches up."""
_HEAD, _COLUMNS = 4, 4


class StageFrame(NamedTuple):
    earliest_s: float
    planned_s: float
    latest_s: float
    red_s: float
    """From the stage's end until it is green again."""
    following: tuple[int, ...]
    """The plan's stages from the next one on, once round."""

    @property
    def next_stage(self) -> int:
        return self.following[0]


class FramePlan:
    """A view on an array, so that the plan travels in a controller's memory.

    Its head is the number of greens, the cycle, the green beyond the minimum, and whether the signal keeps
    to the network's clock. Then each green has a row: its stage, end, length, and how early it may end.
    """

    def __init__(self, values: Floats, timing: SignalTiming, tuning: GalopTuning) -> None:
        self._head, self._table = values[:_HEAD], values[_HEAD:].reshape(-1, _COLUMNS)
        self._timing, self._tuning = timing, tuning

    @staticmethod
    def size(timing: SignalTiming) -> int:
        """A half cycle runs all stages twice, and forbidden changes can lead through every other stage."""
        count = len(timing.toward)
        is_direct = (timing.toward == np.arange(count)).all()
        return _HEAD + _COLUMNS * 2 * (count if is_direct else count**2)

    @property
    def is_set(self) -> bool:
        return bool(self._head[0])

    def set(self, plan: SignalPlan, cycle_s: int, zero_s: float, earlies_s: Floats, *, linked: bool) -> None:
        """`zero_s` is the time of the cycle's second 0. A signal that is not `linked` has no offset."""
        greens_s = np.array(plan.greens_s)
        rows = np.column_stack((plan.stages, zero_s + np.array(plan.ends_s), greens_s, earlies_s))
        self._table[: len(rows)] = rows
        spare_s = np.maximum(greens_s - self._timing.min_greens_s[list(plan.stages)], 0).sum()
        self._head[:] = len(rows), cycle_s, spare_s, linked

    def frame(self, stage: int, start_s: float) -> StageFrame:
        """For a green that began at `start_s`.

        It needs no record of the past, so it also leads from any state of an old plan into a new one.
        """
        count, cycle_s, spare_s, linked = self._head.tolist()
        rows = self._table[: int(count)].tolist()
        stages = tuple(int(row[0]) for row in rows)
        # A signal that is further behind than it can make up in a cycle waits for the next one instead.
        most_behind_s = min(spare_s + _SLACK_S, cycle_s / 2)
        leads_s = {
            n: (end_s - green_s - start_s + most_behind_s) % cycle_s - most_behind_s
            for n, (own, end_s, green_s, _) in enumerate(rows)
            if own == stage
        }
        if not leads_s:
            # The plan has dropped this stage, so it gives way to the one that can still have its green.
            free_s = start_s + self._timing.min_greens_s[stage]
            n = min(range(len(rows)), key=lambda n: (rows[n][1] - free_s - self._timing.slot_s) % cycle_s)
            return StageFrame(start_s, free_s, free_s, cycle_s, stages[n:] + stages[:n])
        n = min(leads_s, key=lambda n: abs(leads_s[n]))
        _, _, green_s, early_s = rows[n]
        end_s, late_s = start_s + green_s, self._tuning.late_share * cycle_s
        if linked:
            end_s += min(leads_s[n], _STRETCH_SHARE * cycle_s)
            late_s = min(late_s, spare_s)
        latest_s = max(end_s + late_s, start_s + _KEPT_SHARE * green_s)
        red_s = cycle_s / len(leads_s) - green_s
        return StageFrame(end_s - early_s, end_s, latest_s, red_s, stages[n + 1 :] + stages[: n + 1])
