"""The roadside's end of field mode, for Python callers."""

import logging
import time
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

from greensplit.control.observation import Observation
from greensplit.events.decision_messages import SeatSpec, read_wish, seat_message, write_observation
from greensplit.events.field_links import LinkDownError, PlatformLink
from greensplit.safety.logic_unit import Wish
from greensplit.simulation.results import Decision, LampChange
from greensplit.v1 import field_pb2 as api

UNANSWERED = "unanswered"
MAX_AGE_S = 2.0
SILENCE_S = 10.0
_SET_UP_S = 60.0
_REPORTS_PER_TICK = 2048
_MOST_UNREPORTED = 100_000

_log = logging.getLogger(__name__)


class Roadside:
    """Registers at once. Call `decide` on every tick, and `record` what the logic units did.

    It is a `Decider` and a `DecisionSink`. While the platform is away, `decide` gives no wishes.
    """

    def __init__(
        self,
        link: PlatformLink,
        site: str,
        seats: Iterable[SeatSpec],
        *,
        sensors: str = "connected",
        max_age_s: float = MAX_AGE_S,
        silence_s: float = SILENCE_S,
        seed: int = 0,
    ) -> None:
        registration = api.Registration(
            site=site,
            started_unix_s=time.time(),
            seats=map(seat_message, seats),
            sensors=sensors,
            max_age_s=max_age_s,
            silence_s=silence_s,
            seed=seed,
            reports_outcomes=True,
        )
        self.session_id = link.call(api.FieldRequest(register=registration), _SET_UP_S).session.id
        self.answered = 0
        self.withheld: Counter[str] = Counter()
        """The observations that got no wish, by reason."""
        self._link = link
        self._max_age_s = max_age_s
        self._signals = [seat.layout.id for seat in registration.seats]
        self._recollections: dict[str, api.Recollection] = {}
        self._outcomes: deque[api.Outcome] = deque(maxlen=_MOST_UNREPORTED)
        self._lamps: deque[api.LampState] = deque(maxlen=_MOST_UNREPORTED)
        self._lamp_count = 0
        self._trouble: dict[str, str] = {}

    def decide(
        self, observations: Mapping[str, Observation | None], sensed_unix_s: float | None = None
    ) -> dict[str, Wish]:
        """A signal that is left out is idle, and None says that its sensors gave nothing.

        `sensed_unix_s` is when they measured, by default now. The call waits for at most `max_age_s`.
        """
        tick = self._tick(observations, time.time() if sensed_unix_s is None else sensed_unix_s)
        try:
            answers = {answer.signal: answer for answer in self._send(tick, self._max_age_s)}
            lost = api.SignalWish(withheld=UNANSWERED, cause="The platform's answer leaves it out.")
        except LinkDownError as error:
            answers, lost = {}, api.SignalWish(withheld=UNANSWERED, cause=str(error))
        wishes: dict[str, Wish] = {}
        for signal in observations:
            answer = answers.get(signal, lost)
            if not answer.withheld and time.time() > answer.valid_until_unix_s:
                answer = api.SignalWish(withheld=UNANSWERED, cause="The wish came too late.")
            self._count(signal, answer)
            if not answer.withheld:
                self._recollections[signal] = answer.recollection
                wishes[signal] = read_wish(answer)
        return wishes

    def record(self, decisions: Sequence[Decision]) -> None:
        """They go out with the next tick."""
        names = api.Outcome.DESCRIPTOR.fields_by_name
        self._outcomes.extend(api.Outcome(**{name: getattr(it, name) for name in names}) for it in decisions)

    def record_lamps(self, changes: Sequence[LampChange]) -> None:
        self._lamps.extend(api.LampState(**change._asdict()) for change in changes)
        self._lamp_count += len(changes)

    def close(self) -> None:
        """Send what is left, and end the session. Raises LinkDownError, and may be called again."""
        while self._outcomes or self._lamps:
            self._send(self._tick({}, time.time()), _SET_UP_S)
        self._link.call(api.FieldRequest(close=api.Session(id=self.session_id)), _SET_UP_S)

    def _tick(self, observations: Mapping[str, Observation | None], sensed_unix_s: float) -> api.Tick:
        tick = api.Tick(
            session_id=self.session_id,
            outcomes=islice(self._outcomes, _REPORTS_PER_TICK),
            lamps=islice(self._lamps, _REPORTS_PER_TICK),
            first_lamp=self._lamp_count - len(self._lamps),
        )
        for signal in dict.fromkeys([*self._signals, *observations]):
            reading = tick.readings.add(signal=signal, sensed_unix_s=sensed_unix_s)
            if signal not in observations:
                reading.idle = True
            elif (observation := observations[signal]) is not None:
                write_observation(observation, reading.observation)
                if signal in self._recollections:
                    reading.recollection.CopyFrom(self._recollections[signal])
        return tick

    def _send(self, tick: api.Tick, timeout_s: float) -> Sequence[api.SignalWish]:
        answers = self._link.call(api.FieldRequest(observe=tick), timeout_s).wishes.signals
        for _ in tick.outcomes:
            self._outcomes.popleft()
        for _ in tick.lamps:
            self._lamps.popleft()
        return answers

    def _count(self, signal: str, answer: api.SignalWish) -> None:
        if not answer.withheld:
            self.answered += 1
        else:
            self.withheld[answer.withheld] += 1
            if self._trouble.get(signal) != answer.withheld:
                _log.warning("Signal '%s' gets no wish: %s", signal, answer.cause)
        self._trouble[signal] = answer.withheld
