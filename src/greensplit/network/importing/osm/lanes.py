"""A road's lanes as its tags describe them: how many, for whom, and with which arrows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

Tags = Mapping[str, str]

FORWARD, BACKWARD = "forward", "backward"
ARROW_ANGLES = {
    **{"through": 0, "slight_left": 40, "left": 90, "sharp_left": 135},
    **{"reverse": 180, "slight_right": -40, "right": -90, "sharp_right": -135},
}
"""In degrees, anticlockwise."""
_CLOSED = {"no", "private", "psv", "bus", "emergency", "agricultural", "forestry", "delivery", "military"}
# For each of SUMO's vehicle classes, the most specific tag that is present decides.
ACCESS_KEYS = {
    "passenger": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bus": ("bus", "psv", "motor_vehicle", "vehicle", "access"),
    "taxi": ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle", "access"),
    "bicycle": ("bicycle", "vehicle", "access"),
}
_ALL_ACCESS_KEYS = sorted({key for keys in ACCESS_KEYS.values() for key in keys} | {"hov"})
_ONE_WAY_CLASSES = ("motorway", "motorway_link")
MOST_LANES = 16


@dataclass(frozen=True)
class MappedLane:
    users: frozenset[str] = frozenset(ACCESS_KEYS)
    arrows: frozenset[str] = frozenset()
    merges: bool = False
    centre: bool = False
    """A lane in the middle of the road, from which both directions turn off."""

    @property
    def for_cars(self) -> bool:
        return "passenger" in self.users


@dataclass(frozen=True)
class Carriageway:
    """One direction of a road."""

    lanes: tuple[MappedLane, ...]
    """Those for cars or buses, from the kerb. Empty if the map does not count them."""
    cycle_lane: bool = False
    misfits: tuple[str, ...] = ()
    """The tags that list another number of lanes than the road has, and are not used."""
    closed_lanes: int = 0

    @property
    def has_arrows(self) -> bool:
        return any(lane.arrows for lane in self.lanes)

    @property
    def has_centre(self) -> bool:
        return any(lane.centre for lane in self.lanes)


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def directions(tags: Tags) -> tuple[str, ...]:
    """Those in which the road may be driven."""
    implied = is_roundabout(tags) or tags["highway"] in _ONE_WAY_CLASSES
    oneway = tags.get("oneway", "yes" if implied else "no")
    if oneway in ("-1", "reverse"):
        return (BACKWARD,)
    return (FORWARD,) if oneway in ("yes", "true", "1") else (FORWARD, BACKWARD)


def carriageways(tags: Tags, left_hand: bool) -> dict[str, Carriageway]:
    """For each direction that cars may drive in."""
    counts, has_centre = _counts(tags, left_hand)
    found = {}
    for direction, count in counts.items():
        way = _carriageway(tags, direction, count, has_centre, left_hand)
        if has_centre and way.lanes:
            way = replace(way, lanes=(*way.lanes, MappedLane(centre=True)))
        has_room = not way.lanes or any(lane.for_cars and not lane.centre for lane in way.lanes)
        if has_room and _is_open(tags, direction):
            found[direction] = way
    return found


def _is_open(tags: Tags, direction: str) -> bool:
    """To cars, by the tags for all lanes of a direction."""
    keys = ACCESS_KEYS["passenger"]
    against = ("-1",) if direction == FORWARD else ("yes",)
    values = (tags.get(it) for key in keys for it in (f"{key}:{direction}", key))
    return next(filter(None, values), "") not in _CLOSED and not any(
        tags.get(f"oneway:{key}") in against for key in keys
    )


def has_bus_only_direction(tags: Tags) -> bool:
    if len(directions(tags)) == 2:
        return len(carriageways(tags, left_hand=False)) == 1
    return "no" in map(tags.get, ("oneway:bus", "oneway:psv")) or any(
        "opposite" in it for it in _busways(tags)
    )


def _busways(tags: Tags) -> list[str]:
    return [value for key, value in tags.items() if key.startswith("busway")]


def _number(tags: Tags, *keys: str) -> int:
    """The first count among `keys`, or 0. Of `2;3`, the first number holds."""
    matches = (re.fullmatch(r"\s*([0-9]{1,2})(\.0)?\s*(;.*)?", tags.get(key, "")) for key in keys)
    return next((int(match[1]) for match in matches if match and int(match[1]) <= MOST_LANES), 0)


def _entries(value: str) -> list[str]:
    return [entry.strip() for entry in value.lower().split("|")]


def _counts(tags: Tags, left_hand: bool) -> tuple[dict[str, int], bool]:
    """The lanes of each direction, 0 where unknown, and whether a centre turn lane lies between them."""
    total, own = _number(tags, "lanes"), {way: _number(tags, f"lanes:{way}") for way in (FORWARD, BACKWARD)}
    if len(driven := directions(tags)) == 1:
        (other,) = own.keys() - driven
        buses = _number(tags, f"lanes:bus:{other}", f"lanes:psv:{other}") or _busways(tags).count(
            "opposite_lane"
        )
        # `lanes` should count a bus lane against the flow, and the arrows tell where it does not.
        against = own[other] or (0 if len(_entries(tags.get("turn:lanes", ""))) == total else buses)
        return {driven[0]: own[driven[0]] or max(total - against, 0)}, False
    is_one_over = all(own.values()) and total == sum(own.values()) + 1
    shared = _number(tags, "lanes:both_ways") or int(is_one_over)
    said = "turn:lanes:both_ways" in tags or "yes" in map(tags.get, ("centre_turn_lane", "center_turn_lane"))
    has_centre = said or (shared > 0 and total not in (1, 2))
    for way in own:
        lists = [it for key in ("turn", *_ALL_ACCESS_KEYS) if (it := tags.get(f"{key}:lanes:{way}"))]
        if not own[way] and lists and f"bicycle:lanes:{way}" not in tags:
            listed = len(_entries(lists[0]))
            own[way] = listed if listed < (total or MOST_LANES) else 0
    if total or has_centre:
        total -= shared or (total % 2 if said else 0)
        more_buses = _bus_lanes(tags, FORWARD, left_hand) - _bus_lanes(tags, BACKWARD, left_hand)
        forward = own[FORWARD] or (total - own[BACKWARD] if own[BACKWARD] else (total + more_buses + 1) // 2)
        forward = own[FORWARD] or min(forward, total - 1)
        own = {FORWARD: max(forward, 1), BACKWARD: own[BACKWARD] or max(total - forward, 1)}
    return own, has_centre


def _carriageway(tags: Tags, direction: str, count: int, has_centre: bool, left_hand: bool) -> Carriageway:
    lists = {}
    for key in (*_ALL_ACCESS_KEYS, "turn"):
        if entries := _listed(tags, key, direction, count, left_hand):
            lists[key] = entries if left_hand else entries[::-1]

    # Lists of lanes hold the cycle lanes too, which `lanes` does not count.
    width = len(lists.get("bicycle", ()))
    full = {key: entries for key, entries in lists.items() if len(entries) == width}
    cycle_lanes = [n for n in range(width) if _users(full, n) == {"bicycle"}]
    if count != width and not cycle_lanes:
        marked = (n for n in range(width) if full["bicycle"][n] == "designated")
        cycle_lanes = [n for n in marked if "passenger" in _users(full, n)]
    if count != width:
        lists |= {key: [it for n, it in enumerate(own) if n not in cycle_lanes] for key, own in full.items()}

    if has_centre and len(lists.get("turn", ())) == count + 1:
        # The list includes the centre lane.
        lists["turn"].pop()
    count = count or min(max(map(len, lists.values()), default=0), MOST_LANES)
    misfits = tuple(f"{key}:lanes" for key, entries in lists.items() if len(entries) != count)
    lists = {key: entries for key, entries in lists.items() if len(entries) == count}
    if not {"bus", "psv"} & lists.keys() and 0 < (buses := _bus_lanes(tags, direction, left_hand)) < count:
        lists["bus"] = ["designated"] * buses + [""] * (count - buses)
    far_side = kerb_of(direction, not left_hand)
    if len(directions(tags)) == 1 and count > 1 and tags.get(f"busway:{far_side}") == "lane":
        lists["bus"] = [""] * (count - 1) + ["designated"]
    lanes = []
    for n in range(count):
        marks = {mark.strip() for mark in lists["turn"][n].split(";")} if "turn" in lists else set()
        merges = not marks.isdisjoint(("merge_to_left", "merge_to_right"))
        lanes.append(MappedLane(_users(lists, n), frozenset(marks & ARROW_ANGLES.keys()), merges))
    driven = [lane for lane in lanes if lane.users - {"bicycle"}]
    return Carriageway(tuple(driven or lanes), bool(cycle_lanes), misfits, sum(not it.users for it in lanes))


def _listed(tags: Tags, key: str, direction: str, count: int, left_hand: bool) -> list[str]:
    """One entry for each lane, from the driver's left."""
    if f"{key}:lanes:{direction}" in tags:
        return _entries(tags[f"{key}:lanes:{direction}"])
    if f"{key}:lanes" not in tags:
        # A single lane needs no `:lanes` for its arrows.
        plain = tags.get(f"turn:{direction}") or (tags.get("turn") if len(directions(tags)) == 1 else None)
        return [plain] if plain and key == "turn" and count == 1 else []
    entries, driven = _entries(tags[f"{key}:lanes"]), directions(tags)
    if len(driven) == 2 and key != "turn" and len(entries) == _number(tags, "lanes") > count:
        # The list runs across the whole road.
        entries = entries if direction == FORWARD else entries[::-1]
        return entries[:count] if left_hand else entries[-count:]
    return entries if direction == driven[0] else []


