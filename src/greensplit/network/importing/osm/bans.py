"""Read a map's turn restrictions as the paths, node by node, that some vehicles may not drive."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from greensplit.network.importing.osm.conditions import conditional_value, in_force
from greensplit.network.importing.osm.road_map import MapGraph, Nodes
from greensplit.network.importing.osm.streets import MapWay, Restriction

# For each of SUMO's vehicle classes, the most specific tag that is present decides.
_BANNED_AS = {
    "passenger": ("motorcar", "motor_vehicle", "vehicle"),
    "taxi": ("taxi", "psv", "motorcar", "motor_vehicle", "vehicle"),
    "bus": ("bus", "psv", "motorcar", "motor_vehicle", "vehicle"),
    "truck": ("hgv", "motorcar", "motor_vehicle", "vehicle"),
    "bicycle": ("bicycle", "vehicle"),
}
_TURNS = {"left_turn": (20, 180), "right_turn": (-180, -20), "straight_on": (-45, 45)}
"""The least and the greatest angle of each."""


@dataclass(frozen=True)
class Ban:
    label: str
    """Such as `no_left_turn (relation 7)`."""
    via: int
    paths: tuple[Nodes, ...]
    users: frozenset[str]
    on_red: bool
    """It only forbids the turn while the signal is red."""


@dataclass
class Bans:
    users: frozenset[str]
    """The vehicle classes that the network is built for."""
    usable: list[Ban] = field(default_factory=list)
    broken: list[tuple[int, str]] = field(default_factory=list)
    """A node and the name of each ban whose members do not form one turn."""
    left_out: list[tuple[int, str]] = field(default_factory=list)
    """A node and a message, as below."""
    made_permanent: list[tuple[int, str]] = field(default_factory=list)


def read_bans(roads: MapGraph, *, cyclists: bool) -> Bans:
    pieces: dict[int, list[MapWay]] = defaultdict(list)
    for way in roads.streets.ways.values():
        pieces[roads.streets.cut_from.get(way.id, way.id)].append(way)
    bans = Bans(frozenset(user for user in _BANNED_AS if cyclists or user != "bicycle"))
    for rule in sorted(roads.streets.restrictions, key=lambda rule: rule.id):
        ways = [ref for kind, ref, _ in rule.members if kind == "way"]
        nodes = [ref for kind, ref, role in rule.members if (kind, role) == ("node", "via")]
        near = nodes or [way.nodes[0] for ref in ways for way in pieces[ref]]
        if not near or near[0] not in roads.neighbours:
            continue
        by_value: dict[str, set[str]] = defaultdict(set)
        for user in sorted(bans.users):
            if (value := _value_for(rule.tags, user)).startswith(("no_", "only_")):
                by_value[value].add(user)
        said = ", ".join(f"{k}={v}" for k, v in sorted(rule.tags.items()) if k.startswith("restriction"))
        said = f"{said} (relation {rule.id})"
        is_timed = "hour_on" in rule.tags or any(key.endswith(":conditional") for key in rule.tags)
        if not all(pieces[ref] for ref in ways):
            bans.left_out.append((near[0], f"{said} names a road that is not imported."))
        elif not by_value:
            reason = "does not hold in both weekday peaks" if is_timed else "bans no vehicle of this network"
            bans.left_out.append((near[0], f"{said} {reason}."))
        elif not (paths := _paths(rule, roads, pieces, next(iter(by_value)))):
            bans.broken.append((near[0], said))
        else:
            if is_timed:
                bans.made_permanent.append((paths[0][1], f"{said} holds at all times here."))
            for value, banned in by_value.items():
                on_red = value.endswith("_on_red") or "restriction:on_red" in rule.tags
                own = _other_than(paths, roads) if value.startswith("only_") else paths
                label = f"{value} (relation {rule.id})"
                bans.usable.append(Ban(label, paths[0][1], tuple(own), frozenset(banned), on_red))
    return bans


def _value_for(tags: Mapping[str, str], user: str) -> str:
    names = _BANNED_AS[user]
    # An exception for cars frees no lorry or bus.
    excepted = set(names) - ({"motorcar"} if user in ("bus", "truck") else set())
    if not excepted.isdisjoint(re.split(r"[;,\s]+", tags.get("except", ""))):
        return ""
    if "hour_on" in tags:
        days = f"{tags['day_on'][:2]}-{tags.get('day_off', 'su')[:2]}" if "day_on" in tags else ""
        hours = zip(tags["hour_on"].split(";"), tags.get("hour_off", "").split(";"), strict=False)
        if not in_force(f"{days} {','.join(map('-'.join, hours))}", user):
            return ""
    general = ["restriction", "restriction:on_red"]
    if (kind := tags.get("type", "").removeprefix("restriction:")) in itertools.chain(*_BANNED_AS.values()):
        general = general if kind in names else []
    for key in (*(f"restriction:{name}" for name in names), *general):
        if value := conditional_value(tags, key, user) or tags.get(key):
            return value.strip().lower()
    return ""


def _paths(
    rule: Restriction, roads: MapGraph, pieces: Mapping[int, Sequence[MapWay]], value: str
) -> list[Nodes]:
    """Each runs from the last node before the `via` members to the first node after them."""

    def ways(role: str) -> list[MapWay]:
        refs = (ref for kind, ref, own in rule.members if (kind, own) == ("way", role))
        return [way for ref in refs for way in pieces[ref]]

    def beside(node: int, way: MapWay) -> set[int]:
        return {b if a == node else a for a, b in itertools.pairwise(way.nodes) if node in (a, b)}

    paths: list[Nodes] = []
    for start, end in itertools.product(ways("from"), ways("to")):
        vias: list[Nodes] = [(ref,) for kind, ref, role in rule.members if (kind, role) == ("node", "via")]
        if ways("via"):
            vias = [via for node in set(start.nodes) for via in _along((node,), ways("via"))]
        vias = vias or [(node,) for node in set(start.nodes) & set(end.nodes)]
        found = [
            (before, *via, after)
            for via in vias
            for before in beside(via[0], start)
            for after in beside(via[-1], end)
        ]
        # A ban on what one-way streets rule out already is harmless.
        found = [path for path in found if roads.can_drive(path)] or found
        # A way should end at `via`. Where it runs on, the kind of turn tells which side is meant.
        if len(found) > 1 and value.endswith("u_turn"):
            found = [path for path in found if abs(roads.turn_angle(path[:2], path[-2:])) > 135]
        elif len(found) > 1:
            low, high = next((span for turn, span in _TURNS.items() if turn in value), (-180, 180))
            found = [path for path in found if low < roads.turn_angle(path[:2], path[-2:]) < high]
            if len(found) > 1 and value != "only_straight_on":
                return []
        paths += (_trimmed(path, roads) for path in found)
    return sorted(paths)


def _trimmed(path: Nodes, roads: MapGraph) -> Nodes:
    """From its first junction to its last, since a `via` way may begin where a road is only split."""
    junctions = [n for n in range(1, len(path) - 1) if len(roads.neighbours[path[n]]) > 2]
    return path[junctions[0] - 1 : junctions[-1] + 2] if junctions else path


def _along(path: Nodes, ways: Sequence[MapWay]) -> Iterator[Nodes]:
    """The continuations of `path` over all of `ways`, in whichever order they meet."""
    if not ways:
        yield path
    for way in ways:
        for nodes in (way.nodes, way.nodes[::-1]):
            if nodes[0] == path[-1] and set(path).isdisjoint(nodes[1:]):
                yield from _along(path + nodes[1:], [other for other in ways if other is not way])


def _other_than(paths: Sequence[Nodes], roads: MapGraph) -> list[Nodes]:
    """Every way of leaving the prescribed paths."""
    prescribed = {path[:end] for path in paths for end in range(2, len(path) + 1)}
    starts = sorted(prescribed - set(paths))
    onward = ((*start, node) for start in starts for node in roads.onward[start[-1]])
    return [path for path in onward if path not in prescribed]
