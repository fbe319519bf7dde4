"""Where wishes come from. The episode loop does not care whether that is here or across a network."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from greensplit.control.base import Controller
from greensplit.control.observation import Floats, Observation
from greensplit.control.spec import ControllerSpec
from greensplit.safety.logic_unit import Wish
from greensplit.simulation import pulse
from greensplit.simulation.setup import Setup, build_controller, controller_failure


class Decider(Protocol):
    def decide(self, observations: Mapping[str, Observation]) -> Mapping[str, Wish]:
        """Wishes for the signals that may act in this tick, perhaps none. One left out follows its plan."""


@dataclass(frozen=True)
class ControllerState:
    """One signal's controller and its memory."""

    spec: ControllerSpec
    controller: Controller
    memory: Floats


def signal_seed(seed: int, signal: str) -> int:
    return zlib.crc32(f"{seed} {signal}".encode())


def start_controllers(setup: Setup, seed: int) -> dict[str, ControllerState]:
    states = {}
    for signal, spec in setup.controllers.items():
        controller = build_controller(spec, setup.network.layouts[signal], setup.timings[signal])
        try:
            memory = controller.initial_memory(signal_seed(seed, signal))
        except Exception as error:
            raise controller_failure(spec.name, signal, error) from error
        states[signal] = ControllerState(spec, controller, memory)
    return states


class LocalDecider:
    def __init__(self, states: Mapping[str, ControllerState]) -> None:
        self._states = states

    def decide(self, observations: Mapping[str, Observation]) -> dict[str, Wish]:
        wishes = {}
        for signal, observation in observations.items():
            state = self._states[signal]
            pulse.deciding(signal)
            try:
                wishes[signal] = state.controller.decide(observation, state.memory)
            except Exception as error:
                raise controller_failure(state.spec.name, signal, error) from error
        pulse.deciding("")
        return wishes
