"""Incidents in SUMO: which lanes they close, and what SUMO must be given to close them."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from lxml import etree

from greensplit.errors import InputError, unknown_name
from greensplit.files.xmlfiles import iter_chunks, read_root, write_xml
from greensplit.roads.graph import Graph, Lane
from greensplit.roads.sumo_options import format_time, parse_time_s
from greensplit.routing.incidents import Incident
from greensplit.simulation.spec import MAX_DURATION_S, EpisodeSpec

UNAWARE = {"device.rerouting.mode": "8"}
"""Without this SUMO refuses a vehicle whose route is closed. With it, the vehicle waits at the closure."""
_TIMES_TO_TELEPORT = {
    "time-to-teleport": "300",
    "time-to-teleport.highways": "0",
    "time-to-teleport.disconnected": "-1",
}
"""With SUMO's defaults."""
_FIXED_LANE = re.compile(rb"departLane\s*=\s*[\"']\s*\d")


def closed_lanes(spec: EpisodeSpec, graph: Graph) -> dict[Incident, list[Lane]]:
    """Raises InputError for an incident that names no road or lane. Footways stay open."""
    if not spec.incidents:
        return {}
    lanes = {name: lane for name, lane in graph.lanes.items() if not lane.function}
    on_road: dict[str, list[Lane]] = {}
    for lane in lanes.values():
        on_road.setdefault(lane.edge, []).append(lane)
    closures = {}
    for incident in spec.incidents:
        place = incident.place
        if place not in on_road and place not in lanes:
            raise unknown_name(f"road or lane in {spec.scenario.name}:", place, [*on_road, *lanes])
        closures[incident] = [lane for lane in on_road.get(place) or [lanes[place]] if not lane.footway]
        if not closures[incident]:
            raise InputError(f"'{place}' is a footway. An incident closes a road or lane for vehicles.")
    return closures


def closed_at(closures: dict[Incident, list[Lane]], time_s: float) -> frozenset[str]:
    """`time_s` counts from the scenario's begin."""
    return frozenset(
        lane.id
        for incident, lanes in closures.items()
        # SUMO switches in the step that starts at that time.
        if incident.start_s < time_s and (incident.end_s is None or time_s <= incident.end_s)
        for lane in lanes
    )


def closure_definitions(closures: dict[Incident, list[Lane]], begin_s: float) -> list[etree._Element]:
    """Rerouters that close lanes, and apply to no vehicle, so that they reroute nobody."""
    definitions = []
    for number, (incident, lanes) in enumerate(closures.items()):
        name = f"greensplit-incident-{number}"
        rerouter = etree.Element("rerouter", id=name, edges=lanes[0].edge, vTypes=name, probability="0")
        end_s = begin_s + (incident.end_s or 2 * MAX_DURATION_S)
        interval = etree.SubElement(
            rerouter, "interval", begin=str(begin_s + incident.start_s), end=str(end_s)
        )
        for lane in lanes:
            etree.SubElement(interval, "closingLaneReroute", id=lane.id, allow="pedestrian")
        definitions.append(rerouter)
    return definitions


def patience(incidents: Collection[Incident], options: Mapping[str, str]) -> dict[str, str]:
    """SUMO's times to teleport, made so much longer that nobody who waits for a road to open jumps it."""
    ends_s = [incident.end_s for incident in incidents if incident.end_s is not None]
    if len(ends_s) < len(incidents):
        return dict.fromkeys(_TIMES_TO_TELEPORT, "-1")
    closed_s = max(ends_s) - min(incident.start_s for incident in incidents)
    times_s = {name: parse_time_s(options.get(name, usual)) for name, usual in _TIMES_TO_TELEPORT.items()}
    return {name: format_time(s + closed_s) for name, s in times_s.items() if s is not None and s > 0}


def with_free_departures(route_files: Sequence[str], roads: set[str], work_dir: Path) -> list[str]:
    """SUMO stops at a vehicle that must depart on a closed lane, so on `roads` it gets the best open one."""
    files = list(route_files)
    for number, file in enumerate(route_files):
        if not _FIXED_LANE.search(b"".join(iter_chunks(file)).replace(b"\0", b"")):
            continue
        root = read_root(Path(file))
        named = {route.get("id"): route.get("edges") for route in root.iter("route") if route.get("id")}
        for vehicle in root.iter("vehicle", "trip", "flow"):
            own = vehicle.find("route")
            edges = (
                vehicle.get("from")
                or named.get(vehicle.get("route"))
                or (own is not None and own.get("edges"))
            )
            may_start_there = not edges or not roads.isdisjoint(edges.split()[:1])
            if may_start_there and vehicle.get("departLane", "").strip().isdigit():
                vehicle.set("departLane", "best")
        files[number] = str(work_dir / f"open-lanes-{number}.rou.xml")
        write_xml(root, Path(files[number]))
    return files
