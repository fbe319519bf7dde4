"""Open a map in any of OpenStreetMap's formats, which are told apart by content and not by name."""

import bz2
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from lxml import etree

from greensplit.errors import InputError
from greensplit.files.text import empty_file, open_input, read_text
from greensplit.files.xmlfiles import GZIP_MAGIC, PARSER_SETTINGS
from greensplit.network.importing.box import Box, LonLat
from greensplit.network.importing.osm.left_out import Feature, feature_of
from greensplit.network.importing.osm.streets import MapExtract, MapWay, why_no_road

MAX_MAP_BYTES = 256 * 2**20
"""For a .pbf file, and for XML once unpacked."""
_CHUNK_BYTES = 2**16
_EXPORT = "Export the area from openstreetmap.org as .osm, or take an .osm.pbf extract."


def read_streets(map_file: Path, box: Box | None) -> MapExtract:
    """The roads in the box. A map that has none, or no signal on them, is refused."""
    with open_input(map_file) as file:
        head = file.read(32)
    if map_file.stat().st_size > MAX_MAP_BYTES:
        raise _too_large(map_file)
    if head.startswith(b"PK\x03\x04"):
        raise InputError(f"{map_file} is a zip archive. Unpack it, and name the .osm file inside.")
    streets = MapExtract(map_file, box)
    if b"\x09OSMHeader" in head:
        from greensplit.network.importing.osm.pbf import read_pbf

        read_pbf(streets)
    else:
        _read_xml(streets, head)
    _require_roads_and_signals(streets)
    return streets


def _too_large(map_file: Path) -> InputError:
    return InputError(
        f"{map_file} holds more than {MAX_MAP_BYTES // 2**20} MiB, the limit for a map. Cut out your area "
        "first, as with: osmium extract --bbox WEST,SOUTH,EAST,NORTH MAP -o town.osm.pbf"
    )


def _require_roads_and_signals(streets: MapExtract) -> None:
    source, box, extent = streets.source, streets.box, streets.extent
    if not streets.ways:
        if box and extent:
            swapped = extent.overlaps(Box(box.south, box.west, box.north, box.east))
            raise InputError(
                f"{source} has no roads in the box {box}. Its roads lie within {extent} "
                f"(WEST,SOUTH,EAST,NORTH).{' Give longitude before latitude.' if swapped else ''}"
            )
        if streets.incomplete_ways:
            raise InputError(f"{source} lists roads but not their nodes. Export it again with the nodes.")
        others = ", ".join(reason for reason, _ in streets.other_ways.most_common(5))
        found = f" (its only ways are: {others})" if others else ""
        raise InputError(f"{source} has no roads for cars{found}. Export an area with public streets.")
    if not streets.signals_on(streets.ways.values()):
        raise InputError(
            f"{source} has no traffic signals on its roads{f' in the box {box}' if box else ''}, so there is "
            "nothing to control. Take a larger area, or tag the junctions highway=traffic_signals."
        )


