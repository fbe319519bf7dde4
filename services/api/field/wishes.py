"""One signal's wish from one reading, or the reason why it gets none."""

import logging
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from typing import Any, get_type_hints

import numpy as np

from greensplit.control.observation import TRACK, Floats, Observation
from greensplit.errors import GreensplitError, InputError, require_range
from greensplit.events.decision_messages import read_observation, write_observation
from greensplit.simulation.deciders import signal_seed
from greensplit.v1.field_pb2 import Reading, SignalWish
from greensplit.v1.inference_pb2 import Answer, DecideRequest

from ...inference.answering import Answerer
from .session import FieldSession, FieldSignal

LARGEST_TIME_S = 1e10
_LARGEST_READING = 1e9
_NEVER_NEGATIVE = ("vehicles", "queue", "wait_s", "passed", "downstream", "stranded")

_log = logging.getLogger(__name__)


class Withheld(StrEnum):
    STALE = "stale"
    MISSING = "missing"
    INVALID = "invalid"
    FAILED = "failed"


class _NoWishError(Exception):
    def __init__(self, reason: Withheld, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


def answer_reading(
    session: FieldSession, name: str, reading: Reading | None, answerer: Answerer, clock: Callable[[], float]
) -> tuple[SignalWish | None, Observation | None]:
    """The answer, unless the signal is idle, and the observation to record, if it is new and sound."""
    signal, observation = session.signals[name], None
    try:
        if reading is None or not (reading.HasField("observation") or reading.idle):
            raise _NoWishError(Withheld.MISSING, "The tick has no observation, and does not call it idle.")
        if not reading.idle:
            observation = _read(reading, signal)
        _require_fresh(reading, session, clock())
        if reading.idle:
            return None, None
        answer = _decide(reading, signal, signal_seed(session.seed, name), answerer)
        _require_fresh(reading, session, clock())  # Deciding takes time too.
    except _NoWishError as error:
        return SignalWish(signal=name, withheld=error.reason, cause=str(error)[:1000]), observation
    wish = SignalWish(signal=name, valid_until_unix_s=reading.sensed_unix_s + session.max_age_s)
    wish.recollection.memory.CopyFrom(answer.memory)
    wish.recollection.time_s = reading.observation.time_s
    if answer.HasField("choice"):
        wish.choice = answer.choice
    elif answer.HasField("schedule"):
        wish.schedule.CopyFrom(answer.schedule)
    return wish, observation


def rehearse(session: FieldSession, answerer: Answerer) -> None:
    """A controller's first decision compiles its code, which takes longer than any tick may."""
    for signal in {it.spec.controller.name: it for it in session.signals.values()}.values():
        arrays: dict[str, Any] = {
            name: np.ones(len(signal.spec.layout.movements))
            for name, hint in get_type_hints(Observation).items()
            if hint == Floats
        }
        one_vehicle = np.zeros(1, TRACK)
        one_vehicle["weight"] = 1
        reading = Reading()
        write_observation(Observation(0.0, 0, 0.0, tracks=one_vehicle, **arrays), reading.observation)
        with suppress(_NoWishError):  # It may well cope with real data.
            _decide(reading, signal, 0, answerer)


def _read(reading: Reading, signal: FieldSignal) -> Observation:
    try:
        observation = read_observation(reading.observation, signal.spec.layout)
        require_range("time_s", observation.time_s, -LARGEST_TIME_S, LARGEST_TIME_S)
        for name in _NEVER_NEGATIVE:
            values = getattr(observation, name)
            for extreme in (values.min(), values.max()):
                require_range(f"Each of {name}", float(extreme), 0, _LARGEST_READING)
    except InputError as error:
        raise _NoWishError(Withheld.INVALID, str(error)) from None
    if reading.HasField("recollection") and not observation.time_s > reading.recollection.time_s:
        cause = f"time_s has not moved on from {reading.recollection.time_s:g}, so the data is frozen."
        raise _NoWishError(Withheld.STALE, cause)
    return observation


def _require_fresh(reading: Reading, session: FieldSession, now_s: float) -> None:
    if not reading.sensed_unix_s:
        raise _NoWishError(Withheld.MISSING, "The reading has no sensed_unix_s, so its age is unknown.")
    age_s = now_s - reading.sensed_unix_s
    if not abs(age_s) <= session.max_age_s:
        when = f"{-age_s:.2f} s ahead of the platform's clock" if age_s < 0 else f"{age_s:.2f} s old"
        raise _NoWishError(Withheld.STALE, f"The data is {when}, and max_age_s is {session.max_age_s:g}.")


def _decide(reading: Reading, signal: FieldSignal, seed: int, answerer: Answerer) -> Answer:
    request = DecideRequest()
    question = request.questions.add(seat_key=signal.seat_key, observation=reading.observation, seed=seed)
    if reading.HasField("recollection"):
        question.memory.CopyFrom(reading.recollection.memory)
    try:
        [answer] = answerer.decide(request).answers
        if answer.needs_seat:
            question.seat.CopyFrom(signal.seat)
            [answer] = answerer.decide(request).answers
    except InputError as error:
        raise _NoWishError(Withheld.INVALID, str(error)) from None
    except GreensplitError as error:
        _log.warning("decision failed", exc_info=True)
        raise _NoWishError(Withheld.FAILED, str(error)) from None
    if answer.unusable:
        raise _NoWishError(Withheld.FAILED, "The controller returned something that is no wish.")
    return answer
