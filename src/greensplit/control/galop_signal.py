"""`galop` at one signal: gap-out within the frame plan that the network's search hands down."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from greensplit.control.coordinated import Coordinated
from greensplit.control.frame_plan import Frame, FramePlan
from greensplit.control.galop_tuning import Tuning
from greensplit.control.gaps import LoopGaps, SeenGaps
from greensplit.control.observation import Floats, Observation
from greensplit.errors import unknown_name
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import PRIORITY
from greensplit.safety.timing import EPSILON_S, SignalTiming

SIGHT_M, _RESTED_S, _EXTRA_S = range(3)
"""The memory begins with how far the sensors see, when nobody last called, and each stage's extra time."""
_EXTRA_STEP_S = 3.0
_PATIENCE_S = 15.0
"""After resting in green, how long a stage may look for a gap: about a caller's way to the stop line."""


class GalopSignal(Coordinated):
    """Options are the fields of `Tuning`."""

    def __init__(self, layout: SignalLayout, timing: SignalTiming, **options: Any) -> None:
        super().__init__(layout, timing)
        known = [field.name for field in fields(Tuning)]
        for name in options:
            if name not in known:
                raise unknown_name("option", name, known)
        self.tuning = Tuning(**options)
        self.period_s = self.tuning.period_s
        self._loop_gaps = LoopGaps(layout, timing, self.tuning)
        self._seen_gaps = SeenGaps(layout, timing, self.tuning)
        self._loops = slice(first := _EXTRA_S + len(layout.stages), first + self._loop_gaps.size)
        ranks = np.array([[PRIORITY[letter] for letter in stage.letters] for stage in layout.stages])
        self.losing: NDArray[np.bool_] = (ranks[:, None] > ranks) & layout.stage_masks[:, None]
        """By old stage, new stage and movement: the change takes its green or its priority."""

    def initial_memory(self, seed: int) -> Floats:
        return np.zeros(self._loops.stop + FramePlan.size(self.timing))

    def frame_plan(self, memory: Floats) -> FramePlan:
        return FramePlan(memory[self._loops.stop :], self.timing, self.tuning)

    def cut_offs(self, memory: Floats) -> Floats:
        return self._loop_gaps.cut_offs(memory[self._loops])

    def decide(self, observation: Observation, memory: Floats) -> int | None:
        """With no coordinator there is no wish, so the signal follows its own plan."""
        stage, plan = observation.stage, self.frame_plan(memory)
        if not plan.is_set:
            return None
        frame = plan.frame(stage, observation.time_s - observation.stage_age_s)
        extra_s = memory[_EXTRA_S + stage]
        frame = frame._replace(latest_s=frame.latest_s + extra_s)
        if memory[SIGHT_M]:
            goal = self._goal_in_sight(observation, frame, memory)
        else:
            # A loop can miss somebody who waits, so no stage is left out.
            stopped = self.losing[stage, frame.next_stage]
            ends = self._loop_gaps.ends(observation, frame, stopped, memory[self._loops])
            goal = frame.next_stage if ends else stage
        wish = int(self.timing.toward[stage, goal])
        if wish != stage and wish not in observation.forbidden:
            # A queue cannot wait for the next search: each green that runs to its limit raises that limit.
            extra_s += _EXTRA_STEP_S if observation.time_s + EPSILON_S >= frame.latest_s else -_EXTRA_STEP_S
            memory[_EXTRA_S + stage] = min(max(extra_s, 0), self.tuning.max_extra_s)
        return wish

    def _goal_in_sight(self, seen: Observation, frame: Frame, memory: Floats) -> int:
        """Stages that nobody is coming for are left out."""
        stage = seen.stage
        if seen.time_s + self.timing.tick_s < frame.earliest_s:
            return stage
        calls = self.losing[:, stage] @ seen.vehicles
        called = tuple(other for other in frame.following if calls[other])
        if not called:
            if seen.time_s >= frame.planned_s:
                memory[_RESTED_S] = seen.time_s
            return stage
        if memory[_RESTED_S] > seen.time_s - seen.stage_age_s:
            due_s = memory[_RESTED_S] + _PATIENCE_S
            frame = frame._replace(planned_s=due_s, latest_s=max(frame.latest_s, due_s))
        frame = frame._replace(following=called)
        return called[0] if self._seen_gaps.ends(seen, frame, self.losing[stage, called[0]]) else stage
