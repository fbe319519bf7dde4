"""One vehicle's journey, as guidance knows it, and who is equipped."""

import hashlib
import math
from dataclasses import dataclass

_CARS = frozenset(
    {
        *("passenger", "private", "hov", "taxi", "vip", "army", "authority", "emergency", "evehicle"),
        *("delivery", "truck", "trailer", "motorcycle", "moped", "custom1", "custom2", "ignoring"),
    }
)


def can_be_guided(vehicle_class: str) -> bool:
    """`vehicle_class` is SUMO's. Buses, trams, trains and bicycles keep their routes."""
    return vehicle_class in _CARS


def draws(seed: int, vehicle: str) -> tuple[float, float, float, float]:
    """Four numbers from 0 to 1. They are the same for every strategy, and not drawn from SUMO's."""
    digest = hashlib.blake2b(f"{seed} {vehicle}".encode(), digest_size=16).digest()
    a, b, c, d = (int.from_bytes(digest[start : start + 4]) / 2**32 for start in range(0, 16, 4))
    return a, b, c, d


def is_equipped(seed: int, vehicle: str, share: float) -> bool:
    """Whoever is equipped at one share is so at every larger one."""
    return draws(seed, vehicle)[0] < share


@dataclass(frozen=True, slots=True)
class Driver:
    """Drivers differ, so that the same news does not send them all the same way."""

    impatience: float
    """From 0 to 1, as is `inertia`."""
    inertia: float
    taste: int

    @classmethod
    def of(cls, seed: int, vehicle: str) -> "Driver":
        _, impatience, inertia, taste = draws(seed, vehicle)
        return cls(impatience, inertia, int(taste * 2**32) << 20)


@dataclass(slots=True, eq=False)
class RoutedTrip:
    """Times count from the scenario's begin."""

    vehicle_class: str
    driver: Driver
    route: list[int]
    """With the roads that lie behind."""
    position: int = 0
    """Of the vehicle's road in `route`."""
    waypoints: frozenset[int] = frozenset()
    """Roads that it must visit, for a stop or a `via`."""
    closed_lanes: frozenset[str] = frozenset()
    """Those that it has heard of."""
    density_behind: float = 0.0
    """What the sensors that it passed showed, the latest weighing most."""
    planned_s: float = -math.inf
    """When it last weighed its route against what sensors show."""

    def goal_after(self, position: int) -> int:
        """The position in `route` of the next waypoint, or of the destination."""
        last = len(self.route) - 1
        if not self.waypoints:
            return last
        return next(
            (later for later in range(position + 1, last) if self.route[later] in self.waypoints), last
        )
