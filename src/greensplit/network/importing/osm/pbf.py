"""Read .osm.pbf with osmium, whose filters skip buildings and the like without a call to Python."""

from collections.abc import Iterator
from typing import Any

import osmium

from greensplit.errors import InputError
from greensplit.network.importing.box import LonLat
from greensplit.network.importing.osm.left_out import KEYS, feature_of
from greensplit.network.importing.osm.streets import MapExtract, MapWay, why_no_road

_MEMBER_TYPES = {"n": "node", "w": "way", "r": "relation"}
_Unplaced = list[tuple[MapWay, list[LonLat | None]]]


def read_pbf(streets: MapExtract) -> None:
    file = osmium.io.File(str(streets.source.absolute()), "pbf")
    unplaced: _Unplaced = []
    try:
        for item in _tagged(file):
            tags = {tag.k: tag.v for tag in item.tags}
            if item.is_node():
                if place := _place(item):
                    streets.add_node(item.id, place, tags)
            elif item.is_relation():
                members = ((_MEMBER_TYPES[m.type], m.ref, m.role) for m in item.members)
                streets.add_relation(item.id, members, tags)
            else:
                _add_way(streets, item, tags, unplaced)
        if unplaced:
            _add_unplaced(streets, file, unplaced)
    except (RuntimeError, UnicodeDecodeError) as error:
        raise InputError(f"{streets.source} is truncated or damaged ({error}). Download it again.") from None


def _add_way(streets: MapExtract, item: Any, tags: dict[str, str], unplaced: _Unplaced) -> None:
    if feature := feature_of("way", item.id, tags):
        streets.add_feature(feature, [_place(node) for node in item.nodes])
    if "highway" not in tags:
        return
    if reason := why_no_road(tags):
        streets.other_ways[reason] += 1
        return
    way = MapWay(item.id, tuple(node.ref for node in item.nodes), tags)
    places = [_place(node) for node in item.nodes]
    if any(places) and min(way.nodes) >= 0:
        streets.add_road(way, places)
    else:
        unplaced.append((way, places))


def _tagged(file: osmium.io.File) -> Iterator[Any]:
    wanted = osmium.filter.KeyFilter(*KEYS, "crossing", "type", "red_turn:right", "red_turn:left")
    return iter(osmium.FileProcessor(file).with_locations().with_filter(wanted))


def _add_unplaced(streets: MapExtract, file: osmium.io.File, ways: _Unplaced) -> None:
    """osmium's index misses negative ids, and nodes that come after their ways."""
    wanted = {node for way, _ in ways for node in way.nodes}
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    if wanted and min(wanted) >= 0:
        nodes = nodes.with_filter(osmium.filter.IdFilter(wanted))
    found = {node.id: _place(node) for node in nodes if node.id in wanted}
    for way, places in ways:
        streets.add_road(way, [found.get(node, known) for node, known in zip(way.nodes, places, strict=True)])


def _place(node: Any) -> LonLat | None:
    return (node.lon, node.lat) if node.location.valid() else None
