"""Where trams and cyclists pass signals, and how long they take to leave the junction."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

from lxml import etree

from greensplit.files.xmlfiles import mentions, read_root
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.travellers import Demand
from greensplit.roads.graph import Graph, Link
from greensplit.roads.references import loaded_files

BICYCLE, TRAM = "bicycle", "tram"
_CYCLING_MPS = 4.0
"""RiLSA's clearing speed."""
_DAWDLING_MPS = 0.3
"""What SUMO's riders lose on average."""
_EASY_SHARE = 0.75
"""Of its greatest acceleration, for a rider who dawdles."""


@dataclass(frozen=True)
class _Type:
    """Its fields are named as SUMO's attributes."""

    vehicle_class: str
    length: float
    accel: float
    decel: float
    maxSpeed: float  # noqa: N815
    desiredMaxSpeed: float = math.inf  # noqa: N815
    speedFactor: float = 1.0  # noqa: N815
    speedDev: float = 0.0  # noqa: N815


_USUAL = {
    BICYCLE: _Type(BICYCLE, 1.6, 1.2, 3.0, 13.9, 20 / 3.6, speedDev=0.1),
    "scooter": _Type("scooter", 1.2, 1.2, 3.0, 6.9, 20 / 3.6, speedDev=0.1),
    TRAM: _Type(TRAM, 22.0, 1.0, 3.0, 22.2),
    "rail_urban": _Type("rail_urban", 109.5, 1.0, 3.0, 27.8),
}
"""SUMO's defaults."""
USUAL_CYCLIST = _USUAL[BICYCLE]
_TRAMS = frozenset({TRAM, "rail_urban"})
_MENTIONS = tuple(re.compile(word.encode()) for word in (*_USUAL, "BIKETYPE", "include"))


@dataclass(frozen=True)
class SlowTraffic:
    trams: bool = False
    clearing_s: float = 0.0
    """From the end of the green until the slowest has left the junction."""


def slow_traffic(scenario: Scenario, graph: Graph) -> dict[Link, SlowTraffic]:
    """For the signalled links that the demand's trams or cyclists may take, or that are theirs alone."""
    ways = _ways(scenario, graph)
    found = {}
    for link in (link for link in graph.links if link.signal):
        turn = link.edges
        traffic = slow_traffic_on(link, graph, [kind for kind, turns in ways.items() if turn in turns])
        if traffic.clearing_s:
            found[link] = traffic
    return found


def slow_traffic_on(link: Link, graph: Graph, demanded: Iterable[_Type] = ()) -> SlowTraffic:
    if link.source.function or link.crossing:
        return SlowTraffic()
    kinds = [kind for kind in demanded if _admits(link, kind.vehicle_class)]
    for name in (BICYCLE, TRAM):
        is_theirs = name in link.source.allowed and not link.source.for_cars and _admits(link, name)
        if is_theirs and all(kind.vehicle_class != name for kind in kinds):
            kinds.append(_USUAL[name])
    trams = any(kind.vehicle_class in _TRAMS for kind in kinds)
    return SlowTraffic(trams, max((_clearing_s(kind, link, graph) for kind in kinds), default=0.0))


def _admits(link: Link, vehicle_class: str) -> bool:
    return link.source.admits(vehicle_class) and link.target.admits(vehicle_class)


def _clearing_s(kind: _Type, link: Link, graph: Graph) -> float:
    """The worse of two: it sets off as the green ends, or is just too near to stop."""
    inside = list(graph.lanes_inside(link))
    way_m = sum(lane.length_m for lane in inside) + kind.length
    wished_mps = min(kind.desiredMaxSpeed, link.source.speed_mps, *(lane.speed_mps for lane in inside))
    speed_mps = min(kind.maxSpeed, wished_mps * (kind.speedFactor - 2 * kind.speedDev))
    accel = kind.accel
    if kind.vehicle_class not in _TRAMS:
        speed_mps, accel = min(speed_mps - _DAWDLING_MPS, _CYCLING_MPS), accel * _EASY_SHARE
    speed_mps = max(speed_mps, 1.0)
    reached_mps = min(speed_mps, math.sqrt(2 * accel * way_m))
    from_rest_s = way_m / reached_mps + reached_mps / (2 * accel)
    return round(max(from_rest_s, speed_mps / (2 * kind.decel) + way_m / speed_mps), 3)


