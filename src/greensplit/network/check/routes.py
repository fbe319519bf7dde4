"""Whether every traveller can get where it is going."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

from greensplit.errors import some
from greensplit.network.check.driveable import Driveable
from greensplit.network.check.findings import ERROR, WARNING, Fault
from greensplit.network.check.sources import Element, Sources, remove
from greensplit.network.scenario_files.travellers import PERSON_TAGS, Demand, name_of
from greensplit.pages.numbers import plural
from greensplit.roads.sumo_options import is_true


@dataclass(frozen=True)
class _Obstacle:
    message: str
    edge: str = ""
    """Where to show it."""


def unknown_types(sources: Sources) -> Iterator[Fault]:
    demand = Demand(sources.elements)
    users: dict[str, list[Element]] = defaultdict(list)
    for traveller in demand.travellers if "load-state" not in sources.scenario.options else ():
        if (name := traveller.get("type")) and name not in demand.classes:
            users[name].append(traveller)
    for name, travellers in users.items():
        yield sources.fault(
            "unknown-type",
            ERROR,
            f"vType '{name}'",
            f"No file defines it, but it is the type of {some(list(map(name_of, travellers)), 3)}.",
            "Add the file that defines it to the configuration, or correct the name.",
            element=travellers[0],
        )


def unreachable_routes(sources: Sources) -> Iterator[Fault]:
    """One finding for each obstacle, however many travellers meet it."""
    router = _Router(sources)
    stuck: dict[_Obstacle, list[Element]] = defaultdict(list)
    for traveller in router.demand.travellers:
        if obstacle := router.obstacle(traveller):
            stuck[obstacle].append(traveller)
    is_tolerated = is_true(sources.scenario.options.get("ignore-route-errors", ""))
    for obstacle, travellers in stuck.items():
        yield sources.fault(
            "unreachable-route",
            WARNING if is_tolerated else ERROR,
            name_of(travellers[0]),
            f"{obstacle.message} This stops {some(list(map(name_of, travellers)), 3)}.",
            "Correct the route or the network's connections, or remove these travellers.",
            element=travellers[0],
            at=sources.edge_position(obstacle.edge),
            fix=partial(router.mend, travellers),
        )


class _Router:
    def __init__(self, sources: Sources) -> None:
        self.demand = Demand(sources.elements)
        self._sources = sources
        self._driveable = cache(partial(Driveable, sources))
        self._route_obstacle = cache(self._find_route_obstacle)
        self._zones = {zone.get("id"): zone for zone in sources.elements("taz")}

    def obstacle(self, traveller: Element) -> _Obstacle | None:
        if traveller.tag in PERSON_TAGS or "container" in traveller.tag:
            steps = traveller.iterchildren("walk", "personTrip", "ride")
            named = (step.get(name, "") for step in steps for name in ("from", "edges", "to"))
            return self._unknown_edge(" ".join(named).split())
        name = traveller.get("route")
        if (
            name
            and name not in self.demand.named_routes
            and "load-state" not in self._sources.scenario.options
        ):
            return _Obstacle(f"No file defines the route '{name}'.")
        routes = self.demand.routes_of(traveller)
        for vehicle_class in self._classes(traveller):
            for route in routes:
                if obstacle := self._route_obstacle(route.get("edges"), vehicle_class):
                    return obstacle
            if not routes and (obstacle := self._trip_obstacle(traveller, vehicle_class)):
                return obstacle
        return None

    def mend(self, travellers: list[Element]) -> str:
        rerouted, removed = [], []
        for traveller in travellers:
            for vehicle_class in self._classes(traveller):
                for route in self.demand.routes_of(traveller):
                    if self._route_obstacle(route.get("edges"), vehicle_class):
                        self._mend_route(route, vehicle_class)
            if self.obstacle(traveller):
                remove(traveller)
                removed.append(name_of(traveller))
            else:
                rerouted.append(name_of(traveller))
        done = [f"Rerouted {plural(len(rerouted), 'traveller')}: {some(rerouted, 20)}."] if rerouted else []
        if removed:
            done.append(
                f"Removed {plural(len(removed), 'traveller')} with no way to go: {some(removed, 20)}."
            )
        return " ".join(done)

    def _mend_route(self, route: Element, vehicle_class: str) -> None:
        edges = route.get("edges").split()
        driveable = self._driveable(vehicle_class)
        # With other ends it would be another journey, and others may share the route.
        ends_hold = edges and driveable.allows(edges[0]) and driveable.allows(edges[-1])
        if ends_hold and (mended := driveable.mended(edges)):
            route.set("edges", " ".join(mended))
            route.attrib.pop("exitTimes", None)

    def _classes(self, vehicle: Element) -> list[str]:
        return sorted(self.demand.classes.get(vehicle.get("type", "DEFAULT_VEHTYPE")) or {"ignoring"})

    def _unknown_edge(self, edges: list[str]) -> _Obstacle | None:
        unknown = (edge for edge in edges if edge not in self._sources.edges)
        return next((_Obstacle(f"The network has no edge '{edge}'.") for edge in unknown), None)

    def _find_route_obstacle(self, edges_text: str, vehicle_class: str) -> _Obstacle | None:
        if not (edges := edges_text.split()):
            return _Obstacle("A route has no edges.")
        if obstacle := self._unknown_edge(edges):
            return obstacle
        edges = [edge for edge in edges if not edge.startswith(":")]
        driveable = self._driveable(vehicle_class)
        for edge in edges:
            if not driveable.allows(edge):
                return _Obstacle(f"Edge '{edge}' is closed to the class {vehicle_class}.", edge)
        for a, b in pairwise(edges):
            if (a, b) not in driveable.turns:
                return _Obstacle(f"Edge '{a}' does not connect to '{b}' for the class {vehicle_class}.", a)
        return None

    def _trip_obstacle(self, trip: Element, vehicle_class: str) -> _Obstacle | None:
        via = trip.get("via", "").split()
        if obstacle := self._unknown_edge([*trip.get("from", "").split(), *via, *trip.get("to", "").split()]):
            return obstacle
        stops = [
            self._end(trip, "from", "tazSource"),
            *([edge] for edge in via),
            self._end(trip, "to", "tazSink"),
        ]
        driveable = self._driveable(vehicle_class)
        for origins, destinations in pairwise(filter(None, stops)):
            if not any(driveable.reaches(a, b) for a in origins for b in destinations):
                message = (
                    f"No way leads from '{origins[0]}' to '{destinations[0]}' for the class {vehicle_class}."
                )
                return _Obstacle(message, origins[0])
        return None

    def _end(self, trip: Element, end: str, zone_tag: str) -> list[str]:
        """The edges on which a trip may start or end. None are known for coordinates and junctions."""
        if (zone := self._zones.get(trip.get(f"{end}Taz"))) is not None:
            return [*zone.get("edges", "").split(), *(edge.get("id") for edge in zone.iterchildren(zone_tag))]
        return [edge for edge in trip.get(end, "").split() if not edge.startswith(":")]


def unused_broken_routes(sources: Sources) -> Iterator[Fault]:
    """SUMO refuses an unknown edge even in a route that nobody takes."""
    demand = Demand(sources.elements)
    used = {route for vehicle in demand.vehicles for route in demand.routes_of(vehicle)}

    def fix(route: Element) -> str:
        parent = route.getparent()
        remove(parent if parent.tag == "routeDistribution" and len(parent.findall("route")) == 1 else route)
        return "Removed the route, which nobody takes."

    for route in sources.elements("route"):
        unknown = [edge for edge in route.get("edges", "").split() if edge not in sources.edges]
        if unknown and route not in used:
            yield sources.fault(
                "unreachable-route",
                ERROR,
                f"route '{route.get('id', '')}'",
                f"The network has no edge '{unknown[0]}'.",
                "Correct or remove the route.",
                element=route,
                fix=partial(fix, route),
            )
