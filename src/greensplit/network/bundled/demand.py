"""Route files for the bundled scenarios, from their tables of vehicles per hour."""

import heapq
from collections.abc import Mapping
from typing import Any

from lxml import etree

from greensplit.roads.graph import Graph

_VEHICLE_TYPES = (
    {"id": "car", "vClass": "passenger", "length": "4.5", "minGap": "2", "probability": "0.96"},
    {"id": "truck", "vClass": "truck", "length": "9", "probability": "0.04"},
)


def flows(graph: Graph, recipe: Mapping[str, Any], demand: str, duration_s: int) -> etree._Element:
    """Poisson arrivals on fixed routes, so that every controller meets the same traffic for a seed."""
    settings = recipe["demands"][demand]
    table = recipe["demands"][settings.get("like", demand)]["vehicles_per_h"]

    root = etree.Element("routes")
    mix = etree.SubElement(root, "vTypeDistribution", id="traffic")
    for attributes in _VEHICLE_TYPES:
        etree.SubElement(mix, "vType", attributes)

    def add_flow(name: str, kind: str, per_h: float, edges: str) -> None:
        arrivals = _arrivals(name, per_h, duration_s)
        flow = etree.SubElement(root, "flow", arrivals, type=kind, departLane="best", departSpeed="max")
        etree.SubElement(flow, "route", edges=edges)

    for origin, row in table.items():
        for destination, per_h in zip(recipe["places"], row, strict=True):
            if per_h:
                edges = _route(graph, origin, destination, "passenger")
                add_flow(f"{origin}-{destination}", "traffic", per_h * settings.get("scale", 1), edges)
    rides = recipe.get("rides", ())
    for name in dict.fromkeys(ride["class"] for ride in rides):
        etree.SubElement(root, "vType", id=name, vClass=name)
    for ride in rides:
        edges = _route(graph, ride["from"], ride["to"], ride["class"])
        add_flow(f"{ride['class']}-{ride['from']}-{ride['to']}", ride["class"], ride["per_h"], edges)
    for number, walk in enumerate(recipe.get("walks", ())):
        flow = etree.SubElement(root, "personFlow", _arrivals(f"walk{number}", walk["per_h"], duration_s))
        etree.SubElement(flow, "walk", {"from": walk["from"], "to": walk["to"]})
    return root


def _route(graph: Graph, origin: str, destination: str, sumo_class: str) -> str:
    """The fastest at the speed limits. A grid has many that tie, and the published results rest on these."""
    (first,) = (edge.id for edge in graph.edges.values() if edge.start == origin)
    best, queue = {first: (0.0, first)}, [(0.0, first)]
    while True:
        reached_s, edge = heapq.heappop(queue)
        if graph.edges[edge].end == destination:
            return best[edge][1]
        for link in graph.links_from_edge[edge]:
            if link.source.admits(sumo_class) and link.target.admits(sumo_class):
                onto = link.target
                time_s = reached_s + onto.length_m / onto.speed_mps
                if onto.edge not in best or time_s < best[onto.edge][0]:
                    best[onto.edge] = time_s, f"{best[edge][1]} {onto.edge}"
                    heapq.heappush(queue, (time_s, onto.edge))


def _arrivals(flow_id: str, per_h: float, duration_s: int) -> dict[str, str]:
    return {"id": flow_id, "begin": "0", "end": str(duration_s), "period": f"exp({per_h / 3600:.6f})"}
