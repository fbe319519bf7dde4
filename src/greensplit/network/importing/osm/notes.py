"""Say where and how the network differs from the map."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean

from scipy.spatial import KDTree

from greensplit.network.importing.osm.audit import ARROWS, BANS, LANES, THROUGH_ROADS, MapCheck
from greensplit.network.importing.osm.bans import Bans
from greensplit.network.importing.osm.building import Built
from greensplit.network.importing.osm.customs import ASKED_FOR, Customs
from greensplit.network.importing.osm.lanes import carriageways, has_bus_only_direction
from greensplit.network.importing.osm.left_out import Feature, limits_of
from greensplit.network.importing.osm.red_turns import far_turns_on_red
from greensplit.network.importing.osm.stop_lines import SIGNAL_REACH_M
from greensplit.network.importing.osm.streets import MapExtract, MapWay
from greensplit.network.importing.osm.tracing import Tracing
from greensplit.network.importing.result import MapNote
from greensplit.roads.geometry import Geometry, SignalPosition, signal_name, street_list

_JUNCTION_RADIUS_M = 20
_MENDED = {BANS: "was closed", THROUGH_ROADS: "was added", LANES: "were applied", ARROWS: "were applied"}


class Locator:
    """Makes notes at nodes of the map, named by their streets."""

    def __init__(self, streets: MapExtract, geometry: Geometry) -> None:
        self.streets, self.geometry = streets, geometry
        self._names: dict[int, set[str]] = defaultdict(set)
        for way in streets.ways.values():
            for node in way.nodes if "name" in way.tags else ():
                self._names[node].add(way.tags["name"])

    def at(self, kind: str, nodes: Iterable[int], message: str) -> Iterator[MapNote]:
        if known := [node for node in nodes if node in self.streets.places]:
            xs, ys = zip(*(self.geometry.locate(*self.streets.places[node]) for node in known), strict=True)
            place = street_list(name for node in known for name in self._names[node]) or f"node {known[0]}"
            yield MapNote(kind, place, message, round(fmean(xs), 1), round(fmean(ys), 1))


def conversion_notes(
    locator: Locator, streets: MapExtract, fragments: Sequence[Sequence[MapWay]], built: Built
) -> Iterator[MapNote]:
    geometry, at_nodes = locator.geometry, locator.at
    for nodes in built.conversion.clusters:
        yield from at_nodes("junctions_joined", nodes, f"{len(nodes)} nodes became one junction.")
    for signal in geometry.signals.values():
        if len(signal.junctions) > 1:
            yield _at_signal("signals_joined", signal, f"One signal runs {len(signal.junctions)} junctions.")
    for signal in built.needless_signals:
        yield _at_signal(
            "signal_removed", signal, "Its program had one stage. Right of way applies there now."
        )
    for node in _unused_signals(streets, geometry, built):
        yield from at_nodes(
            "signal_unused", [node], "A signal between junctions, as for a crossing, is not built."
        )
    for part in fragments:
        message = f"{streets.length_m(part):,.0f} m of road that does not connect to the rest."
        yield from at_nodes("fragment_dropped", [part[0].nodes[len(part[0].nodes) // 2]], message)
    for warning in built.conversion.warnings:
        if match := re.match(r"Not joining junctions ([-\d,]+) \((.*)\)", warning):
            nodes = [int(node) for node in match[1].split(",")]
            yield from at_nodes("cluster_left", nodes, f"{len(nodes)} nodes stay apart: {match[2]}.")


def audit_notes(locator: Locator, before: Iterable[MapCheck], after: Sequence[MapCheck]) -> Iterator[MapNote]:
    remaining = dict.fromkeys(verdict for verdict in after if verdict.fault)
    for verdict in before:
        if verdict not in remaining:
            yield from locator.at("mended", [verdict.node], f"{verdict.what} {_MENDED[verdict.subject]}.")
    for verdict in remaining:
        yield from locator.at("unmended", [verdict.node], f"{verdict.what} {verdict.fault}.")


def rule_notes(locator: Locator, tracing: Tracing, bans: Bans, customs: Customs) -> Iterator[MapNote]:
    """On the map's traffic rules that SUMO cannot follow as they stand."""
    for kind, own in (("ban_made_permanent", bans.made_permanent), ("ban_left_out", bans.left_out)):
        for node, message in own:
            yield from locator.at(kind, [node], message)
    for stretch in far_turns_on_red(tracing, customs):
        message = "The turn away from the kerb is allowed on red, which SUMO cannot show. It waits for green."
        yield from locator.at("unmended", stretch.nodes[-1:], message)
    limits = {}
    for way in tracing.roads.streets.ways.values():
        middle = [way.nodes[len(way.nodes) // 2]]
        if way.tags.get("driving_side", customs.kerb) != customs.kerb and customs.side_reason != ASKED_FOR:
            message = f"Way {way.id} has driving_side={way.tags['driving_side']}, and a network has one side."
            yield from locator.at("unmended", middle, message)
        if has_bus_only_direction(way.tags):
            yield from locator.at("lane_left_out", middle, f"Way {way.id} is built as a one-way street.")
        if any(it.closed_lanes for it in carriageways(way.tags, customs.left_hand).values()):
            yield from locator.at("lane_left_out", middle, f"A closed lane of way {way.id} is not built.")
        for tag, outcome in limits_of(way.tags, cyclists="bicycle" in bans.users):
            limits[way.tags.get("name", way.id), f"{tag} {outcome}."] = middle
    for (_, message), middle in limits.items():
        yield from locator.at("limit_left_out", middle, message)


def left_out_notes(locator: Locator) -> Iterator[MapNote]:
    """One for each thing, where the parts of a line and the platforms of a stop count as one."""
    streets = locator.streets
    on_roads = {("node", node) for way in streets.ways.values() for node in way.nodes}
    places = {member: it.places for it in streets.features if it.places for member in it.members}
    for way in streets.ways.values():
        places["way", streets.cut_from.get(way.id, way.id)] = (streets.places[way.nodes[0]],)
    things: dict[object, list[Feature]] = defaultdict(list)
    for feature in streets.features:
        if feature.kind != "sign_left_out" or on_roads.issuperset(feature.members):
            is_track = feature.kind == "track_left_out" and feature.members[0][0] == "way"
            things[feature.kind, feature.what, feature.name or is_track or feature.members].append(feature)
    for first, *others in things.values():
        own = [place for it in (first, *others) for member in it.members for place in places.get(member, ())]
        if not own and streets.box:
            continue
        x, y = (round(it, 1) for it in locator.geometry.locate(*own[len(own) // 2])) if own else (None, None)
        name = f"{first.what.capitalize()} {first.name}".strip()
        parts = f" It is mapped in {len(others) + 1} parts." if others else ""
        yield MapNote(first.kind, name, f"This {first.what} is not imported.{parts}", x, y)


def _at_signal(kind: str, signal: SignalPosition, message: str) -> MapNote:
    return MapNote(kind, signal_name(signal), message, round(signal.x, 1), round(signal.y, 1))


def _unused_signals(streets: MapExtract, geometry: Geometry, built: Built) -> Iterator[int]:
    signals = [*geometry.signals.values(), *built.needless_signals]
    signalled = KDTree([geometry.junctions.get(name, (s.x, s.y)) for s in signals for name in s.junctions])
    for node in sorted(streets.signals_on(streets.ways.values())):
        distance_m, _ = signalled.query(geometry.locate(*streets.places[node]))
        if distance_m > SIGNAL_REACH_M + _JUNCTION_RADIUS_M:
            yield node
