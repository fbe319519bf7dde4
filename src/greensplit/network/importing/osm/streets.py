"""The roads of a map: which ways count, how they are clipped, and which of them hang together."""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from scipy.cluster.hierarchy import DisjointSet

from greensplit.errors import InputError
from greensplit.network.importing.box import Box, LonLat, box_around
from greensplit.network.importing.osm.conditions import in_the_peaks
from greensplit.network.importing.osm.lanes import ACCESS_KEYS, MOST_LANES, carriageways
from greensplit.network.importing.osm.left_out import LIMIT_KEYS, Feature, feature_of

MAX_ROADS = 30_000
_MAIN_CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary")
_ROAD_CLASSES = {
    *_MAIN_CLASSES,
    *(f"{name}_link" for name in _MAIN_CLASSES),
    *("unclassified", "residential", "living_street", "road"),
}
_KEPT_KEYS = {"highway", "name", "ref", "oneway", "junction", "lanes", "maxspeed", "turn", "layer"}
_KEPT_KEYS |= {"cycleway", "busway", "centre_turn_lane", "center_turn_lane", "driving_side", "red_turn"}
_KEPT_KEYS |= {key for keys in ACCESS_KEYS.values() for key in keys} | LIMIT_KEYS
_METRES_PER_DEGREE = 111_195
_SMALLEST_SEPARATE_PART_M = 1000
_FIRST_MADE_ID = 10**12
"""Above every id in OpenStreetMap."""

Member = tuple[str, int, str]
"""Of a relation: its type (`node` or `way`), id and role."""


@dataclass(frozen=True)
class MapWay:
    id: int
    nodes: tuple[int, ...]
    tags: Mapping[str, str]


@dataclass(frozen=True)
class Restriction:
    id: int
    members: tuple[Member, ...]
    tags: Mapping[str, str]


@dataclass
class MapExtract:
    """Filled by the readers, one element at a time, so that an oversized map is refused early."""

    source: Path
    box: Box | None
    places: dict[int, LonLat] = field(default_factory=dict)
    ways: dict[int, MapWay] = field(default_factory=dict)
    signals: set[int] = field(default_factory=set)
    crossing_signals: set[int] = field(default_factory=set)
    """Those of `signals` that are tagged as a crossing."""
    red_turns: dict[int, Mapping[str, str]] = field(default_factory=dict)
    """The tags of the nodes that speak of turning on red."""
    cut_from: dict[int, int] = field(default_factory=dict)
    """The map's id of each way that had to be given a new one."""
    features: list[Feature] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    other_ways: Counter[str] = field(default_factory=Counter)
    """Ways with a `highway` tag that were left out, by the reason."""
    incomplete_ways: int = 0
    extent: Box | None = None
    """Around all roads of the file, in the box or not."""
    _made_ids: Iterator[int] = field(default_factory=lambda: itertools.count(_FIRST_MADE_ID))
    _seen: set[int] = field(default_factory=set)

    def add_road(self, way: MapWay, places: Sequence[LonLat | None]) -> None:
        """Keep the stretches of `way` that are in the box. A place is None if the file lacks the node."""
        if way.id in self._seen:
            return
        self._seen.add(way.id)
        self.incomplete_ways += None in places
        known = [place for place in places if place]
        if not known:
            return
        around = box_around(known)
        old = self.extent or around
        self.extent = box_around([(old.west, old.south), (old.east, old.north), *known])
        if self.box and not self.box.overlaps(around):
            return
        tags = {key: value for key, value in in_the_peaks(way.tags).items() if _is_usable(key, value)}
        if tags["highway"] == "road":
            tags["highway"] = "unclassified"
        for nodes in self._stretches(way.nodes, places):
            # SUMO calls the reverse of way 7 "-7", which an editor's new way may be called too.
            way_id = next(self._made_ids) if {way.id, -way.id} & self.ways.keys() else way.id
            self.ways[way_id] = MapWay(way_id, nodes, tags)
            if way_id != way.id:
                self.cut_from[way_id] = way.id
        if len(self.ways) > MAX_ROADS:
            fix = "Choose a smaller --bbox." if self.box else "Clip it with --bbox WEST,SOUTH,EAST,NORTH."
            raise InputError(f"{self.source} has more than {MAX_ROADS:,} roads, the limit. {fix}")

    def add_node(self, node: int, place: LonLat, tags: Mapping[str, str]) -> None:
        if "traffic_signals" in (tags.get("highway"), tags.get("crossing")):
            self.signals.add(node)
            if tags.get("crossing", "no") != "no" or "crossing" in tags.get("traffic_signals", ""):
                self.crossing_signals.add(node)
        if any(key.startswith("red_turn:") for key in tags):
            self.red_turns[node] = tags
        if feature := feature_of("node", node, tags):
            self.add_feature(feature, [place])

    def add_relation(self, relation: int, members: Iterable[Member], tags: Mapping[str, str]) -> None:
        if tags.get("type", "").partition(":")[0] == "restriction":
            self.restrictions.append(Restriction(relation, tuple(members), tags))
        elif feature := feature_of("relation", relation, tags):
            self.features.append(replace(feature, members=tuple((kind, ref) for kind, ref, _ in members)))

    def add_feature(self, feature: Feature, places: Sequence[LonLat | None]) -> None:
        """Keep it if it reaches into the box."""
        known = [place for place in places if place]
        if box := self.box:
            inside = [place for place in known if box.holds(place)]
            for start, end in itertools.pairwise(known) if not inside else ():
                inside += [_between(start, end, share) for share in box.share_inside(start, end) or ()]
            known = inside
        if known:
            self.features.append(replace(feature, places=tuple(known)))

    def _stretches(self, nodes: Sequence[int], places: Sequence[LonLat | None]) -> list[tuple[int, ...]]:
        stretches: list[list[int]] = []
        for (first, start), (second, end) in itertools.pairwise(zip(nodes, places, strict=True)):
            if not start or not end or first == second:
                continue
            if not (inside := self.box.share_inside(start, end) if self.box else (0.0, 1.0)):
                continue
            ends = []
            for share in inside:
                node = first if share == 0 else second if share == 1 else next(self._made_ids)
                self.places[node] = _between(start, end, share)
                ends.append(node)
            if stretches and stretches[-1][-1] == ends[0]:
                stretches[-1].append(ends[1])
            else:
                stretches.append(ends)
        return [tuple(stretch) for stretch in stretches]

    def length_m(self, ways: Iterable[MapWay]) -> float:
        total = 0.0
        for way in ways:
            for a, b in itertools.pairwise(self.places[node] for node in way.nodes):
                total += math.hypot((b[0] - a[0]) * math.cos(math.radians(a[1])), b[1] - a[1])
        return total * _METRES_PER_DEGREE

    def signals_on(self, ways: Iterable[MapWay]) -> set[int]:
        return {node for way in ways for node in way.nodes if node in self.signals}


