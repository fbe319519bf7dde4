"""Turn the roads into a SUMO network with netconvert."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import iter_elements, write_xml
from greensplit.network.importing.osm.joins import Join
from greensplit.network.importing.osm.lanes import is_roundabout
from greensplit.network.importing.osm.plans import ALL_RED_S, MIN_GREEN_S
from greensplit.network.importing.osm.road_map import MapGraph
from greensplit.network.importing.osm.stop_lines import SIGNAL_REACH_M, partly_mapped_junctions
from greensplit.network.importing.osm.streets import MapExtract
from greensplit.network.importing.osm.tracing import nodes_named
from greensplit.network.importing.osm.writing import write_osm
from greensplit.sumo_install import run_tool, sumo_home

_ALWAYS = (
    "--no-turnarounds.except-deadend",
    f"--tls.allred.time={ALL_RED_S}",
    f"--tls.left-green.time={MIN_GREEN_S}",
    "--xml-validation=never",
)
_FROM_MAP = (
    "--geometry.remove",
    "--ramps.guess",
    "--osm.lane-access",
    "--keep-edges.by-vclass=passenger",
    "--junctions.join",
    "--junctions.join-dist=15",
    # Signals are often mapped at their stop lines, and not on the junction.
    "--tls.guess-signals",
    f"--tls.guess-signals.dist={SIGNAL_REACH_M}",
    "--tls.guess-signals.slack=1",
    "--tls.discard-simple",
    "--tls.join",
    "--output.street-names",
    "--output.original-names",
)
_WALKING_AND_CYCLING = ("--sidewalks.guess", "--crossings.guess", "--osm.bike-access")


@dataclass(frozen=True)
class Conversion:
    net_file: Path
    clusters: list[list[int]]
    """The map's nodes that became one junction."""
    warnings: list[str]


def convert(
    roads: MapGraph,
    scratch: Path,
    *,
    cars_only: bool,
    joins: Iterable[Join] = (),
) -> Conversion:
    streets = replace(roads.streets, signals=roads.streets.signals | partly_mapped_junctions(roads))
    left_hand = roads.left_hand
    write_osm(streets, scratch / "roads.osm", left_hand)
    wishes = etree.Element("nodes")
    for join in joins:
        etree.SubElement(wishes, "join", nodes=" ".join(map(str, join.nodes)), x=str(join.x), y=str(join.y))
    write_xml(wishes, scratch / "joins.xml")
    # One signal for a whole roundabout would let its entries go one at a time. GS_ marks a guessed signal.
    rings = [f"{prefix}{node}" for node in _signalled_ring_junctions(streets) for prefix in ("", "GS_")]
    # Relative names, since netconvert splits a path at its commas.
    type_maps = ["osmNetconvert", "osmNetconvertUrbanDe", *([] if cars_only else ["osmNetconvertBicycle"])]
    for name in type_maps:
        (scratch / name).write_bytes((sumo_home() / "data" / "typemap" / f"{name}.typ.xml").read_bytes())
    options = [
        *_ALWAYS,
        *_FROM_MAP,
        *(() if cars_only else _WALKING_AND_CYCLING),
        *(["--lefthand"] if left_hand else []),
        *([f"--tls.join-exclude={','.join(rings)}"] if rings else []),
        f"--type-files={','.join(type_maps)}",
        "--osm-files=roads.osm",
        "--node-files=joins.xml",
        "--output-file=built.net.xml",
        "--junctions.join-output=joined.xml",
        "--error-log=warnings.txt",
        "--aggregate-warnings=-1",
    ]
    built = scratch / "built.net.xml"
    run_tool("netconvert", options, cwd=scratch)
    # netconvert escapes street names twice, which would turn St John's Road into St John&apos;s Road.
    built.write_bytes(re.sub(rb"&amp;(?=(?:amp|apos|quot|lt|gt|#45);)", b"&", built.read_bytes()))
    warnings = re.findall(r"^Warning: (.*)", (scratch / "warnings.txt").read_text("utf-8", "replace"), re.M)
    clusters = [
        [node for name in join.get("nodes").split() for node in nodes_named(name)]
        for join in iter_elements(scratch / "joined.xml", "join")
    ]
    return Conversion(built, clusters, warnings)


def _signalled_ring_junctions(streets: MapExtract) -> list[int]:
    ways = streets.ways.values()
    on_rings = {node for way in ways if is_roundabout(way.tags) for node in way.nodes}
    signalled = (way for way in ways if not streets.signals.isdisjoint(way.nodes))
    return sorted(on_rings.intersection(node for way in signalled for node in way.nodes))


def revise(net_file: Path, *patches: etree._Element, unsignalled: Sequence[str] = ()) -> None:
    """Apply patches of `connections` or `nodes` in place, and generate the signals' programs anew."""
    for patch in patches:
        write_xml(patch, net_file.with_name(f"{patch.tag}.xml"))
    options = [
        *_ALWAYS,
        *(f"--{option}={net_file.name}" for option in ("sumo-net-file", "output-file")),
        *(f"--{patch.tag.removesuffix('s')}-files={patch.tag}.xml" for patch in patches),
        "--tls.rebuild",
        *([f"--tls.unset={','.join(unsignalled)}"] if unsignalled else []),
    ]
    run_tool("netconvert", options, cwd=net_file.parent)
