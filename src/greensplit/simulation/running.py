"""An episode under way: when it ends, and what it has yielded by then."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from greensplit.roads.sumo_options import is_true
from greensplit.safety.timing import EPSILON_S, tick_length
from greensplit.simulation import outputs, pulse
from greensplit.simulation.backend import Sumo
from greensplit.simulation.deciders import ControllerState, Decider, LocalDecider
from greensplit.simulation.dropouts import Dropouts
from greensplit.simulation.long_waits import LongWaits
from greensplit.simulation.loop import Loop
from greensplit.simulation.metrics import read_result
from greensplit.simulation.results import Decision, DecisionSink, EpisodeResult
from greensplit.simulation.setup import Setup
from greensplit.simulation.spec import OPEN_END_CAP_S, EpisodeSpec
from greensplit.simulation.trips import EndState, Fate, Trip, read_trips

if TYPE_CHECKING:
    from greensplit.simulation.rerouting.study import RouteStudy

_CHECK_EVERY_S = 60.0
_FROZEN_S = 900.0
"""With no end time, an episode also ends once every vehicle has stood still for this long."""


@dataclass(eq=False)
class Episode:
    """Call `tick` until it is `over`. `assembly.open_episode` builds its parts."""

    sumo: Sumo
    spec: EpisodeSpec
    setup: Setup
    controllers: Mapping[str, ControllerState]
    loop: Loop
    dropouts: Dropouts
    long_waits: LongWaits
    study: "RouteStudy | None"
    progress: Callable[[float], None] | None

    def __post_init__(self) -> None:
        scenario, duration_s = self.spec.scenario, self.spec.duration_s
        end_s = scenario.end_s if duration_s is None else scenario.begin_s + duration_s
        self._begin_s = self._next_check_s = self.loop.time_s
        self._open_ended = end_s is None
        self._end_s = self._begin_s + OPEN_END_CAP_S if end_s is None else end_s
        self._tick_s = tick_length(scenario.step_length_s)
        self._frozen = False
        self.emptied = False
        """It has no end time, and the last vehicle has arrived."""

    @property
    def over(self) -> bool:
        return self.emptied or self._frozen or self.loop.time_s >= self._end_s - EPSILON_S

    def play(self, decider: Decider | None = None, decisions: DecisionSink | None = None) -> None:
        """Run it until it is over, by default with its own controllers in this process."""
        decider = decider or LocalDecider(self.controllers)
        while not self.over:
            made = self.tick(decider)
            if made and decisions is not None:
                decisions.record(made)

    def tick(self, decider: Decider | None = None, *, sense: bool = True) -> list[Decision]:
        """Simulate one tick of the loop, and let everything that watches the episode see it."""
        loop = self.loop
        pulse.beat(pulse.TICKING, loop.time_s)
        made = loop.tick(decider, min(round(loop.time_s + self._tick_s, 3), self._end_s), sense=sense)
        self.long_waits.look(loop.time_s)
        self.dropouts.look(loop.time_s)
        if self.study is not None:
            self.study.step(loop.time_s)
        if self._open_ended and not self.sumo.simulation.getMinExpectedNumber():
            self.emptied = True
        elif loop.time_s >= self._next_check_s:
            self._next_check_s += _CHECK_EVERY_S
            if self.progress is not None:
                self.progress((loop.time_s - self._begin_s) / (self._end_s - self._begin_s))
            self._frozen = self._open_ended and self._is_frozen()
        return made

    def _is_frozen(self) -> bool:
        """Only once nothing more is due or about to open, so that all controllers have the same demand."""
        sumo, incidents = self.sumo, self.spec.incidents
        standstills_s = _standstills_s(sumo)
        if min(standstills_s, default=0) < _FROZEN_S:
            return False
        present = len(standstills_s) + len(sumo.simulation.getPendingVehicles()) + sumo.person.getIDCount()
        reopening_s = self._begin_s + max((incident.end_s or 0 for incident in incidents), default=0)
        return (
            sumo.simulation.getMinExpectedNumber() <= present and self.loop.time_s > reopening_s + _FROZEN_S
        )

    def read_end_state(self) -> None:
        """Ask SUMO, before it closes, for what its output files leave out."""
        types = self.sumo.vehicletype
        self._end_state = EndState(
            end_s=self.loop.time_s,
            horizon_s=max(self._end_s, self.loop.time_s),
            sumo_classes={name: types.getVehicleClass(name) for name in types.getIDList()},
            standstills_s=_standstills_s(self.sumo),
            pending=set(self.sumo.simulation.getPendingVehicles()),
            kept_waiting=self.dropouts.kept_waiting,
            jams=self.dropouts.jams,
            removes_stuck=is_true(self.spec.scenario.options.get("time-to-teleport.remove", "")),
        )

    def result(self, work_dir: Path) -> EpisodeResult:
        """Only once SUMO has closed, which completes its output files."""
        spec, end = self.spec, self._end_state
        trips = list(read_trips(work_dir / outputs.TRIPS, end, spec.scenario.step_length_s))
        notes = (*self.setup.notes, *self._notes(trips))
        result = read_result(
            work_dir, spec, self.setup, end, trips, self.loop.overrides, self.long_waits.seen, notes
        )
        if self.study is None:
            return result
        return replace(result, routing=self.study.result(work_dir, trips, result.metrics.simulated_s))

    def _notes(self, trips: Sequence[Trip]) -> Iterator[str]:
        if self._frozen:
            yield f"The scenario has no end time, and was ended after a standstill of {_FROZEN_S:g} s."
        elif self._open_ended and not self.emptied:
            yield f"The scenario has no end time, and was ended after {OPEN_END_CAP_S:,} s without emptying."
        if self._open_ended and any(trip.fate not in (Fate.ARRIVED, Fate.SURPLUS) for trip in trips):
            yield f"With no end time, a vehicle that never arrives is charged until {OPEN_END_CAP_S:,} s."
        if self.study is not None and self.study.teleported_while_closed:
            yield (
                "SUMO teleported vehicles while a road was closed, and they may have passed the incident. "
                "Look for collisions, and for a timeToTeleport in the vehicle types."
            )


def _standstills_s(sumo: Sumo) -> list[float]:
    return [sumo.vehicle.getWaitingTime(name) for name in sumo.vehicle.getIDList()]
