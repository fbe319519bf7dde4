"""`galop`: a search plans the whole network, and each signal gaps out within its part of the plan."""

from collections import deque
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from greensplit.control.coordinated import Coordinated, Coordinator
from greensplit.control.frame_plan import FramePlan, StageFrame
from greensplit.control.galop_tuning import GalopTuning
from greensplit.control.gaps import LoopGaps, SeenGaps
from greensplit.control.observation import Floats, Observation
from greensplit.errors import require_known
from greensplit.network.signals import SignalNetwork
from greensplit.planning.estimate import FlowEstimator, guessed_counts
from greensplit.planning.plan import SignalPlan
from greensplit.planning.replanning import Replanner
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import PRIORITY
from greensplit.safety.timing import EPSILON_S, SignalTiming

_PLATOON_M = 800.0
"""Over a longer road a platoon has dissolved."""
_APPROACH_MPS = 14.0
SIGHT_M, _RESTED_S, _EXTRA_S = range(3)
"""The memory begins with how far the sensors see, when nobody last called, and each stage's extra time."""
_EXTRA_STEP_S = 3.0
_PATIENCE_S = 15.0
"""After resting in green, how long a stage may look for a gap: about a caller's way to the stop line."""


class Galop(Coordinated):
    """Options are the fields of `GalopTuning`."""

    def __init__(self, layout: SignalLayout, timing: SignalTiming, **options: Any) -> None:
        super().__init__(layout, timing)
        require_known("option", options, [field.name for field in fields(GalopTuning)])
        self.tuning = GalopTuning(**options)
        self.period_s = self.tuning.period_s
        self._loop_gaps = LoopGaps(layout, timing, self.tuning)
        self._seen_gaps = SeenGaps(layout, timing, self.tuning)
        self._loops = slice(first := _EXTRA_S + len(layout.stages), first + self._loop_gaps.size)
        ranks = np.array([[PRIORITY[letter] for letter in stage.letters] for stage in layout.stages])
        self.losing: NDArray[np.bool_] = (ranks[:, None] > ranks) & layout.stage_masks[:, None]
        """By old stage, new stage and movement: the change takes its green or its priority."""

    @classmethod
    def coordinator(
        cls, network: SignalNetwork, controllers: Mapping[str, Self], sight_m: float, seed: int
    ) -> Coordinator:
        return GalopCoordinator(network, controllers, sight_m, seed)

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

    def _goal_in_sight(self, seen: Observation, frame: StageFrame, memory: Floats) -> int:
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


class GalopCoordinator:
    """From counts to flows, to a plan, to each signal's frames."""

    def __init__(
        self, network: SignalNetwork, controllers: Mapping[str, Galop], sight_m: float, seed: int
    ) -> None:
        self._controllers, self._sight_m = controllers, sight_m
        self._tuning = tuning = next(iter(controllers.values())).tuning
        self._random = np.random.default_rng(seed)
        self._estimator = FlowEstimator(network, list(controllers), see_turns=sight_m > 0)
        self._replanner = Replanner(
            network,
            {signal: controller.timing for signal, controller in controllers.items()},
            generations=int(tuning.generations),
            max_shift_s=int(tuning.max_shift_s),
            least_gain=tuning.least_gain,
        )
        self._senders = {signal: self._platoon_senders(own.layout) for signal, own in controllers.items()}
        pairs = [(signal, sender) for signal, own in self._senders.items() for sender in own if sender]
        self._linked = {signal for pair in pairs for signal in pair}
        self._readings: deque[tuple[float, dict[str, Floats]]]
        self._readings = deque(maxlen=1 + max(round(tuning.window_s / tuning.period_s), 1))
        self._zero_s = 0

    def update(self, observations: Mapping[str, Observation], memories: Mapping[str, Floats]) -> None:
        now_s = next(iter(observations.values())).time_s
        counts, span_s = self._counts(now_s, observations, memories)
        traffic = replace(self._estimator.traffic(counts, span_s), headway_s=self._tuning.headway_s)
        plan = self._replanner.renew(traffic, int(now_s) - self._zero_s, int(self._random.integers(2**31)))
        self._zero_s = int(now_s)
        for own in plan.signals:
            memory, earlies_s = memories[own.signal], self._earlies_s(own, counts[own.signal])
            memory[SIGHT_M] = self._sight_m
            frames = self._controllers[own.signal].frame_plan(memory)
            frames.set(own, plan.cycle_s, self._zero_s, earlies_s, linked=own.signal in self._linked)

    def _counts(
        self, now_s: float, observations: Mapping[str, Observation], memories: Mapping[str, Floats]
    ) -> tuple[dict[str, Floats], float]:
        """The demand by signal and movement, and the seconds that it covers."""
        controllers, tuning = self._controllers, self._tuning
        # Counts at a stop line cannot exceed its capacity, so queues that were left standing count too.
        totals = {
            signal: observations[signal].passed + tuning.cut_off_vehicles * own.cut_offs(memories[signal])
            for signal, own in controllers.items()
        }
        self._readings.append((now_s, totals))
        if len(self._readings) == 1:
            span_s = tuning.window_s
            return {signal: guessed_counts(own.layout, span_s) for signal, own in controllers.items()}, span_s
        (first_s, first), (last_s, last) = self._readings[0], self._readings[-2]
        counts = {}
        for signal, own in totals.items():
            # Too little green costs far more than too much, so a rise is believed at once.
            came = own + observations[signal].queue
            latest = (came - last[signal]) * (now_s - first_s) / (now_s - last_s)
            counts[signal] = np.maximum(came - first[signal], latest)
        return counts, now_s - first_s

    def _platoon_senders(self, layout: SignalLayout) -> list[str | None]:
        """By movement: the planned signal whose platoons arrive there."""
        near = {
            number: road.far_signal
            for number, road in enumerate(layout.roads)
            if road.far_signal in self._controllers
            and road.far_signal != layout.id
            and road.length_m < _PLATOON_M
        }
        roads = (layout.lanes[movement.lanes[0]].road for movement in layout.movements)
        return [None if road is None else near.get(road) for road in roads]

    def _earlies_s(self, own: SignalPlan, counts: Floats) -> Floats:
        """How early each green may end. A gap on a loop says nothing of the platoon that is due after it."""
        stopped = self._controllers[own.signal].losing[own.stages, np.roll(own.stages, -1)] * counts
        fed = [sender is not None for sender in self._senders[own.signal]]
        platoon_shares = stopped @ fed / np.maximum(stopped.sum(axis=1), 1)
        greens_s, tuning = np.array(own.greens_s), self._tuning
        unseen_s = greens_s * np.maximum(1 - platoon_shares / tuning.platoon_share, 0)
        seen_s = np.minimum(tuning.early_share * greens_s, self._sight_m / _APPROACH_MPS)
        return np.asarray(np.maximum(unseen_s, seen_s))
