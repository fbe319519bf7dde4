"""The box that a map is clipped to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from greensplit.errors import InputError

LonLat = tuple[float, float]


@dataclass(frozen=True)
class Box:
    west: float
    south: float
    east: float
    north: float

    def __str__(self) -> str:
        return ",".join(str(round(side, 5)) for side in (self.west, self.south, self.east, self.north))

    def holds(self, place: LonLat) -> bool:
        return self.west <= place[0] <= self.east and self.south <= place[1] <= self.north

    def overlaps(self, other: "Box") -> bool:
        across = self.west <= other.east and other.west <= self.east
        return across and self.south <= other.north and other.south <= self.north

    def share_inside(self, start: LonLat, end: LonLat) -> tuple[float, float] | None:
        """Where a straight line enters and leaves the box, from 0 at its start to 1 at its end."""
        enters, leaves = 0.0, 1.0
        for a, b, low, high in zip(start, end, (self.west, self.south), (self.east, self.north), strict=True):
            if a != b:
                first, second = sorted(((low - a) / (b - a), (high - a) / (b - a)))
                enters, leaves = max(enters, first), min(leaves, second)
            elif not low <= a <= high:
                return None
        return (enters, leaves) if enters < leaves else None


def box_around(places: Sequence[LonLat]) -> Box:
    lons, lats = zip(*places, strict=True)
    return Box(min(lons), min(lats), max(lons), max(lats))


def parse_box(value: str | Sequence[float]) -> Box:
    parts: Sequence[str | float] = value
    if isinstance(value, str):
        text = value.replace("\N{MINUS SIGN}", "-").strip("()[] \t\n")
        parts = text.replace(",", ".").split(";") if ";" in text else re.split(r"[,\s]+", text)
    try:
        west, south, east, north = map(float, parts)
    except (TypeError, ValueError):
        pass
    else:
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            return Box(west, south, east, north)
    raise InputError(
        f"The box {value!r} must be WEST,SOUTH,EAST,NORTH in degrees, with west less than east and south "
        "less than north, as in 6.12,49.60,6.14,49.62."
    )
