"""The platform's side of field mode, whichever way a call arrives: register, answer, record and watch."""

import logging
import threading
import time
from collections.abc import Callable
from functools import lru_cache

from prometheus_client import Counter, Gauge

from greensplit.control.observation import Observation
from greensplit.errors import GreensplitError, InputError, require_range, unknown_name
from greensplit.safety.logic_unit import NO_STAGE
from greensplit.store.field_sessions import FieldSessions
from greensplit.store.records import checked_id
from greensplit.store.tables import TABLES
from greensplit.v1.field_pb2 import Registration, Session, SignalWish, Tick, Wishes

from ...inference.answering import Answerer
from .rows import FieldRows, Row
from .session import FieldSession, read_session, session_id
from .wishes import LARGEST_TIME_S, Withheld, answer_reading, rehearse

MAX_REPORTS = 4096
"""Outcomes in one tick, and lamp states likewise."""
_MAX_VERDICT_LENGTH = 100
_CACHED_SESSIONS = 4096
_ROUND_S = 1.0
_WAIT_SHARE = 0.25
"""Of the time for which a tick's wishes are still valid: how long they may wait for Kafka."""
_LONGEST_WAIT_S = 2.0
_OBSERVED = [name for name in TABLES["observations"].columns if name not in ("episode_id", "signal")]

_log = logging.getLogger(__name__)
_WISHES = Counter("greensplit_field_wishes", "Observations that a controller answered in time.", ["site"])
_WITHHELD = Counter("greensplit_field_withheld", "Signals that got no wish.", ["site", "reason"])
_SILENT = Gauge("greensplit_field_silent", "1 while an open site sends no usable data.", ["site"])


class FieldHandler:
    """Threads may share it. Once it has seen a session, it answers while Kafka and ClickHouse are away."""

    def __init__(
        self, sessions: FieldSessions, rows: FieldRows, clock: Callable[[], float] = time.time
    ) -> None:
        self._sessions = sessions
        self._rows = rows
        self._clock = clock
        self._answerer = Answerer()
        self._session = lru_cache(_CACHED_SESSIONS)(self._load)
        self._contacts: dict[str, float] = {}
        self._lock = threading.Lock()
        self._watched: set[str] = set()

    def register(self, registration: Registration) -> Session:
        session = read_session(session_id(registration), registration, self._answerer)
        rehearse(session, self._answerer)
        if self._sessions.registration(session.id) is None:
            content = registration.SerializeToString()
            self._sessions.open(session.record(), content, session.silence_s, self._clock())
            _log.info("registered", extra={"site": session.site, "session": session.id})
        return Session(id=self._session(session.id).id)

    def observe(self, tick: Tick, *, await_rows: bool = False) -> Wishes:
        """Raises InputError for a tick that does not fit its session. Bad data costs only its own wish.

        `await_rows` is for a tick that nobody will deliver again once it is answered.
        """
        session = self._session(checked_id(tick.session_id))
        _check(tick, session)
        readings = {reading.signal: reading for reading in tick.readings}
        wishes, observations, actions, usable = Wishes(), [], [], False
        for name in session.signals:
            wish, seen = answer_reading(session, name, readings.get(name), self._answerer, self._clock)
            usable |= wish is None or not wish.withheld
            if wish is None:
                continue
            wishes.signals.append(wish)
            if wish.withheld:
                _WITHHELD.labels(session.site, wish.withheld).inc()
            else:
                _WISHES.labels(session.site).inc()
            if seen is not None:
                observations.append({"signal": name} | {key: getattr(seen, key) for key in _OBSERVED})
                actions.append(_action(wish, seen))
        if session.reports_outcomes:
            actions = [_row(outcome, "actions") for outcome in tick.outcomes]
        self._rows.add(session.id, "observations", observations)
        self._rows.add(session.id, "actions", actions)
        self._rows.add(session.id, "lamps", [_row(lamp, "lamps") for lamp in tick.lamps], tick.first_lamp)
        if usable:
            with self._lock:
                self._contacts[session.id] = self._clock()
        if await_rows:
            left_s = [it.valid_until_unix_s - self._clock() for it in wishes.signals if not it.withheld]
            self._rows.await_sent(min(min([session.max_age_s, *left_s]) * _WAIT_SHARE, _LONGEST_WAIT_S))
        return wishes

    def close(self, session: Session) -> Session:
        known = self._session(checked_id(session.id))
        self._sessions.note_contacts({known.id: self._clock()}, closed=True)
        return session

    def watch(self) -> None:
        """Tell the other replicas who was heard here, and raise the alert for sites that none has heard."""
        with self._lock:
            contacts, self._contacts = self._contacts, {}
        self._sessions.note_contacts(contacts)
        sites = self._sessions.open_sites()
        for site, silence_s, seen_unix_s in sites:
            _SILENT.labels(site).set(self._clock() - seen_unix_s > silence_s)
        for site in self._watched - {it.site for it in sites}:
            _SILENT.remove(site)
        self._watched = {it.site for it in sites}

    def _load(self, id_: str) -> FieldSession:
        if (content := self._sessions.registration(id_)) is None:
            raise InputError(f"There is no session '{id_}'. Register first, and send the id that it gives.")
        session = read_session(id_, Registration.FromString(content), self._answerer)
        for reason in Withheld:  # Prometheus sees no increase in a counter that is born at 1.
            _WITHHELD.labels(session.site, reason.value)
        return session


