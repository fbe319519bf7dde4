"""What a controller may know about one signal: plain data, with no tie to SUMO or its files."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from greensplit.roads.programs import OPEN
from greensplit.roads.road import Road


@dataclass(frozen=True)
class Clearance:
    """What follows a green. A crossing has no yellow, so its whole clearance is all-red."""

    yellow_s: float = 0.0
    all_red_s: float = 0.0


@dataclass(frozen=True)
class Movement:
    """The traffic that obeys one letter of the signal's state."""

    link_index: int
    lanes: tuple[int, ...]
    """Where it queues, as positions in `SignalLayout.lanes`."""
    direction: str
    """SUMO's letter: `s` straight, `l` left, `r` right, `L` and `R` half turns, `t` U-turn."""
    speed_mps: float
    """The speed limit on the approach."""
    turn_speed_mps: float
    """The speed limit inside the junction."""
    crossing_m: float
    """The length of the pedestrian crossing, or 0 for vehicles."""
    longest: Clearance = Clearance()
    """In the scenario's own programs. The logic unit gives no less."""
    shortest: Clearance = Clearance()
    """In the scenario's own programs. The monitor accepts no less."""
    slow_clearing_s: float = 0.0
    """How long its trams or cyclists take to leave the junction, from the end of the green."""
    stops_before_yielding: bool = False
    """In the scenario's programs, its protected green ends with a yellow before it goes on giving way."""
    head_start_s: float = 0.0
    """How long they give people this crossing before traffic that turns over it starts."""

    @property
    def is_crossing(self) -> bool:
        return self.crossing_m > 0


@dataclass(frozen=True)
class Stage:
    """Movements that are green together."""

    letters: str
    """SUMO's lamp letter for each movement."""
    plan_green_s: float


@dataclass(frozen=True)
class StopLane:
    """A lane that ends at the signal, or the kerb of a crossing."""

    id: str
    road: int | None
    """Its position in `SignalLayout.roads`; None where no road leads up to it."""


@dataclass(frozen=True)
class SignalLayout:
    id: str
    link_count: int
    """The length of SUMO's state string, which can hold indices that no link uses."""
    movements: tuple[Movement, ...]
    stages: tuple[Stage, ...]
    lanes: tuple[StopLane, ...]
    roads: tuple[Road, ...]
    foes: frozenset[tuple[int, int]]
    """Pairs of movements whose paths cross or merge, the lower one first."""
    conflicts: frozenset[tuple[int, int]]
    """The foes that no program of the scenario opens together, and that must never be."""
    gives_way: frozenset[tuple[int, int]]
    """(a, b): a yields to b when it has no priority."""
    neighbours: tuple[str, ...]
    clashes: frozenset[tuple[int, int]] = frozenset()
    """The foes that must never both have priority, whatever the scenario's programs show."""
    oncoming: frozenset[tuple[int, int]] = frozenset()
    """(turn, through): the turn gives way to it, and no program ends the turn's green before the other's."""

    @cached_property
    def stage_masks(self) -> NDArray[np.bool_]:
        """Stages by movements: True where the stage lets the movement go."""
        return np.array([[letter in OPEN for letter in stage.letters] for stage in self.stages], dtype=bool)

    @cached_property
    def lane_masks(self) -> NDArray[np.bool_]:
        """Movements by lanes: True where the movement queues."""
        lanes = range(len(self.lanes))
        return np.array(
            [[lane in movement.lanes for lane in lanes] for movement in self.movements], dtype=bool
        )

    def state(self, letters: str) -> str:
        """SUMO's state string for one letter per movement."""
        state = ["r"] * self.link_count
        for movement, letter in zip(self.movements, letters, strict=True):
            state[movement.link_index] = letter
        return "".join(state)
