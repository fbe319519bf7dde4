"""The constants of `lookahead`. One set serves every network; docs/lookahead.md says how it was found."""

from dataclasses import astuple, dataclass, fields

import numpy as np
from numpy.typing import NDArray

from greensplit.control.road_users import BUS, CAR, OCCUPANCY
from greensplit.errors import require_range

MULTIMODAL = {"bus_worth": OCCUPANCY[BUS] / OCCUPANCY[CAR], "pedestrian_worth": 2.0, "cycling_mps": 5.5}
"""The defaults at a signal that has crossings or rules of its own."""
UNDER_MATRIX = {"give_way_s": 1.0}
"""Further defaults under a matrix, where changes are too rare to clear a turn that finds no gaps."""


@dataclass(frozen=True)
class Tuning:
    horizon_s: float = 35.0
    """A passage this much later is worth 1/e as much."""
    headway_s: float = 1.85
    turn_headway_s: float = 2.0
    start_up_s: float = 1.8
    """From the start of green to the first passage out of a queue."""
    yellow_use_s: float = 0.1
    """How long after the end of green vehicles still pass."""
    stop_loss_s: float = 2.6
    """What braking and pulling away cost at 50 km/h, on top of the wait."""
    acceleration_mps2: float = 2.0
    patience_s: float = 125.0
    """A vehicle that has stood this long counts double."""
    give_way_s: float = 0.35
    """Added to a yielding movement's headway for each vehicle about to oppose it."""
    stop_sign_s: float = 1.5
    """Added to the headway of a turn that is allowed on red after a stop."""
    stall_factor: float = 2.7
    """A leader that stands at green is expected to stand this many times as long again."""
    full_exit_s: float = 6.0
    """The wait for one vehicle's length of room on a full exit."""
    spill_worth: float = 0.5
    """The extra weight of a lane whose queue has reached the junction before it."""
    spill_vehicles: float = 4.0
    """Such a lane also counts as this many more vehicles, for those that it holds up there."""
    block_cost: float = 1.5
    """The cost of a green that can strand vehicles inside the junction."""
    strand_cost: float = 1.0
    """The cost of a green that sends one movement across a vehicle that is stranded there."""
    waiting_places: float = 2.0
    """How many of a turn that gives way may stand inside the junction without counting as stranded."""
    inbound_worth: float = 0.6
    """The weight of a vehicle that has yet to pass the previous signal."""
    switch_cost: float = 0.04
    """What a change of stage costs traffic that is not in sight yet."""
    flow_switch_cost: float = 0.07
    """The same, for each vehicle per second that the signal has been passing."""
    lasting_queue: float = 6.0
    """A lane is half overloaded when its queue has lately averaged this many vehicles."""
    lasting_share: float = 0.25
    """The same, as a share of what a short road holds."""
    overload_worth: float = 1.5
    """The extra weight of an overloaded lane, whose queue goes on out of sight."""
    saturated_queue: float = 15.0
    """A signal is half saturated when its longest queue has lately averaged this many vehicles."""
    stay_worth: float = 3.0
    """The extra weight of the running stage at a saturated signal, where each change costs capacity."""
    clearance_s: float = 12.0
    """See `Controller.clearance_s`. Halved at a signal with a short road, which fills during all-red."""
    leftover_s: float = 15.0
    """The further wait of whoever is left at the end of the searched stages."""
    switch_intergreen_s: float = 3.0
    """Under a matrix the switch costs grow with the intergreen, and are those of one this long."""
    truck_worth: float = 1.0
    """The weight of a truck, in cars."""
    bus_worth: float = 1.0
    bicycle_worth: float = 1.0
    pedestrian_worth: float = 1.0
    cycling_mps: float = 100.0
    """The most that a bicycle is expected to speed up to, within the speed limit."""

    def __post_init__(self) -> None:
        for field in fields(self):
            divides = field.name in (
                "horizon_s",
                "acceleration_mps2",
                "patience_s",
                "lasting_queue",
                "saturated_queue",
                "switch_intergreen_s",
                "cycling_mps",
            )
            require_range(field.name, getattr(self, field.name), 0.1 if divides else 0, 10_000)

    def as_record(self) -> NDArray[np.void]:
        """One row, for compiled code."""
        return np.array([astuple(self)], _RECORD)


_RECORD = np.dtype([(field.name, np.float64) for field in fields(Tuning)])
"""One object for all signals. numba would compare equal ones field by field at every call."""
