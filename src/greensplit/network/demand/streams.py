"""Streams of road users on fixed routes, and the route file that holds them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import write_xml
from greensplit.network.demand.streets import NumberedNetwork, Route
from greensplit.network.demand.vehicle_types import VehicleTypes
from greensplit.roads.sumo_options import format_time

# Nearer to 1, a draw per second is hardly random any more, and above 1 it is impossible.
_HIGHEST_PROBABILITY = 0.5
_SHORT_WALK_M = 20.0


@dataclass(frozen=True)
class Stream:
    vehicle_class: str
    """SUMO's name for it."""
    route: Route
    """For pedestrians, only the first and the last edge."""
    begin_s: float
    end_s: float
    per_h: float
    crossing_at: tuple[float, float] | None = None
    """Where pedestrians are to cross."""

    @property
    def expected(self) -> float:
        return self.per_h * (self.end_s - self.begin_s) / 3600


def write_streams(
    network: NumberedNetwork,
    streams: Iterable[Stream],
    routes_file: Path,
    comment: str,
    types: VehicleTypes | None = None,
    taken_ids: Collection[str] = (),
) -> dict[str, Stream]:
    """As spawn probabilities, so that each SUMO seed draws other departures. Returns the streams by flow."""
    ordered = sorted((stream for stream in streams if stream.expected > 0), key=lambda s: s.begin_s)
    driven = [stream for stream in ordered if stream.vehicle_class != "pedestrian"]
    root = etree.Element("routes")
    root.append(etree.Comment(f" {comment} "))
    definitions, type_of = (types or VehicleTypes()).elements(sorted({s.vehicle_class for s in ordered}))
    root.extend(definitions)
    # The prefix keeps these ids apart from those in a scenario's additional files.
    route_ids = {route: f"demand_{n}" for n, route in enumerate(dict.fromkeys(s.route for s in driven))}
    for route, route_id in route_ids.items():
        etree.SubElement(root, "route", id=route_id, edges=" ".join(network.ids(route)))
    flows = {}
    for number, stream in enumerate(ordered):
        copies = math.ceil(stream.per_h / 3600 / _HIGHEST_PROBABILITY)
        for copy in range(copies):
            flow_id = f"{stream.vehicle_class}_{number}" + (f"_{copy}" if copy else "")
            while flow_id in taken_ids:
                flow_id += "_"
            flows[flow_id] = stream
            values = {
                "id": flow_id,
                "begin": format_time(stream.begin_s),
                "end": format_time(stream.end_s),
                "probability": f"{max(stream.per_h / 3600 / copies, 1e-9):.9f}".rstrip("0"),
            }
            if stream.vehicle_class in type_of:
                values["type"] = type_of[stream.vehicle_class]
            if stream.vehicle_class == "pedestrian":
                _add_walk(network, etree.SubElement(root, "personFlow", values), stream)
            else:
                values["route"] = route_ids[stream.route]
                etree.SubElement(root, "flow", values, departLane="best", departSpeed="max")
    etree.indent(root)
    write_xml(root, routes_file)
    return flows


def _add_walk(network: NumberedNetwork, flow: etree._Element, stream: Stream) -> None:
    first, last, at = network.edges[stream.route[0]], network.edges[stream.route[-1]], stream.crossing_at
    if first is last:
        from_m, to_m = 0.0, first.length_m
    else:
        # Between the ends that face each other, lest the walk cross at another junction.
        before, after = network.ends[stream.route[0]], network.ends[stream.route[-1]]
        from_end, to_end = min(
            ((a, b) for a in before[::-1] for b in after),
            key=lambda ends: sum(math.dist(end, at) for end in ends) if at else math.dist(*ends),
        )
        from_m, to_m = (
            min(_SHORT_WALK_M, edge.length_m) if end == start else max(edge.length_m - _SHORT_WALK_M, 0)
            for edge, start, end in ((first, before[0], from_end), (last, after[0], to_end))
        )
    flow.set("departPos", f"{from_m:.2f}")
    etree.SubElement(flow, "walk", {"from": first.id, "to": last.id, "arrivalPos": f"{to_m:.2f}"})