def _chunks(map_file: Path, head: bytes) -> Iterator[bytes]:
    opener = gzip.open if head.startswith(GZIP_MAGIC) else bz2.open if head.startswith(b"BZh") else open
    try:
        with opener(map_file, "rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk
    except (EOFError, OSError, zlib.error):
        raise InputError(f"{map_file} is truncated or damaged. Download or pack it again.") from None


def _elements(map_file: Path, head: bytes) -> Iterator[etree._Element]:
    # Unpacking is much faster than parsing, so a first pass finds an oversized or cut file quickly.
    size, tail = 0, b""
    for chunk in _chunks(map_file, head):
        size, tail = size + len(chunk), tail[-_CHUNK_BYTES:] + chunk
        if size > MAX_MAP_BYTES:
            raise _too_large(map_file)
    start = next(_chunks(map_file, head), b"").replace(b"\0", b"")
    if not start.strip():
        raise empty_file(map_file)
    if b"<osm" not in start or b"<osmChange" in start:
        raise InputError(f"{map_file} is not an OpenStreetMap file. {_EXPORT}")
    tail = tail.replace(b"\0", b"")
    if b"</osm" not in tail and (b"<node" in start + tail or not tail.rstrip().endswith(b"/>")):
        raise InputError(f"{map_file} is truncated: it does not end with </osm>. Download it again.")

    tags = ("{*}node", "{*}way", "{*}relation", "{*}remark")
    parser = etree.XMLPullParser(events=("end",), tag=tags, **PARSER_SETTINGS)
    try:
        for chunk in _chunks(map_file, head):
            parser.feed(chunk)
            for _, element in parser.read_events():
                yield element
                while element.getprevious() is not None:
                    del element.getparent()[0]
        parser.close()
    except etree.XMLSyntaxError as error:
        yield from _retyped_elements(map_file, error)


def _retyped_elements(map_file: Path, error: etree.XMLSyntaxError) -> list[etree._Element]:
    """An editor may have saved a small map in another encoding than it declares."""
    try:
        text = read_text(map_file).lstrip()
        text = text.partition("?>")[2] if text.startswith("<?xml") else text
        return list(etree.fromstring(text, etree.XMLParser(**PARSER_SETTINGS)))
    except (InputError, etree.XMLSyntaxError):
        raise InputError(
            f"{map_file}, line {error.lineno}: not well-formed XML ({error.msg}). Export the map again."
        ) from None


def _read_xml(streets: MapExtract, head: bytes) -> None:
    """Not with osmium, which would keep the elements that JOSM marks as deleted."""
    places: dict[int, LonLat] = {}
    roads: dict[int, MapWay] = {}
    others: dict[int, str] = {}
    tracks: dict[int, tuple[Feature, list[int]]] = {}
    for element in _elements(streets.source, head):
        kind = element.tag.rpartition("}")[2]
        if kind == "remark" and "error" in (element.text or ""):
            raise InputError(
                f"{streets.source} is incomplete: Overpass says '{element.text.strip()}'. "
                "Export a smaller area."
            )
        if element.get("action") == "delete" or element.get("visible") == "false":
            continue
        tags = (
            {t.get("k", ""): t.get("v", "") for t in element.iterchildren("{*}tag")} if len(element) else {}
        )
        try:
            if kind == "node":
                node = int(element.attrib["id"])
                places[node] = _place(element)
                if tags:
                    streets.add_node(node, places[node], tags)
            elif kind == "way" and not tags.keys().isdisjoint(("highway", "railway", "route")):
                way_id = int(element.attrib["id"])
                nodes = [(int(nd.attrib["ref"]), nd) for nd in element.iterchildren("{*}nd")]
                # Overpass's "out geom" puts the coordinates here.
                places |= {node: _place(nd) for node, nd in nodes if nd.get("lat")}
                if feature := feature_of(kind, way_id, tags):
                    tracks[way_id] = feature, [node for node, _ in nodes]
                if "highway" not in tags:
                    continue
                if reason := why_no_road(tags):
                    others[way_id] = reason
                else:
                    roads[way_id] = MapWay(way_id, tuple(node for node, _ in nodes), tags)
            elif kind == "relation":
                members = element.iterchildren("{*}member")
                parts = ((m.attrib["type"], int(m.attrib["ref"]), m.get("role", "")) for m in members)
                streets.add_relation(int(element.attrib["id"]), parts, tags)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{streets.source}, line {element.sourceline}: this <{kind}> has a missing or wrong value "
                f"({error}). Export the map again."
            ) from None
    streets.other_ways.update(others.values())
    for way in roads.values():
        streets.add_road(way, [places.get(node) for node in way.nodes])
    for feature, refs in tracks.values():
        streets.add_feature(feature, [places.get(node) for node in refs])


def _place(element: etree._Element) -> LonLat:
    lon, lat = float(element.attrib["lon"]), float(element.attrib["lat"])
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError(f"longitude {lon} and latitude {lat} are not on Earth")
    return lon, lat
