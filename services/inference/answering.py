"""Answer requests for decisions. Nothing is kept but built controllers, which a caller can always resend."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from greensplit.control.base import Controller
from greensplit.control.observation import Floats
from greensplit.control.registry import POLICY, is_run_by_sumo
from greensplit.errors import InputError, require_range
from greensplit.events.decision_messages import (
    MAX_QUESTIONS,
    SeatSpec,
    read_observation,
    read_seat,
    write_wish,
)
from greensplit.events.packed import extend_fields
from greensplit.simulation.setup import build_controller, controller_failure
from greensplit.v1.inference_pb2 import Answer, DecideRequest, DecideResponse, Question, Seat


class _Built(NamedTuple):
    spec: SeatSpec
    controller: Controller
    memory_shape: tuple[int, ...]


class Answerer:
    """Threads may share it, since controllers change nothing but the memory that they are given."""

    def __init__(self, max_seats: int = 4096, uploads: Callable[[str], Path] | None = None) -> None:
        """`uploads` finds the file of a `policy:SHA256`."""
        self._uploads = uploads
        self._max_seats = max_seats
        self._built: OrderedDict[bytes, _Built] = OrderedDict()
        self._lock = threading.Lock()

    def decide(self, request: DecideRequest) -> DecideResponse:
        """Raises InputError for a bad request, and GreensplitError where a controller fails."""
        require_range("The number of questions", len(request.questions), 0, MAX_QUESTIONS)
        response = DecideResponse()
        for question in request.questions:
            self._answer(question, response.answers.add())
        return response

    def admit(self, seat: Seat) -> bytes:
        """Build the seat's controller ahead of its first question. Returns its key."""
        if not self._find(key := _key(seat)):
            self._build(key, seat)
        return key

    def _answer(self, question: Question, answer: Answer) -> None:
        if question.HasField("seat"):
            answer.seat_key = _key(question.seat)
            built = self._find(answer.seat_key) or self._build(answer.seat_key, question.seat)
        elif not question.seat_key:
            raise InputError("A question needs a seat or a seat_key.")
        elif found := self._find(question.seat_key):
            answer.seat_key, built = question.seat_key, found
        else:
            answer.needs_seat = True
            return
        observation = read_observation(question.observation, built.spec.layout)
        memory = _memory(question, built)
        try:
            wish = built.controller.decide(observation, memory)
        except (Exception, SystemExit) as error:
            raise controller_failure(built.spec.controller.name, built.spec.layout.id, error) from error
        write_wish(wish, answer)
        extend_fields(answer.memory, [("values", memory.ravel())])

    def _find(self, key: bytes) -> _Built | None:
        with self._lock:
            if built := self._built.get(key):
                self._built.move_to_end(key)
            return built

    def _build(self, key: bytes, seat: Seat) -> _Built:
        spec = read_seat(seat)
        prefix, colon, sha256 = spec.controller.name.partition(":")
        runs = spec.controller
        if colon and prefix == POLICY:
            if self._uploads is None:
                raise InputError("Uploaded policies do not run here. Use `pretrained` or another controller.")
            runs = replace(runs, name=f"{POLICY}:{self._uploads(sha256)}")
        if is_run_by_sumo(runs):
            raise InputError(f"'{spec.controller.name}' runs inside SUMO and makes no wishes.")
        controller = build_controller(runs, spec.layout, spec.timing)
        built = _Built(spec, controller, _initial_memory(spec, controller, 0).shape)
        with self._lock:
            self._built[key] = built
            if len(self._built) > self._max_seats:
                self._built.popitem(last=False)
        return built


def _key(seat: Seat) -> bytes:
    return hashlib.sha256(seat.SerializeToString(deterministic=True)).digest()[:16]


def _memory(question: Question, built: _Built) -> Floats:
    if question.HasField("seed"):
        return _initial_memory(built.spec, built.controller, question.seed)
    try:
        return np.array(question.memory.values, np.float64).reshape(built.memory_shape)
    except ValueError:
        raise InputError("The memory is not this controller's. Send its last answer's, or a seed.") from None


def _initial_memory(spec: SeatSpec, controller: Controller, seed: int) -> Floats:
    try:
        return np.array(controller.initial_memory(seed), np.float64)
    except (Exception, SystemExit) as error:
        raise controller_failure(spec.controller.name, spec.layout.id, error) from error
