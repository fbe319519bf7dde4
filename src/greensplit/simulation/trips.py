"""An episode's demand: every vehicle that was due, with what it is charged."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import iter_elements


class Fate(Enum):
    ARRIVED = auto()
    UNDER_WAY = auto()
    KEPT_OUT = auto()
    """It was still waiting to enter at the end."""
    DISCARDED = auto()
    """SUMO gave up on letting it enter."""
    REMOVED = auto()
    """SUMO took it out of a jam or a collision."""
    SURPLUS = auto()
    """The scenario took it off a road that had room, as a calibrator does to meet a count."""


@dataclass(frozen=True)
class EndState:
    """What SUMO knew when the episode ended, and its output files leave out."""

    end_s: float
    horizon_s: float
    """Until when a vehicle that has not arrived is charged. It is the same for every controller."""
    sumo_classes: Mapping[str, str] = field(default_factory=dict)
    """The `vClass` of each vehicle type."""
    standstills_s: Collection[float] = ()
    pending: Collection[str] = ()
    """The vehicles that were waiting to enter."""
    kept_waiting: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    """As in `Dropouts`, as is `jams`."""
    jams: Collection[tuple[str, int]] = ()
    removes_stuck: bool = False
    """SUMO removed stuck vehicles in place of teleporting them."""

    def sumo_class(self, vehicle_type: str) -> str:
        # A vehicle whose type was changed on the way has its own copy, named type@vehicle.
        classes = self.sumo_classes
        return classes.get(vehicle_type) or classes.get(vehicle_type.partition("@")[0], "passenger")


@dataclass(frozen=True, slots=True)
class Trip:
    name: str
    sumo_class: str
    fate: Fate
    held_s: float
    """The wait to enter, and the time from when the simulation lost the vehicle to the horizon."""
    loss_s: float = 0.0
    """In the network, as are the fields below."""
    driven_s: float = 0.0
    halted_s: float = 0.0
    stops: int = 0
    route_m: float = 0.0
    co2_mg: float = 0.0
    fuel_mg: float = 0.0
    arrival_s: float = -1.0
    lanes: tuple[str, str] = ("", "")
    """Of its departure and its arrival, as are `positions_m`."""
    positions_m: tuple[float, float] = (0.0, 0.0)

    @property
    def delay_s(self) -> float:
        return self.loss_s + self.held_s

    @property
    def time_s(self) -> float:
        return self.driven_s + self.held_s


def read_trips(trip_log: Path, end_state: EndState, step_s: float) -> Iterator[Trip]:
    unlogged = dict(end_state.kept_waiting)
    for row in iter_elements(trip_log, "tripinfo"):
        name, sumo_class = row.get("id"), end_state.sumo_class(row.get("vType"))
        unlogged.pop(name, None)
        entry_wait_s = float(row.get("departDelay"))
        if float(row.get("depart")) >= 0:
            yield _entered(row, sumo_class, end_state)
        # SUMO also logs those that are due at the very end, and those whose rider has not come.
        elif name in end_state.pending or 0 < entry_wait_s < step_s:
            yield Trip(name, sumo_class, Fate.KEPT_OUT, entry_wait_s + end_state.horizon_s - end_state.end_s)
    for name, (due_s, vehicle_type) in unlogged.items():
        yield Trip(name, end_state.sumo_class(vehicle_type), Fate.DISCARDED, end_state.horizon_s - due_s)


def _entered(row: etree._Element, sumo_class: str, end_state: EndState) -> Trip:
    arrival_s = float(row.get("arrival"))
    fate = _fate(row, arrival_s, end_state)
    lost_at_s = {Fate.UNDER_WAY: end_state.end_s, Fate.REMOVED: arrival_s}.get(fate, end_state.horizon_s)
    emissions: Mapping[str, str] = next(row.iterchildren("emissions"), {})
    return Trip(
        row.get("id"),
        sumo_class,
        fate,
        held_s=float(row.get("departDelay")) + end_state.horizon_s - lost_at_s,
        loss_s=float(row.get("timeLoss")),
        driven_s=float(row.get("duration")),
        halted_s=float(row.get("waitingTime")),
        stops=int(row.get("waitingCount")),
        route_m=float(row.get("routeLength")),
        co2_mg=float(emissions.get("CO2_abs", 0)),
        fuel_mg=float(emissions.get("fuel_abs", 0)),
        arrival_s=arrival_s,
        lanes=(row.get("departLane"), row.get("arrivalLane")),
        positions_m=(float(row.get("departPos")), float(row.get("arrivalPos"))),
    )


def _fate(row: etree._Element, arrival_s: float, end_state: EndState) -> Fate:
    if arrival_s < 0:
        return Fate.UNDER_WAY
    remover = row.get("vaporized")
    # A teleport that runs past the destination is logged like a removal, and is a teleport like any other.
    if not remover or (remover == "teleport" and not end_state.removes_stuck):
        return Fate.ARRIVED
    if remover == "calibrator":
        seconds = (int(arrival_s), int(arrival_s) - 1)
        jammed = any((row.get("arrivalLane"), second) in end_state.jams for second in seconds)
        return Fate.REMOVED if jammed else Fate.SURPLUS
    return Fate.SURPLUS if remover == "vaporizer" else Fate.REMOVED
