"""How the mapped place drives: on which side, and whether it turns on red."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from statistics import median_low
from typing import Any

from greensplit.network.importing.box import LonLat
from greensplit.network.importing.osm.lanes import directions
from greensplit.network.importing.osm.streets import MapExtract

ASKED_FOR = "it was asked for"
_DECIDING_SHARE = 0.2
"""`driving_side` on fewer of the two-way roads marks exceptions, such as London's Savoy Court."""
_NO_TURN_ON_RED: dict[str, Sequence[LonLat]] = {
    "New York City": (
        *((-73.918, 40.918), (-73.852, 40.910), (-73.838, 40.894), (-73.757, 40.875), (-73.750, 40.782)),
        *((-73.701, 40.752), (-73.708, 40.728), (-73.730, 40.722), (-73.725, 40.652), (-73.767, 40.622)),
        *((-73.738, 40.603), (-73.740, 40.585), (-73.950, 40.530), (-74.258, 40.490), (-74.250, 40.548)),
        *((-74.215, 40.560), (-74.202, 40.632), (-74.185, 40.646), (-74.056, 40.652), (-74.025, 40.700)),
        (-74.014, 40.757),
    ),
    "Montreal": (
        *((-73.975, 45.410), (-73.940, 45.398), (-73.800, 45.420), (-73.600, 45.408), (-73.525, 45.455)),
        *((-73.530, 45.530), (-73.485, 45.600), (-73.473, 45.705), (-73.530, 45.695), (-73.620, 45.635)),
        *((-73.685, 45.555), (-73.765, 45.513), (-73.860, 45.518), (-73.950, 45.480)),
    ),
}
"""Rough outlines of the cities that forbid what their country allows."""


@dataclass(frozen=True)
class Customs:
    left_hand: bool
    side_reason: str
    turn_on_red: bool
    """Whether the turn towards the kerb is allowed on red where the map does not say."""
    red_reason: str

    @property
    def kerb(self) -> str:
        return "left" if self.left_hand else "right"

    def on_red(self, turns: int) -> str:
        """A sentence on the rule, given how many turns it opened."""
        rule = "unless the map forbids it" if self.turn_on_red else "only where the map says so"
        return (
            f"Turning {self.kerb} on red is allowed {rule}, since {self.red_reason}. Such turns: {turns:,}."
        )


def customs_of(streets: MapExtract, left_hand: bool | None) -> Customs:
    """`left_hand` is the user's choice, if there is one."""
    lons, lats = zip(*(streets.places[way.nodes[0]] for way in streets.ways.values()), strict=True)
    middle = median_low(lons), median_low(lats)
    countries = json.loads((files(__package__) / "countries.json").read_bytes())["countries"]
    country: dict[str, Any] = next((it for it in countries if _holds(it["rings"], middle)), {})
    lies_in = f"the map lies in {country.get('name')}".replace("Contiguous", "the")

    two_way = [way for way in streets.ways.values() if len(directions(way.tags)) == 2]
    sides = Counter(way.tags.get("driving_side") for way in two_way)
    tagged = max(("right", "left"), key=lambda side: sides[side])
    if left_hand is not None:
        side_reason = ASKED_FOR
    elif sides[tagged] >= max(1, _DECIDING_SHARE * len(two_way)):
        left_hand, side_reason = tagged == "left", f"the map's roads are tagged driving_side={tagged}"
    else:
        left_hand = bool(country.get("left_hand"))
        side_reason = lies_in if country else "the map lies in no country that drives on the left"

    if city := next((name for name, ring in _NO_TURN_ON_RED.items() if _holds([ring], middle)), None):
        return Customs(left_hand, side_reason, False, f"the map lies in {city}")
    if country.get("turn_on_red") and not left_hand:
        return Customs(left_hand, side_reason, True, lies_in)
    return Customs(left_hand, side_reason, False, "no general permission is known for this place")


def _holds(rings: Iterable[Sequence[LonLat]], place: LonLat) -> bool:
    """A ray from inside crosses the rings an odd number of times."""
    lon, lat = place
    crossings = sum(
        (y0 > lat) != (y1 > lat) and lon < x0 + (lat - y0) * (x1 - x0) / (y1 - y0)
        for ring in rings
        for (x0, y0), (x1, y1) in zip(ring, [*ring[1:], ring[0]], strict=True)
    )
    return crossings % 2 == 1
