"""The logic unit of a signal that has groups and an intergreen matrix."""

import math
from collections.abc import Iterable

from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import NO_STAGE, LogicUnit, Mode, WishVerdict
from greensplit.safety.rounds import first_overdue, hurry
from greensplit.safety.timing import EPSILON_S, SignalTiming


class MatrixUnit(LogicUnit):
    """Remembers when each group last changed, so no intergreen is waited out twice.

    It does nothing after which a hurried round of the stages would come too late for somebody.
    """

    def __init__(self, layout: SignalLayout, timing: SignalTiming, mode: Mode, start_s: float) -> None:
        super().__init__(layout, timing, mode, start_s)
        self._sequencer = timing.sequencer
        rules = self._sequencer.rules
        self._names = [stage.name for stage in rules.wishable]
        self._max_red_s = {group.name: group.max_red_s for group in rules.groups if group.max_red_s}
        self._groups_of = [
            frozenset(group.name for group in rules.groups if movement.link_index in group.links)
            for movement in layout.movements
        ]
        self._history = self._sequencer.history(self._names[0], start_s)
        self._ready_s = self._ready_times_s()

    def may_act(self, time_s: float) -> bool:
        return time_s >= min(self._ready_s.values(), default=math.inf) - EPSILON_S

    def forbidden(self, time_s: float) -> tuple[int, ...]:
        return tuple(
            stage
            for stage in range(len(self._names))
            if not self._is_ready(stage, time_s) or self._is_ruled_out(stage)
        )

    def apply(self, time_s: float, wish: object) -> WishVerdict:
        verdict = self._read(wish)
        target = self.wished_stage
        if target == NO_STAGE:
            has_run = time_s - self.green_since_s + EPSILON_S >= self._schedule_s[self.stage]
            target = (
                self._following() if has_run and self._is_ready(self._following(), time_s) else self.stage
            )
        elif self._is_ruled_out(target):
            target, verdict = self.stage, WishVerdict.FORBIDDEN
        elif not self._is_ready(target, time_s):
            target, verdict = self.stage, WishVerdict.MIN_GREEN
        if not self.may_act(time_s):
            return verdict
        overruns = target == self.stage and self._waiting_since_s and self._would_overrun(time_s)
        if overruns and self._is_ready(relief := self._relief_stage(), time_s):
            target, verdict = relief, WishVerdict.MAX_GREEN
        if self._is_pressing(time_s) and not self._leaves_time(time_s, target):
            choices = (s for s in (*self._rescue_stages(), self.stage) if self._is_ready(s, time_s))
            fallback = self._following() if self._is_ready(self._following(), time_s) else self.stage
            target = next((stage for stage in choices if self._leaves_time(time_s, stage)), fallback)
            verdict = WishVerdict.MAX_WAIT
        if target != self.stage:
            self._switch(time_s, target)
        return verdict

    def _ready_times_s(self) -> dict[int, float]:
        stages = range(len(self._names)) if self._mode is Mode.FREE else [self._following()]
        return {s: self._sequencer.ready_s(self._history, self._names[s]) for s in stages if s != self.stage}

    def _is_ready(self, stage: int, time_s: float) -> bool:
        return stage == self.stage or time_s >= self._ready_s.get(stage, math.inf) - EPSILON_S

    def _is_ruled_out(self, stage: int) -> bool:
        """A cycle is not: it walks round a forbidden change by itself."""
        return self._mode is Mode.FREE and bool(self._timing.toward[self.stage, stage] != stage)

    def _due_s(self) -> dict[frozenset[str], float]:
        """By when one of a set of groups must be green, for each detected wait."""
        latest_first = sorted(self._waiting_since_s.items(), key=lambda item: -item[1])
        return {self._groups_of[m]: since_s + self._timing.max_wait_s for m, since_s in latest_first}

    def _red_due_s(self, time_s: float) -> dict[frozenset[str], float]:
        green = self._sequencer.rules.wishable[self.stage].groups
        return {
            frozenset([group]): (time_s if group in green else self._history.changed_s[group]) + max_red_s
            for group, max_red_s in self._max_red_s.items()
        }

    def _is_pressing(self, time_s: float) -> bool:
        due_s = [*self._due_s().values(), *self._red_due_s(time_s).values()]
        return min(due_s, default=math.inf) - time_s < self._timing.round_s + EPSILON_S

    def _rescue_stages(self) -> Iterable[int]:
        """Where a hurried round may start, the widest stage for whoever is due first leading."""
        if self._mode is not Mode.FREE:
            return [self._following()]
        due = sorted([*self._due_s().items(), *self._red_due_s(math.inf).items()], key=lambda item: item[1])
        stages = self._sequencer.rules.wishable

        def urgency(stage: int) -> list[bool]:
            return [groups.isdisjoint(stages[stage].groups) for groups, _ in due]

        return sorted((stage for stage in range(len(stages)) if stage != self.stage), key=urgency)

    def _leaves_time(self, time_s: float, target: int) -> bool:
        """Whether, after going to `target` or staying in it for a tick, a round can serve all in time."""
        count, tick_s = len(self._names), self._timing.tick_s
        start_s = time_s + tick_s if target == self.stage else time_s
        due_s = self._due_s()
        for skip in range(1, count) if self._mode is Mode.FREE else [1]:
            # The second round serves those whom the first one stops.
            stages = [target, *range(target + skip, target + skip + 2 * count)]
            targets = [self._names[stage % count] for stage in stages]
            changes = hurry(self._sequencer, self._history, targets, start_s, tick_s)
            if first_overdue(self._sequencer, changes, due_s) is None:
                return True
        return False

    def _switch(self, time_s: float, stage: int) -> None:
        time_s = round(time_s, 3)
        change = self._sequencer.change(self._history, self._names[stage], time_s)
        self._changes.extend(self._sequencer.steps(change, time_s))
        self._history, self.stage, self.green_since_s = change.after, stage, change.after.since_s
        self._ready_s = self._ready_times_s()
        self.note_calls(time_s, self._waiting_since_s.keys())


def logic_unit(
    layout: SignalLayout, timing: SignalTiming, mode: Mode, start_s: float, clearance_s: float = 0.0
) -> LogicUnit:
    """A matrix already says how long the junction takes to clear, so it overrules `clearance_s`."""
    if timing.rules is None:
        return LogicUnit(layout, timing, mode, start_s, clearance_s)
    return MatrixUnit(layout, timing, mode, start_s)
