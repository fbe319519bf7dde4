"""`galop` for the network: from counts to flows, to a plan, to each signal's frames."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from greensplit.control.coordinated import Coordinator
from greensplit.control.galop_signal import SIGHT_M, GalopSignal
from greensplit.control.observation import Floats, Observation
from greensplit.network.signals import SignalNetwork
from greensplit.planning.estimate import FlowEstimator, guessed_counts
from greensplit.planning.plan import SignalPlan
from greensplit.planning.replanning import Replanner
from greensplit.roads.layout import SignalLayout

_PLATOON_M = 800.0
"""Over a longer road a platoon has dissolved."""
_APPROACH_MPS = 14.0


class Galop(GalopSignal):
    @classmethod
    def coordinator(
        cls, network: SignalNetwork, controllers: Mapping[str, Self], sight_m: float, seed: int
    ) -> Coordinator:
        return GalopCoordinator(network, controllers, sight_m, seed)


class GalopCoordinator:
    def __init__(
        self, network: SignalNetwork, controllers: Mapping[str, GalopSignal], sight_m: float, seed: int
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