def _between(start: LonLat, end: LonLat, share: float) -> LonLat:
    lon, lat = (a * (1 - share) + b * share for a, b in zip(start, end, strict=True))
    return lon, lat


def why_no_road(tags: Mapping[str, str]) -> str | None:
    """Why a way with a `highway` tag is left out, or None if it is a public road for cars."""
    if tags["highway"] not in _ROAD_CLASSES:
        return tags["highway"]
    if tags.get("area") == "yes":
        return "area"
    return None if carriageways(in_the_peaks(tags), left_hand=False) else "closed to cars"


def _is_usable(key: str, value: str) -> bool:
    """netconvert would drop a road for a slip such as `lanes=0`, so the default takes its place."""
    if key == "lanes" and re.fullmatch(r"-?[\d.]+", value):
        return value in map(str, range(1, MOST_LANES + 1))
    if key == "maxspeed" and re.match(r"-|0+\b", value):
        return False
    return key.partition(":")[0] in _KEPT_KEYS


def without_fragments(streets: MapExtract) -> tuple[MapExtract, list[list[MapWay]]]:
    """Keep the longest connected part that has signals, and every other sizeable one that has some."""
    joined = DisjointSet(streets.ways)
    first_way: dict[int, int] = {}
    for way in streets.ways.values():
        for node in way.nodes:
            joined.merge(way.id, first_way.setdefault(node, way.id))
    parts = defaultdict(list)
    for way in streets.ways.values():
        parts[joined[way.id]].append(way)
    kept: dict[int, MapWay] = {}
    fragments = []
    for part in sorted(parts.values(), key=streets.length_m, reverse=True):
        if streets.signals_on(part) and (not kept or streets.length_m(part) >= _SMALLEST_SEPARATE_PART_M):
            kept |= {way.id: way for way in part}
        else:
            fragments.append(part)
    return replace(streets, ways=kept), fragments
