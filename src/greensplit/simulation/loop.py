"""The one tick: observe, ask for wishes, apply them through the logic units, advance SUMO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from greensplit.control.observation import Observation
from greensplit.safety.logic_unit import LogicUnit, WishVerdict
from greensplit.safety.timing import EPSILON_S
from greensplit.simulation.backend import Sumo
from greensplit.simulation.coordination import Coordination
from greensplit.simulation.deciders import Decider
from greensplit.simulation.results import Decision
from greensplit.simulation.sensors.frame import Frame, Numbering, Sensors


@dataclass(slots=True)
class ControlledSignal:
    id: str
    index: int
    """Its place in the sensors' numbering."""
    movements: slice
    unit: LogicUnit
    period_s: float | None
    """None unless it is in schedule mode."""
    next_ask_s: float
    overrides: int = 0


class Loop:
    def __init__(
        self,
        sumo: Sumo,
        sensors: Sensors | None,
        numbering: Numbering,
        signals: Sequence[ControlledSignal],
        coordinations: Sequence[Coordination],
    ) -> None:
        self.time_s: float = sumo.simulation.getTime()
        self._sumo = sumo
        self._sensors = sensors
        self._coordinations = coordinations
        self._owners = [(numbering.signal_of[m], numbering.local(m)) for m in range(len(numbering.links))]
        self._signals = signals
        self._by_id = {signal.id: signal for signal in signals}
        self._observations: dict[str, Observation] = {}
        self._observed_s: float | None = None
        self._frame: Frame | None = None

    @property
    def overrides(self) -> dict[str, int]:
        return {signal.id: signal.overrides for signal in self._signals}

    def tick(self, decider: Decider | None, until_s: float, *, sense: bool = True) -> list[Decision]:
        """Returns a decision for each signal that was asked or that changed its stage.

        Unless it is to `sense`, no signal is asked, and the logic units keep the calls that they last saw.
        """
        asked = self.observe() if sense else {}
        made = self._act(asked, decider.decide(asked) if decider else {})
        self._advance(until_s)
        return made

    def observe(self) -> dict[str, Observation]:
        """For the signals whose controllers are to be asked now. The sensors are read once a tick."""
        if self._sensors is None or self._observed_s == self.time_s:
            return self._observations
        now_s = self._observed_s = self.time_s
        frame = self._frame = self._sensors.read(now_s)
        frame.readings.flags.writeable = frame.tracks.flags.writeable = False
        calls: list[set[int]] = [set() for _ in frame.first_track]
        for movement in frame.calls.nonzero()[0].tolist():
            index, local = self._owners[movement]
            calls[index].add(local)
        self._observations = {}
        for signal in self._signals:
            signal.unit.note_calls(now_s, calls[signal.index])
            if signal.unit.awaits_clearance(now_s):
                signal.unit.clear(frame.crawling[signal.movements])
            if signal.period_s is None:
                if signal.unit.may_act(now_s):
                    self._observations[signal.id] = self._observation(signal)
            elif now_s >= signal.next_ask_s - EPSILON_S:
                signal.next_ask_s += signal.period_s
                self._observations[signal.id] = self._observation(signal)
        for coordination in self._coordinations:
            coordination.consult(now_s, self.observation)
        return self._observations

    def observation(self, signal: str) -> Observation:
        """What the last `observe` saw at a controlled signal, whether or not it was to be asked."""
        return self._observations.get(signal) or self._observation(self._by_id[signal])

    def _act(self, asked: Mapping[str, Observation], wishes: Mapping[str, object]) -> list[Decision]:
        decisions = []
        for signal in self._signals:
            unit, seen = signal.unit, asked.get(signal.id)
            if seen is None and not unit.may_act(self.time_s):
                continue
            stage, age_s = unit.stage, self.time_s - unit.green_since_s
            verdict = unit.apply(self.time_s, wishes.get(signal.id))
            signal.overrides += verdict in (WishVerdict.MAX_GREEN, WishVerdict.MAX_WAIT)
            if seen is not None or unit.stage != stage:
                seen = seen or self._observation(signal)
                decisions.append(
                    Decision(
                        signal.id,
                        self.time_s,
                        stage,
                        age_s,
                        seen.vehicles,
                        seen.queue,
                        seen.wait_s,
                        unit.wished_stage,
                        unit.stage,
                        verdict.value,
                    )
                )
        return decisions

    def _advance(self, until_s: float) -> None:
        """Run SUMO to `until_s`, stopping wherever a lamp must change."""
        while self.time_s < until_s - EPSILON_S:
            stop_s = until_s
            for signal in self._signals:
                change_s = signal.unit.next_change_s
                if change_s <= self.time_s + EPSILON_S:
                    self._sumo.trafficlight.setRedYellowGreenState(signal.id, signal.unit.lamps(self.time_s))
                    change_s = signal.unit.next_change_s
                if change_s < stop_s:
                    stop_s = change_s
            self._sumo.simulationStep(stop_s)
            self.time_s = self._sumo.simulation.getTime()

    def _observation(self, signal: ControlledSignal) -> Observation:
        assert self._frame is not None
        readings, first = self._frame.readings[:, signal.movements], self._frame.first_track
        return Observation(
            self.time_s,
            signal.unit.stage,
            self.time_s - signal.unit.green_since_s,
            readings[0],
            readings[1],
            readings[2],
            readings[3],
            readings[4],
            readings[5],
            self._frame.tracks[first[signal.index] : first[signal.index + 1]],
            readings[6],
            forbidden=signal.unit.forbidden(self.time_s),
        )
