"""The interface of every controller."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from greensplit.control.observation import SENSOR_KINDS, Floats, Observation
from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import Mode, Wish
from greensplit.safety.timing import SignalTiming


class Controller(ABC):
    """Runs one signal. Options are keyword arguments of a subclass's constructor.

    `decide` must depend only on its arguments and on what the constructor derived, and may change
    nothing but `memory`. Any instance, in any process, then gives the same wish.
    """

    mode: ClassVar[Mode] = Mode.FREE
    sensors: ClassVar[tuple[str, ...]] = SENSOR_KINDS
    """The kinds of sensors that it can work with."""
    period_s: float = 300.0
    """In schedule mode, how often it is asked. Other modes are asked whenever the stage may change."""
    clearance_s: float = 0.0
    """Up to this much all-red is added while a vehicle that had priority still crawls across a new green."""

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        self.layout = layout
        self.timing = timing

    def initial_memory(self, seed: int) -> Floats:
        """The memory at the start of an episode. `seed` differs from signal to signal."""
        return np.zeros(0)

    @abstractmethod
    def decide(self, observation: Observation, memory: Floats) -> Wish: ...
