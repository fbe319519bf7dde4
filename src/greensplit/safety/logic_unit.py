"""The logic unit: the only thing that sets lamps. Controllers can only wish."""

import math
from collections import deque
from collections.abc import Sequence, Set
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import OPEN
from greensplit.safety.timing import EPSILON_S, SignalTiming

KEEP, ADVANCE = 0, 1
NO_STAGE = -1

Wish = int | Sequence[float] | None
"""Depends on the `Mode`. None, or anything unusable, leaves the signal to its plan or last schedule."""


class Mode(StrEnum):
    FREE = "free"
    """A wish is the index of any stage."""
    CYCLIC = "cyclic"
    """A wish is KEEP or ADVANCE."""
    SCHEDULE = "schedule"
    """A wish is the green time of every stage, in seconds, and holds until the next one."""


class WishVerdict(StrEnum):
    """Why the unit did what it did."""

    GRANTED = "granted"
    SCHEDULE = "schedule"
    NO_WISH = "no_wish"
    INVALID = "invalid"
    MIN_GREEN = "min_green"
    FORBIDDEN = "forbidden"
    MAX_GREEN = "max_green"
    MAX_WAIT = "max_wait"


def plain(value: object) -> object:
    """NumPy's scalars and arrays as Python's own numbers and lists."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


class LogicUnit:
    """Call `note_calls` and `apply` once a tick, and show `lamps` whenever `next_change_s` is reached.

    With `clearance_s`, also call `clear` before `apply` whenever it `awaits_clearance`.
    """

    def __init__(
        self, layout: SignalLayout, timing: SignalTiming, mode: Mode, start_s: float, clearance_s: float = 0.0
    ) -> None:
        self.stage = 0
        """The stage that is green, or that the running transition leads to."""
        self.green_since_s = start_s
        self.wished_stage = NO_STAGE
        self._timing = timing
        self._mode = mode
        self._schedule_s = [stage.plan_green_s for stage in layout.stages]
        self._state = layout.state(layout.stages[0].letters)
        self._changes = deque([(start_s, self._state)])
        self._layout = layout
        self._clearance_s = clearance_s
        self._clear_by_s = -math.inf
        self._left_stage = 0
        self._longest_transition_s = float(timing.intergreen_s.max())
        self._waiting_since_s: dict[int, float] = {}
        self._masks = masks = layout.stage_masks
        servable = masks.any(axis=0)
        self._held = [frozenset(np.flatnonzero(servable & ~mask).tolist()) for mask in masks]
        self._home = [
            max(
                range(len(masks)),
                key=lambda s: (masks[s, m], layout.stages[s].letters[m] == "G", masks[s].sum()),
            )
            for m in range(len(layout.movements))
        ]

    @property
    def next_change_s(self) -> float:
        return self._changes[0][0] if self._changes else math.inf

    def lamps(self, time_s: float) -> str:
        """SUMO's state string from `time_s` on."""
        while self._changes and self._changes[0][0] <= time_s + EPSILON_S:
            self._state = self._changes.popleft()[1]
        return self._state

    def may_act(self, time_s: float) -> bool:
        return time_s - self.green_since_s >= self._timing.min_green_s - EPSILON_S

    def forbidden(self, time_s: float) -> tuple[int, ...]:
        """The stages to which no change may begin now."""
        if self.may_act(time_s):
            return ()
        return (*range(self.stage), *range(self.stage + 1, len(self._schedule_s)))

    def note_calls(self, time_s: float, calls: Set[int]) -> None:
        """`calls` are the movements where somebody is waiting."""
        held = calls & self._held[self.stage]
        if held != self._waiting_since_s.keys():
            self._waiting_since_s = {m: self._waiting_since_s.get(m, time_s) for m in sorted(held)}

    def awaits_clearance(self, time_s: float) -> bool:
        """Whether the new green begins within this tick, and may still be put off."""
        tick_s = self._timing.tick_s
        return -EPSILON_S < self.green_since_s - time_s < tick_s - EPSILON_S and (
            self.green_since_s + tick_s <= self._clear_by_s + EPSILON_S
        )

    def clear(self, crawling: NDArray[np.bool_]) -> None:
        """Put the new green off by a tick, if it would cross a `crawling` movement that had priority."""
        layout = self._layout
        old, new = (layout.stages[stage].letters for stage in (self._left_stage, self.stage))
        if not any(
            old[held] == "G" and new[held] == "r" and (min(held, m), max(held, m)) in layout.foes
            for held in np.flatnonzero(crawling).tolist()
            for m in range(len(new))
            if old[m] not in OPEN and new[m] in OPEN
        ):
            return
        due_s, state = self._changes.pop()
        before = self._changes[-1][1] if self._changes else self._state
        self.green_since_s = round(due_s + self._timing.tick_s, 3)
        self._changes += [(due_s, before.replace("y", "r")), (self.green_since_s, state)]

    def apply(self, time_s: float, wish: object) -> WishVerdict:
        """Follow the wish as far as the rules allow. Any object is safe to pass."""
        verdict = self._read(wish)
        if not self.may_act(time_s):
            return WishVerdict.MIN_GREEN if self.wished_stage not in (NO_STAGE, self.stage) else verdict
        age_s = time_s - self.green_since_s + EPSILON_S
        target = self.wished_stage
        if target == NO_STAGE:
            target = self._following() if age_s >= self._schedule_s[self.stage] else self.stage
        if self._waiting_since_s:
            due = self._due_stage(time_s)
            if due is not None and due != target:
                target, verdict = due, WishVerdict.MAX_WAIT
            elif target == self.stage and self._would_overrun(time_s):
                target, verdict = self._relief_stage(), WishVerdict.MAX_GREEN
        if target != self.stage:
            self._switch(time_s, target)
        return verdict

    def _read(self, wish: object) -> WishVerdict:
        self.wished_stage = NO_STAGE
        if wish is None:
            return WishVerdict.SCHEDULE if self._mode is Mode.SCHEDULE else WishVerdict.NO_WISH
        wish = plain(wish)
        if self._mode is Mode.SCHEDULE:
            if not isinstance(wish, list | tuple) or len(wish) != len(self._schedule_s):
                return WishVerdict.INVALID
            greens_s = [g for g in map(plain, wish) if isinstance(g, int | float) and 0 <= g < 1e9]
            if len(greens_s) != len(wish):
                return WishVerdict.INVALID
            self._schedule_s = [float(green_s) for green_s in greens_s]
            return WishVerdict.GRANTED
        choices = len(self._schedule_s) if self._mode is Mode.FREE else 2
        if not isinstance(wish, int) or not 0 <= wish < choices:
            return WishVerdict.INVALID
        if self._mode is Mode.FREE:
            self.wished_stage = int(wish)
        else:
            self.wished_stage = self._following() if int(wish) == ADVANCE else self.stage
        return WishVerdict.GRANTED

    def _would_overrun(self, time_s: float) -> bool:
        """Greens can begin between ticks, so the last chance to end one may come before its maximum."""
        return time_s + self._timing.tick_s - self.green_since_s > self._timing.max_green_s + EPSILON_S

    def _following(self) -> int:
        return (self.stage + 1) % len(self._schedule_s)

    def _relief_stage(self) -> int:
        """The next step toward serving whoever has waited longest."""
        if self._mode is not Mode.FREE:
            return self._following()
        return self._home[min(self._waiting_since_s, key=self._waiting_since_s.__getitem__)]

    def _slack_s(self, time_s: float) -> float:
        """The time left to whoever has waited longest, after a whole round of stages."""
        timing = self._timing
        waited_s = time_s - min(self._waiting_since_s.values(), default=time_s)
        return (
            timing.max_wait_s - self._longest_transition_s - len(self._schedule_s) * timing.slot_s - waited_s
        )

    def _due_stage(self, time_s: float) -> int | None:
        """The relief stage, if after one more free choice somebody could no longer be served in time."""
        if self._slack_s(time_s) >= -EPSILON_S:
            return None
        timing, count = self._timing, len(self._schedule_s)
        spare_s = timing.max_wait_s - self._longest_transition_s - time_s + EPSILON_S
        homes: set[int] = set()
        for movement, since_s in sorted(self._waiting_since_s.items(), key=lambda item: item[1]):
            if self._mode is Mode.FREE:
                homes.add(self._home[movement])
                turns = len(homes)
            else:
                turns = next(n for n in range(1, count) if self._masks[(self.stage + n) % count, movement])
            if since_s + spare_s < turns * timing.slot_s:
                return self._relief_stage()
        return None

    def _switch(self, time_s: float, stage: int) -> None:
        transition = self._timing.transitions[self.stage][stage]
        self._changes.extend((round(time_s + offset_s, 3), state) for offset_s, state in transition.steps)
        self._left_stage, self.stage = self.stage, stage
        self.green_since_s = round(time_s + transition.duration_s, 3)
        # Clearance must not break the longest wait, and a switch with no intergreen has none to extend.
        added_s = min(self._clearance_s, self._slack_s(time_s)) if transition.duration_s else 0.0
        self._clear_by_s = self.green_since_s + added_s
        self.note_calls(time_s, self._waiting_since_s.keys())
