"""Write the roads for netconvert, with their lanes in the few tags that it reads rightly.

Arrows and turn bans are withheld. netconvert misplaces or loses them, so `mending` sets them afterwards.
"""

from collections.abc import Mapping
from pathlib import Path

from lxml import etree

from greensplit.network.importing.osm.lanes import (
    BACKWARD,
    FORWARD,
    Tags,
    carriageways,
    is_roundabout,
    kerb_of,
)
from greensplit.network.importing.osm.streets import MapExtract

_PLAIN_KEYS = {"highway", "name", "ref", "maxspeed", "layer", "cycleway"}
_OTHER_SIDE = {"left": "right", "right": "left"}


def write_osm(streets: MapExtract, path: Path, left_hand: bool) -> None:
    root = etree.Element("osm", version="0.6")

    def add(tag: str, element_id: int, tags: Mapping[str, str], **attributes: str) -> etree._Element:
        element = etree.SubElement(root, tag, id=str(element_id), **attributes)
        for key, value in sorted(tags.items()):
            # A .pbf file may hold characters that XML cannot.
            key, value = (
                "".join(c for c in text if " " <= c < "\ufffe" or c > "\uffff") for text in (key, value)
            )
            etree.SubElement(element, "tag", k=key, v=value)
        return element

    for node in sorted({node for way in streets.ways.values() for node in way.nodes}):
        lon, lat = streets.places[node]
        tags = {"highway": "traffic_signals"} if node in streets.signals else {}
        add("node", node, tags, lon=f"{lon:.7f}", lat=f"{lat:.7f}")
    for _, way in sorted(streets.ways.items()):
        nodes = [etree.Element("nd", ref=str(node)) for node in way.nodes]
        add("way", way.id, _plain_tags(way.tags, left_hand))[:0] = nodes
    path.write_bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))


def _plain_tags(tags: Tags, left_hand: bool) -> dict[str, str]:
    plain = {key: value for key, value in tags.items() if key.partition(":")[0] in _PLAIN_KEYS}
    if left_hand:
        # netconvert takes the right side of a way for the kerb of its forward direction, in any country.
        plain = {":".join(_OTHER_SIDE.get(it, it) for it in key.split(":")): plain[key] for key in plain}
    ways = carriageways(tags, left_hand)
    plain["oneway"] = "-1" if FORWARD not in ways else "no" if BACKWARD in ways else "yes"
    if is_roundabout(tags):
        plain["junction"] = "roundabout"
    if any(way.lanes for way in ways.values()):
        counts = {direction: len(way.lanes) or 1 for direction, way in ways.items()}
        plain["lanes"] = str(sum(counts.values()))
        if len(counts) == 2:
            plain["lanes:forward"] = str(counts[FORWARD])
    for direction, way in ways.items():
        if way.cycle_lane:
            plain.setdefault(f"cycleway:{kerb_of(direction, left_hand=False)}", "lane")
        lanes = way.lanes if left_hand else way.lanes[::-1]
        for user in ("bus", "taxi", "bicycle"):
            marks = ["designated" if user in lane.users and not lane.for_cars else "yes" for lane in lanes]
            if "designated" in marks:
                closed = (user not in lane.users and not lane.for_cars for lane in lanes)
                entries = ("no" if no else mark for mark, no in zip(marks, closed, strict=True))
                plain[f"{user}:lanes:{direction}"] = "|".join(entries)
    return plain
