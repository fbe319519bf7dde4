"""Route files for the bundled scenarios, from their tables of vehicles per hour."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lxml import etree

_VEHICLE_TYPES = (
    {"id": "car", "vClass": "passenger", "length": "4.5", "minGap": "2", "probability": "0.96"},
    {"id": "truck", "vClass": "truck", "length": "9", "probability": "0.04"},
)


def flows(net_file: Path, recipe: Mapping[str, Any], demand: str, duration_s: int) -> etree._Element:
    """Poisson arrivals on fixed routes, so that every controller meets the same traffic for a seed."""
    import sumolib  # Slow to import, and needed only the first time that a scenario is used.

    net = sumolib.net.readNet(str(net_file))
    settings = recipe["demands"][demand]
    table = recipe["demands"][settings.get("like", demand)]["vehicles_per_h"]

    root = etree.Element("routes")
    mix = etree.SubElement(root, "vTypeDistribution", id="traffic")
    for attributes in _VEHICLE_TYPES:
        etree.SubElement(mix, "vType", attributes)
    for origin, row in table.items():
        for destination, per_h in zip(recipe["places"], row, strict=True):
            if not per_h:
                continue
            arrivals = _arrivals(f"{origin}-{destination}", per_h * settings.get("scale", 1), duration_s)
            flow = etree.SubElement(
                root, "flow", arrivals, type="traffic", departLane="best", departSpeed="max"
            )
            etree.SubElement(flow, "route", edges=_route(net, origin, destination, "passenger"))
    rides = recipe.get("rides", ())
    for name in dict.fromkeys(ride["class"] for ride in rides):
        etree.SubElement(root, "vType", id=name, vClass=name)
    for ride in rides:
        arrivals = _arrivals(f"{ride['class']}-{ride['from']}-{ride['to']}", ride["per_h"], duration_s)
        flow = etree.SubElement(
            root, "flow", arrivals, type=ride["class"], departLane="best", departSpeed="max"
        )
        etree.SubElement(flow, "route", edges=_route(net, ride["from"], ride["to"], ride["class"]))
    for number, walk in enumerate(recipe.get("walks", ())):
        flow = etree.SubElement(root, "personFlow", _arrivals(f"walk{number}", walk["per_h"], duration_s))
        etree.SubElement(flow, "walk", {"from": walk["from"], "to": walk["to"]})
    return root


def _route(net: Any, origin: str, destination: str, sumo_class: str) -> str:
    (first,), (last,) = net.getNode(origin).getOutgoing(), net.getNode(destination).getIncoming()
    edges, _ = net.getFastestPath(first, last, vClass=sumo_class)
    return " ".join(edge.getID() for edge in edges)


def _arrivals(flow_id: str, per_h: float, duration_s: int) -> dict[str, str]:
    return {"id": flow_id, "begin": "0", "end": str(duration_s), "period": f"exp({per_h / 3600:.6f})"}
