"""Tabular Q-learning's controller: a table for each signal, over a coarse state of its queues."""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from greensplit.control.observation import Floats, Observation
from greensplit.control.policies import PolicyController
from greensplit.control.stepped import holding, is_step
from greensplit.errors import InputError
from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import Mode, Wish
from greensplit.safety.timing import SignalTiming

KINDS = {Mode.FREE: "q-table", Mode.CYCLIC: "q-table-cyclic"}
FEATURE_VERSION = 1
_LEVELS = (0.5, 2.5, 7.5)
"""Vehicles: none, one or two, up to seven, more."""


def table_shape(layout: SignalLayout, mode: Mode) -> tuple[int, ...]:
    stages, levels = len(layout.stages), len(_LEVELS) + 1
    return stages, stages, levels, levels, levels, stages if mode is Mode.FREE else 2


def table_state(seen: Observation, layout: SignalLayout) -> tuple[int, ...]:
    """The stage, the stage with most at red, and levels: at green, at red for that, and for the next."""
    masks = layout.stage_masks
    green = masks[seen.stage]
    held = masks @ (seen.vehicles * ~green)
    busiest = int(held.argmax())
    counts = (seen.vehicles @ green, held[busiest], held[(seen.stage + 1) % len(masks)])
    return seen.stage, busiest, *(bisect_right(_LEVELS, count) for count in counts)


def allowed_actions(seen: Observation, stage_count: int, mode: Mode) -> NDArray[np.bool_]:
    allowed = seen.allowed(stage_count)
    return allowed if mode is Mode.FREE else np.array([True, allowed[(seen.stage + 1) % stage_count]])


class QTable(PolicyController):
    """Its arrays are `values/SIGNAL` and `visits/SIGNAL`, by state and action."""

    feature_version = FEATURE_VERSION

    @classmethod
    def fit(cls) -> None:
        if not any(name.startswith("values/") for name in cls.policy.arrays):
            raise InputError("It holds no table.")

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        super().__init__(layout, timing)
        values, visits = (self.policy.arrays.get(f"{name}/{layout.id}") for name in ("values", "visits"))
        if (
            values is None
            or visits is None
            or not values.shape == visits.shape == table_shape(layout, self.mode)
        ):
            raise InputError(
                f"It has no table for signal '{layout.id}' with {len(layout.stages)} stages. "
                "Train it on this scenario, under these rules."
            )
        self._values = np.where(visits > 0, values, -np.inf)

    def decide(self, observation: Observation, memory: Floats) -> Wish:
        if not is_step(observation, self.timing):
            return holding(self.mode, observation.stage)
        allowed = allowed_actions(observation, len(self.layout.stages), self.mode)
        values = np.where(allowed, self._values[table_state(observation, self.layout)], -np.inf)
        # In a state that training never met, the plan decides.
        return int(values.argmax()) if math.isfinite(values.max()) else None


class CyclicQTable(QTable):
    mode = Mode.CYCLIC
