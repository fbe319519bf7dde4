"""The tracks, stops, routes, signs and limits of a map, which matter to traffic and are not imported."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from greensplit.network.importing.box import LonLat

KEYS = ("highway", "railway", "public_transport", "barrier", "traffic_calming", "route")
"""Each such thing has one of these tags."""
_SIZE_KEYS = ("maxweight", "maxweightrating", "maxheight", "maxwidth", "maxlength")
LIMIT_KEYS = {"hgv", "hov", "foot", *_SIZE_KEYS}
"""Of a road, those that are only read in order to be listed."""
_TRACKS = {
    **dict.fromkeys(("rail", "narrow_gauge", "preserved"), "railway"),
    "tram": "tram line",
    "light_rail": "light railway",
    "subway": "underground railway",
    "monorail": "monorail",
    "funicular": "funicular",
}
_POINTS = {
    ("railway", "level_crossing"): ("track_left_out", "level crossing"),
    ("railway", "tram_level_crossing"): ("track_left_out", "tram level crossing"),
    ("railway", "tram_stop"): ("stop_left_out", "tram stop"),
    ("railway", "station"): ("stop_left_out", "station"),
    ("railway", "halt"): ("stop_left_out", "station"),
    ("highway", "bus_stop"): ("stop_left_out", "bus stop"),
    ("public_transport", "stop_position"): ("stop_left_out", "stop"),
    ("public_transport", "platform"): ("stop_left_out", "stop"),
    ("highway", "stop"): ("sign_left_out", "stop sign"),
    ("highway", "give_way"): ("sign_left_out", "give-way sign"),
    ("highway", "mini_roundabout"): ("sign_left_out", "mini-roundabout"),
    ("highway", "crossing"): ("sign_left_out", "pedestrian crossing"),
}
_ROUTES = ("bus", "trolleybus", "share_taxi", "coach", "tram", "light_rail", "subway", "train", "ferry")


@dataclass(frozen=True)
class Feature:
    kind: str
    """That of its note."""
    what: str
    name: str
    members: tuple[tuple[str, int], ...]
    """The type and id of the element itself, or of a route's members."""
    places: tuple[LonLat, ...] = ()


def feature_of(element: str, element_id: int, tags: Mapping[str, str]) -> Feature | None:
    """`element` is `node`, `way` or `relation`. The reader adds its places, or its members."""
    name, own = tags.get("name", ""), ((element, element_id),)
    if element == "relation":
        if tags.get("route") not in _ROUTES:
            return None
        return Feature(
            "route_left_out", f"{tags['route'].replace('_', ' ')} route", tags.get("ref", name), ()
        )
    if element == "way":
        if tags.get("route") == "ferry":
            return Feature("route_left_out", "ferry route", name, own)
        what = _TRACKS.get(tags.get("railway", ""))
        return Feature("track_left_out", what, name, own) if what else None
    for (key, value), (kind, what) in _POINTS.items():
        if tags.get(key) == value:
            return Feature(kind, what, name, own)
    for key in ("barrier", "traffic_calming"):
        if tags.get(key, "no") != "no":
            return Feature("sign_left_out", f"{key} ({tags[key]})".replace("_", " "), name, own)
    return None


def limits_of(tags: Mapping[str, str], *, cyclists: bool) -> Iterator[tuple[str, str]]:
    """The tags of a road that bind only some vehicles or some hours, each with what is built in its place."""
    users = ("hgv", "bus", "psv", "taxi", *(("bicycle", "foot") if cyclists else ()))
    for key, value in sorted(tags.items()):
        name = key.partition(":")[0]
        if key.endswith(":conditional"):
            if name == "maxspeed" or name in _SIZE_KEYS or name == "hgv":
                yield f"{key}={value}", "is not applied"
            else:
                yield f"{key}={value}", "is built as it holds in both weekday peaks"
        elif key == "oneway" and value in ("reversible", "alternating"):
            yield f"{key}={value}", "is built as a two-way street"
        elif (
            (name in _SIZE_KEYS and value[:1].isdigit())
            or (key in (*users, "hgv:lanes") and {"no", "destination", "delivery"} & {*value.split("|")})
            or (key, value) == ("hov", "designated")
        ):
            yield f"{key}={value}", "is not applied"
