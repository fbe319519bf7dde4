"""A `Decider` whose controllers run in the inference service, with a deadline for every tick."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from greensplit.control.observation import Observation
from greensplit.control.policy_file import file_sha256
from greensplit.control.registry import POLICY, policy_file
from greensplit.control.spec import ControllerSpec
from greensplit.errors import GreensplitError, InputError
from greensplit.events.decision_messages import (
    MAX_QUESTIONS,
    SeatSpec,
    read_wish,
    seat_message,
    write_observation,
)
from greensplit.events.packed import extend_fields
from greensplit.events.spec_messages import refuse_references
from greensplit.safety.logic_unit import Wish
from greensplit.simulation.deciders import ControllerState
from greensplit.v1.inference_pb2 import Answer, DecideRequest, DecideResponse, Question

Ask = Callable[[DecideRequest, float], DecideResponse | None]
"""Takes a request and the seconds that it may take. Returns None when they have passed."""

_PROBE_S = 1.0
_FIRST_PAUSE_TICKS = 8
_LONGEST_PAUSE_TICKS = 512


class RemoteDecider:
    """After a miss it asks only now and then, and briefly: or an outage would cost a deadline per tick."""

    def __init__(self, states: Mapping[str, ControllerState], ask: Ask, deadline_s: float) -> None:
        for state in states.values():
            refuse_references(replace(state.spec, per_signal={}), [POLICY])
            if not (isinstance(state.memory, np.ndarray) and state.memory.dtype == np.float64):
                raise InputError(
                    f"The memory of controller '{state.spec.name}' must be a NumPy array of float64 "
                    "to travel to the inference service. Change it, or use --inference local."
                )
        self.missed = 0
        """Decisions for which no wish came, so that the signal followed its plan."""
        self._states = states
        self._ask = ask
        self._deadline_s = deadline_s
        self._keys: dict[str, bytes] = {}
        self._pause_ticks = self._ticks_to_skip = 0

    def decide(self, observations: Mapping[str, Observation]) -> dict[str, Wish]:
        wishes: dict[str, Wish] = {}
        if not observations:
            return wishes
        if self._ticks_to_skip:
            self._ticks_to_skip -= 1
        elif self._collect(observations, wishes):
            self._pause_ticks = 0
        else:
            self._pause_ticks = min(2 * self._pause_ticks or _FIRST_PAUSE_TICKS, _LONGEST_PAUSE_TICKS)
            self._ticks_to_skip = self._pause_ticks
        self.missed += len(observations) - len(wishes)
        return wishes

    def _collect(self, observations: Mapping[str, Observation], wishes: dict[str, Wish]) -> bool:
        """Whether all wishes came in time."""
        deadline = time.monotonic() + (
            min(self._deadline_s, _PROBE_S) if self._pause_ticks else self._deadline_s
        )
        while signals := [signal for signal in observations if signal not in wishes][:MAX_QUESTIONS]:
            request = DecideRequest()
            for signal in signals:
                self._write_question(signal, observations[signal], request.questions.add())
            left_s = deadline - time.monotonic()
            if left_s <= 0 or (response := self._ask(request, left_s)) is None:
                return False
            if len(response.answers) != len(signals):
                raise GreensplitError("The inference service's answers do not match the questions.")
            for signal, answer in zip(signals, response.answers, strict=True):
                if answer.needs_seat:
                    self._keys.pop(signal, None)
                else:
                    wishes[signal] = self._accept(signal, answer)
        return True

    def _write_question(self, signal: str, observation: Observation, question: Question) -> None:
        state = self._states[signal]
        if signal in self._keys:
            question.seat_key = self._keys[signal]
        else:
            spec = SeatSpec(_as_uploaded(state.spec), state.controller.layout, state.controller.timing)
            question.seat.CopyFrom(seat_message(spec))
        write_observation(observation, question.observation)
        extend_fields(question.memory, [("values", state.memory.ravel())])

    def _accept(self, signal: str, answer: Answer) -> Wish:
        memory = self._states[signal].memory
        if len(answer.memory.values) != memory.size:
            raise GreensplitError("The inference service's answer holds another controller's memory.")
        memory.flat[:] = np.array(answer.memory.values)
        self._keys[signal] = answer.seat_key
        return read_wish(answer)


def _as_uploaded(spec: ControllerSpec) -> ControllerSpec:
    """One signal's own controller, with a policy named by its hash."""
    file = policy_file(spec.name)
    return ControllerSpec(f"{POLICY}:{file_sha256(file)}" if file else spec.name, spec.options)