def _users(lists: Mapping[str, Sequence[str]], lane: int) -> frozenset[str]:
    values = {key: entries[lane] for key, entries in lists.items() if entries[lane]}
    if values.get("hov") == "designated":
        # A scenario's cars have no passengers.
        return frozenset({"bus"})
    # Mappers mark a bus lane as designated, and often do not close it to the others.
    reserved = "designated" in map(values.get, ("bus", "psv", "taxi"))
    users = set()
    for user, keys in ACCESS_KEYS.items():
        key = next((key for key in keys if key in values), "")
        if values.get(key) in keys or (
            values.get(key) not in _CLOSED and not (reserved and key in ("", "vehicle", "access"))
        ):
            users.add(user)
    return frozenset(users)


def _bus_lanes(tags: Tags, direction: str, left_hand: bool) -> int:
    """How many there are, by the tags that do not say where: they lie at the kerb."""
    if own := _number(tags, f"lanes:bus:{direction}", f"lanes:psv:{direction}"):
        return own
    if any(re.fullmatch(r"lanes:(bus|psv):.*", key) for key in tags):
        return 0
    sides = ("busway", "busway:both", f"busway:{kerb_of(direction, left_hand)}")
    shared = _number(tags, "lanes:bus", "lanes:psv") // len(directions(tags))
    return shared or int("lane" in map(tags.get, sides))


def kerb_of(direction: str, left_hand: bool) -> str:
    """The side of the way, as it is drawn, on which this direction has its kerb."""
    return "left" if (direction == FORWARD) == left_hand else "right"
