"""A roadside's registration, checked and ready to answer from."""

import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime

from greensplit.control.coordinated import Coordinated
from greensplit.control.registry import controller_class
from greensplit.errors import GreensplitError, InputError, require_range
from greensplit.events.decision_messages import MAX_QUESTIONS, SeatSpec, read_seat
from greensplit.events.field_roadside import MAX_AGE_S, SILENCE_S
from greensplit.events.mirror import from_message
from greensplit.simulation.spec import SensorSpec
from greensplit.store.records import FIELD, Entry, ExperimentRecord
from greensplit.v1.field_pb2 import Registration
from greensplit.v1.inference_pb2 import Seat

from ...inference.answering import Answerer

MAX_REGISTRATION_BYTES = 4 << 20
_MAX_SITE_LENGTH = 100
_YEAR_2000_S, _YEAR_2200_S = 946_684_800, 7_258_118_400


@dataclass(frozen=True)
class FieldSignal:
    spec: SeatSpec
    seat: Seat
    seat_key: bytes


@dataclass(frozen=True)
class FieldSession:
    id: str
    site: str
    started_unix_s: float
    signals: Mapping[str, FieldSignal]
    sensors: str
    max_age_s: float
    silence_s: float
    seed: int
    reports_outcomes: bool

    def record(self) -> ExperimentRecord:
        """An experiment of one episode, by which listings and exports find the session."""
        controllers = {name: signal.spec.controller for name, signal in self.signals.items()}
        label = ", ".join(sorted({controller.name for controller in controllers.values()}))
        settings = {
            "controllers": {name: asdict(controller) for name, controller in controllers.items()},
            "sensors": self.sensors,
            "max_age_s": self.max_age_s,
            "silence_s": self.silence_s,
        }
        created = datetime.fromtimestamp(self.started_unix_s, UTC).isoformat()
        entry = Entry(self.site, label, "none", self.seed, self.id)
        return ExperimentRecord(self.id, f"{FIELD}:{self.site}", created, {FIELD: settings}, (entry,))


def session_id(registration: Registration) -> str:
    return "field-" + hashlib.sha256(registration.SerializeToString(deterministic=True)).hexdigest()[:16]


def read_session(id_: str, message: Registration, answerer: Answerer) -> FieldSession:
    """Builds its controllers in `answerer`. Raises InputError for whatever could never be answered."""
    if message.ByteSize() > MAX_REGISTRATION_BYTES:
        raise InputError(f"A registration takes up to {MAX_REGISTRATION_BYTES >> 20} MiB. Split the site.")
    if not (message.site.strip() and message.site.isprintable() and len(message.site) <= _MAX_SITE_LENGTH):
        raise InputError(f"Name the site, in one line of up to {_MAX_SITE_LENGTH} characters.")
    require_range(
        "started_unix_s, in seconds since 1970,", message.started_unix_s, _YEAR_2000_S, _YEAR_2200_S
    )
    require_range("The number of seats", len(message.seats), 1, MAX_QUESTIONS)
    max_age_s = message.max_age_s if message.HasField("max_age_s") else MAX_AGE_S
    silence_s = message.silence_s if message.HasField("silence_s") else SILENCE_S
    require_range("max_age_s", max_age_s, 0.01, 300)
    require_range("silence_s", silence_s, 3, 86_400)
    sensors = (SensorSpec(message.sensors) if message.HasField("sensors") else SensorSpec()).kind
    signals = {}
    for seat in message.seats:
        if seat.layout.id in signals:
            raise InputError(f"Signal '{seat.layout.id}' is registered twice. Give each layout its own id.")
        try:
            signals[seat.layout.id] = _read_signal(seat, sensors, answerer)
        except GreensplitError as error:
            raise InputError(f"Signal '{seat.layout.id}': {error}") from error
    return from_message(
        message,
        FieldSession,
        id=id_,
        signals=signals,
        sensors=sensors,
        max_age_s=max_age_s,
        silence_s=silence_s,
    )


def _read_signal(seat: Seat, sensors: str, answerer: Answerer) -> FieldSignal:
    seat_key = answerer.admit(seat)
    spec = read_seat(seat)
    kind = controller_class(spec.controller.name)
    if issubclass(kind, Coordinated):
        raise InputError(
            f"'{spec.controller.name}' needs the road network, which field mode does not have. "
            "Choose a controller that runs each signal by itself, such as webster."
        )
    if SensorSpec(sensors).detail not in (usable := kind.sensors):
        raise InputError(f"'{spec.controller.name}' needs {' or '.join(usable)} sensors, not {sensors}.")
    return FieldSignal(spec, seat, seat_key)
