"""Keeps two signals a few car lengths apart from locking each other.

A turn that waits there for oncoming traffic backs up into the other junction, and stands in the way of the
opposite turn. That one's queue then does the same in return, and no lamp can free either.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from greensplit.control.base import Controller
from greensplit.control.observation import UNKNOWN_MOVEMENT, VEHICLE_SPACE_M, Floats, Observation
from greensplit.control.road_users import BUS, TRUCK
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import GREEN
from greensplit.safety.timing import SignalTiming

TWIN_ROAD_VEHICLES = 3
"""Signals are twins if the road between them holds fewer."""


class _Turn(NamedTuple):
    movement: int
    lanes: tuple[int, ...]
    room: float
    """The cars that its road holds."""
    opposed: frozenset[int]
    protected: tuple[int, ...]
    """Both are stages."""

    def backs_up(self, seen: Observation) -> bool:
        """A bus or a truck takes the room of two cars."""
        cars = seen.vehicles[self.movement] + sum(
            track["weight"]
            for track in seen.tracks[~seen.tracks["inbound"]]
            if track["road_user"] in (BUS, TRUCK)
            and track["lane"] in self.lanes
            and track["movement"] in (self.movement, UNKNOWN_MOVEMENT)
        )
        return bool(seen.stranded[self.movement] or cars > self.room)


class Guarded(Controller):
    """A controller whose `decide` is its `choose` with the guard around it."""

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        super().__init__(layout, timing)
        self._turns = tuple(_turns_from_twins(layout))

    @abstractmethod
    def choose(self, observation: Observation, memory: Floats) -> int:
        """The stage to go for."""

    def step_toward(self, stage: int, observation: Observation) -> int:
        """The wish that leads to the stage which the guard has let through."""
        return stage

    def decide(self, observation: Observation, memory: Floats) -> int:
        return self.step_toward(self._amend(self.choose(observation, memory), observation), observation)

    def _amend(self, wish: int, observation: Observation) -> int:
        """The wish; or a turn's protected stage, if the wish would keep it waiting while it backs up."""
        for turn in self._turns:
            if wish in turn.opposed and turn.backs_up(observation):
                if observation.stage in turn.protected:
                    return observation.stage
                return next((stage for stage in turn.protected if stage not in observation.forbidden), wish)
        return wish


def _turns_from_twins(layout: SignalLayout) -> Iterator[_Turn]:
    roads = [layout.lanes[movement.lanes[0]].road for movement in layout.movements]

    def meets_oncoming(turn: int, letters: str) -> bool:
        """Its foe comes from another road, and has green together with the turn's own road."""
        green = [m for m, letter in enumerate(letters) if letter in GREEN and roads[m] is not None]
        return (
            letters[turn] == "g"
            and any(roads[m] == roads[turn] and letters[m] == "G" for m in green)
            and any(roads[m] != roads[turn] and (turn, m) in layout.gives_way for m in green)
        )

    for turn, road in enumerate(roads):
        if road is None or layout.roads[road].far_signal in (None, layout.id):
            continue
        room = layout.roads[road].length_m / VEHICLE_SPACE_M
        opposed = frozenset(s for s, stage in enumerate(layout.stages) if meets_oncoming(turn, stage.letters))
        protected = tuple(s for s, stage in enumerate(layout.stages) if stage.letters[turn] == "G")
        if room < TWIN_ROAD_VEHICLES and opposed and protected:
            yield _Turn(turn, layout.movements[turn].lanes, max(room, 1.0), opposed, protected)
