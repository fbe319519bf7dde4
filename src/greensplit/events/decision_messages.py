"""Seats, observations and wishes as messages, bit for bit.

Reading checks every size and index and raises InputError: compiled controllers check none themselves.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, cast, get_type_hints

import numpy as np

from greensplit.control.observation import TRACK, UNKNOWN_MOVEMENT, Floats, Observation
from greensplit.control.registry import POLICY
from greensplit.control.road_users import CLASSES
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError, require_range
from greensplit.events.mirror import from_message, to_message
from greensplit.events.packed import extend_fields
from greensplit.events.spec_messages import refuse_references
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import PRIORITY
from greensplit.safety.logic_unit import Wish, plain
from greensplit.safety.timing import SignalTiming
from greensplit.v1 import field_pb2, inference_pb2

MAX_QUESTIONS = 256
MAX_MOVEMENTS = 2048
MAX_STAGES = 256
UNUSABLE = "unusable"
"""Stands for whatever a controller returned that is no wish. The logic unit treats all such alike."""

_LARGEST = 1e9
_ARRAYS = [name for name, hint in get_type_hints(Observation).items() if hint == Floats]
_SCALARS = [
    field.name for field in fields(Observation) if field.name not in (*_ARRAYS, "tracks", "forbidden")
]
_TRACK_FIELDS = TRACK.names or ()


@dataclass(frozen=True)
class SeatSpec:
    """All that it takes to build one signal's controller."""

    controller: ControllerSpec
    layout: SignalLayout
    timing: SignalTiming


def seat_message(seat: SeatSpec) -> inference_pb2.Seat:
    return to_message(seat, inference_pb2.Seat)


def read_seat(message: inference_pb2.Seat) -> SeatSpec:
    """What follows `policy:` must be looked up as an upload's hash, and never opened as a path."""
    require_range("The number of movements", len(message.layout.movements), 1, MAX_MOVEMENTS)
    require_range("The number of lanes", len(message.layout.lanes), 1, MAX_MOVEMENTS)
    require_range("The number of stages", len(message.layout.stages), 1, MAX_STAGES)
    seat = from_message(message, SeatSpec)
    refuse_references(seat.controller, [POLICY])
    _check_layout(seat.layout)
    _check_timing(seat.timing, len(seat.layout.stages))
    return seat


def write_observation(observation: Observation, message: inference_pb2.Observation) -> None:
    for name in _SCALARS:
        setattr(message, name, getattr(observation, name))
    if observation.forbidden:
        message.forbidden.extend(observation.forbidden)
    extend_fields(message, [(name, getattr(observation, name)) for name in _ARRAYS])
    if len(tracks := observation.tracks):
        extend_fields(message.tracks, [(name, tracks[name]) for name in _TRACK_FIELDS])


def read_observation(message: inference_pb2.Observation, layout: SignalLayout) -> Observation:
    require_range("The stage", message.stage, 0, len(layout.stages) - 1)
    require_range("time_s", message.time_s, -math.inf, math.inf)
    require_range("stage_age_s", message.stage_age_s, -_LARGEST, _LARGEST)
    readings = np.empty((len(_ARRAYS), len(layout.movements)))
    for row, name in enumerate(_ARRAYS):
        if len(values := getattr(message, name)) != len(layout.movements):
            raise InputError(f"{name} needs one entry for each of the {len(layout.movements)} movements.")
        readings[row] = np.asarray(values)
    if math.isnan(readings.min()):
        raise InputError("An observation cannot hold NaN.")
    readings.flags.writeable = False
    given: dict[str, Any] = {name: getattr(message, name) for name in _SCALARS}
    given.update(zip(_ARRAYS, readings, strict=True))
    if forbidden := tuple(message.forbidden):
        require_range("A forbidden stage", max(forbidden), 0, len(layout.stages) - 1)
    return Observation(**given, forbidden=forbidden, tracks=_read_tracks(message.tracks, layout))