def _ways(scenario: Scenario, graph: Graph) -> dict[_Type, set[tuple[str, str]]]:
    """For each slow type in the demand, the turns from edge to edge that it may take."""
    files = [*scenario.additional_files, *scenario.route_files]
    if not any(mentions(file, _MENTIONS) for file in files):
        return {}
    roots = [read_root(file) for file in loaded_files(files, scenario.config_file.parent)]

    def elements(*tags: str) -> Iterator[etree._Element]:
        return (element for root in roots for element in root.iter(*tags))

    demand, types = Demand(elements), {"DEFAULT_BIKETYPE": _USUAL[BICYCLE]}
    for element in elements("vType"):
        for name in demand.classes.get(element.get("id"), set()) & _USUAL.keys():
            types[element.get("id")] = _read_type(element, _USUAL[name])

    turns: dict[_Type, set[tuple[str, str]]] = defaultdict(set)
    routed: dict[_Type, set[tuple[str, ...]]] = defaultdict(set)
    for vehicle in demand.vehicles:
        for kind in filter(None, map(types.get, demand.members(vehicle.get("type", "")))):
            for route in (routes := demand.routes_of(vehicle)):
                turns[kind].update(pairwise(route.get("edges").split()))
            if not routes:
                ends = vehicle.get("from", ""), *vehicle.get("via", "").split(), vehicle.get("to", "")
                routed[kind].add(ends)
    for trip in elements("personTrip"):
        names = ["DEFAULT_BIKETYPE"] * (BICYCLE in trip.get("modes", "")) + trip.get("vTypes", "").split()
        for kind in filter(None, map(types.get, names)):
            routed[kind].add(("", ""))
    for kind, trips in routed.items():
        turns[kind] |= _possible_turns(graph, kind.vehicle_class, trips)
    return turns


def _possible_turns(
    graph: Graph, vehicle_class: str, trips: Iterable[tuple[str, ...]]
) -> set[tuple[str, str]]:
    """SUMO routes trips as they depart, so any turn between their ends counts."""
    turns = {link.edges for link in graph.links if link.is_driven and _admits(link, vehicle_class)}
    legs = {leg for trip in trips for leg in pairwise(trip)}
    longer = legs - turns
    edges = {lane.edge for lane in graph.lanes.values()}
    if any(edge not in edges for leg in longer for edge in leg):  # zones, junctions or coordinates
        return turns
    after = _reached({first for first, _ in longer}, turns)
    before = _reached({last for _, last in longer}, {(b, a) for a, b in turns})
    return {(a, b) for a, b in turns if (a, b) in legs or (a in after and b in before)}


def _reached(edges: set[str], turns: Iterable[tuple[str, str]]) -> set[str]:
    onward = defaultdict(set)
    for edge, following in turns:
        onward[edge].add(following)
    reached, new = set(edges), edges
    while new := {following for edge in new for following in onward[edge]} - reached:
        reached |= new
    return reached


def _read_type(element: etree._Element, usual: _Type) -> _Type:
    """SUMO names a wrong value when it loads the file."""
    given = dict(element.attrib)
    # A distribution, such as normc(0.9,0.1,0.2,2), begins with its mean and its deviation.
    if found := re.match(r"\s*norm\w*\(([^,]+),([^,)]+)", given.get("speedFactor", "")):
        given = {"speedDev": found[2]} | given | {"speedFactor": found[1]}
    values: dict[str, Any] = {}
    for field in fields(usual)[1:]:
        with suppress(ValueError):
            value = float(given.get(field.name, ""))
            if 0 < value < math.inf or (value, field.name) == (0, "speedDev"):
                values[field.name] = value
    return replace(usual, **values)