def repeat(chore: Callable[[], None], stopping: threading.Event) -> None:
    """Do it once a second, also while ClickHouse is away."""
    while not stopping.wait(_ROUND_S):
        try:
            chore()
        except GreensplitError as error:
            _log.warning("ClickHouse failed", extra={"cause": str(error)})


def _check(tick: Tick, session: FieldSession) -> None:
    require_range("The number of outcomes", len(tick.outcomes), 0, MAX_REPORTS)
    require_range("The number of lamp states", len(tick.lamps), 0, MAX_REPORTS)
    require_range("first_lamp", tick.first_lamp, 0, 2**32 - 1 - MAX_REPORTS)
    if len({reading.signal for reading in tick.readings}) < len(tick.readings):
        raise InputError("A tick takes one reading for each signal.")
    if tick.outcomes and not session.reports_outcomes:
        raise InputError("The tick has outcomes. Register with reports_outcomes to have them recorded.")
    for parts in (tick.readings, tick.outcomes, tick.lamps):
        for part in parts:
            if part.signal not in session.signals:
                raise unknown_name(f"signal of {session.site}:", part.signal[:200], session.signals)
    for outcome in tick.outcomes:
        require_range("An outcome's time_s", outcome.time_s, -LARGEST_TIME_S, LARGEST_TIME_S)
        require_range("A verdict's length", len(outcome.verdict), 0, _MAX_VERDICT_LENGTH)
    for lamp in tick.lamps:
        require_range("A lamp state's time_s", lamp.time_s, -LARGEST_TIME_S, LARGEST_TIME_S)
        if len(lamp.state) != (links := session.signals[lamp.signal].spec.layout.link_count):
            raise InputError(f"A lamp state of '{lamp.signal}' needs a letter for each of its {links} links.")


def _row(message: object, table: str) -> Row:
    return {name: getattr(message, name) for name in TABLES[table].columns if name != "episode_id"}


def _action(wish: SignalWish, seen: Observation) -> Row:
    """For a roadside that does not tell what its logic unit did."""
    fits = wish.HasField("choice") and abs(wish.choice) < 2**31
    return {
        "signal": wish.signal,
        "time_s": seen.time_s,
        "wish": wish.choice if fits else NO_STAGE,
        "next_stage": NO_STAGE,
        "verdict": wish.withheld or "sent",
    }