def write_wish(wish: object, answer: inference_pb2.Answer) -> None:
    """Keeps exactly what the logic unit would make of it."""
    wish = plain(wish)
    if isinstance(wish, int) and abs(wish) < 2**63:
        answer.choice = int(wish)
    elif isinstance(wish, list | tuple) and all(map(_fits_a_double, wish)):
        answer.schedule.SetInParent()
        answer.schedule.greens_s.extend(map(float, wish))
    elif wish is not None:
        answer.unusable = True


def read_wish(answer: inference_pb2.Answer | field_pb2.SignalWish) -> Wish:
    kind = answer.WhichOneof("wish")
    if kind == "schedule":
        return answer.schedule.greens_s[:]
    if kind == "unusable":
        return cast(Wish, UNUSABLE)
    return answer.choice if kind == "choice" else None


def _fits_a_double(value: object) -> bool:
    value = plain(value)
    return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63)


def _read_tracks(message: inference_pb2.Tracks, layout: SignalLayout) -> Any:
    tracks = np.zeros(len(message.lane), TRACK)
    for name in _TRACK_FIELDS:
        values = getattr(message, name)
        if len(values) != len(tracks) and (values or name != "road_user"):
            raise InputError(f"Every field of the tracks needs as many entries as lane, and {name} has not.")
        if values:
            tracks[name] = np.asarray(values)
    if len(tracks):
        lanes, movements = message.lane[:], message.movement[:]
        if min(lanes) < 0 or max(lanes) >= len(layout.lanes):
            raise InputError(f"A track's lane must be from 0 to {len(layout.lanes) - 1}.")
        if min(movements) < UNKNOWN_MOVEMENT or max(movements) >= len(layout.movements):
            raise InputError(f"A track's movement must be from -1 to {len(layout.movements) - 1}.")
        if not set(message.road_user) <= set(range(len(CLASSES))):
            raise InputError(f"A track's road_user must be from 0 to {len(CLASSES) - 1}.")
        measured = np.concatenate([tracks[name] for name in _TRACK_FIELDS if TRACK[name].kind == "f"])
        if not np.abs(measured).max() <= _LARGEST:
            raise InputError(f"A track's numbers must lie within {_LARGEST:g} of zero.")
    tracks.flags.writeable = False
    return tracks


def _check_layout(layout: SignalLayout) -> None:
    last = len(layout.movements) - 1
    require_range("link_count", layout.link_count, 1, 16 * MAX_MOVEMENTS)
    for movement in layout.movements:
        require_range("A movement's link_index", movement.link_index, 0, layout.link_count - 1)
        require_range("A movement's last lane", max(movement.lanes, default=None), 0, len(layout.lanes) - 1)
        for name in ("speed_mps", "turn_speed_mps", "crossing_m"):
            require_range(f"A movement's {name}", getattr(movement, name), 0, _LARGEST)
    for stage in layout.stages:
        if len(stage.letters) != len(layout.movements) or not set(stage.letters) <= set(PRIORITY):
            raise InputError(f"A stage needs one letter out of {''.join(PRIORITY)} for each movement.")
    for lane in layout.lanes:
        if lane.road is not None:
            require_range("A lane's road", lane.road, 0, len(layout.roads) - 1)
    for pair in layout.foes | layout.conflicts | layout.gives_way | layout.clashes | layout.oncoming:
        require_range("A movement in a pair", max(pair), 0, last)


def _check_timing(timing: SignalTiming, stages: int) -> None:
    for name in ("min_green_s", "max_green_s", "max_wait_s", "tick_s", "slot_s", "step_s"):
        require_range(name, getattr(timing, name), 0.001, _LARGEST)
    if [len(row) for row in timing.transitions] != [stages] * stages:
        raise InputError("The timing needs a transition from every stage to every stage.")
    if len(timing.min_greens_s) != stages or (timing.rules and len(timing.rules.wishable) != stages):
        raise InputError("The timing's minimum greens and wishable stages must match the layout's stages.")
    for green_s in timing.stage_min_greens_s:
        require_range("A stage's minimum green", green_s, 0.001, _LARGEST)
    for row in timing.transitions:
        for transition in row:
            duration_s = transition.duration_s if transition.steps else None
            require_range("A transition's duration", duration_s, 0, _LARGEST)
