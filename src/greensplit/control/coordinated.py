"""Controllers whose signals follow one coordinator, which sees them all."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Protocol, Self

from greensplit.control.base import Controller
from greensplit.control.observation import Floats, Observation
from greensplit.network.signals import SignalNetwork


class Coordinator(Protocol):
    """Lives for one episode, in the simulator's process, and may keep any state."""

    def update(self, observations: Mapping[str, Observation], memories: Mapping[str, Floats]) -> None:
        """Called at the begin and then each `period_s`. It instructs a signal by writing to its memory."""


class Coordinated(Controller):
    """`decide` stays a pure function of one signal's observation and memory, so it can run anywhere."""

    @classmethod
    @abstractmethod
    def coordinator(
        cls, network: SignalNetwork, controllers: Mapping[str, Self], sight_m: float, seed: int
    ) -> Coordinator:
        """For the signals that run this class with the same options. `sight_m` is 0 with loops."""
