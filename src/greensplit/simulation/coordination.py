"""Consult the coordinators of network-wide controllers when they are due."""

from collections.abc import Callable, Mapping

from greensplit.control.coordinated import Coordinated
from greensplit.control.observation import Observation
from greensplit.errors import GreensplitError
from greensplit.network.signals import SignalNetwork
from greensplit.safety.timing import EPSILON_S
from greensplit.simulation.deciders import ControllerState
from greensplit.simulation.setup import controller_failure
from greensplit.simulation.spec import EpisodeSpec


class Coordination:
    """The signals of one coordinator."""

    def __init__(
        self, network: SignalNetwork, states: Mapping[str, ControllerState], spec: EpisodeSpec
    ) -> None:
        controllers = {
            signal: state.controller
            for signal, state in states.items()
            if isinstance(state.controller, Coordinated)
        }
        self._signal, first = next(iter(controllers.items()))
        self._name, self._period_s = states[self._signal].spec.name, first.period_s
        self._memories = {signal: state.memory for signal, state in states.items()}
        self._due_s = spec.scenario.begin_s
        sight_m = 0.0 if spec.sensors.detail == "loops" else spec.sensors.range_m
        try:
            self._coordinator = first.coordinator(network, controllers, sight_m, spec.seed)
        except Exception as error:
            raise self._failure(error) from error

    def consult(self, time_s: float, observe: Callable[[str], Observation]) -> None:
        if time_s < self._due_s - EPSILON_S:
            return
        self._due_s += self._period_s
        try:
            self._coordinator.update({signal: observe(signal) for signal in self._memories}, self._memories)
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> GreensplitError:
        return controller_failure(self._name, self._signal, error)


def coordinations(
    network: SignalNetwork, states: Mapping[str, ControllerState], spec: EpisodeSpec
) -> list[Coordination]:
    """Signals share a coordinator when they have the same controller and options."""
    alike: dict[object, dict[str, ControllerState]] = {}
    for signal, state in states.items():
        if isinstance(state.controller, Coordinated):
            alike.setdefault((state.spec.name, *sorted(state.spec.options.items())), {})[signal] = state
    return [Coordination(network, own, spec) for own in alike.values()]
