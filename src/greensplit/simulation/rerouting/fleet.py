"""The vehicles in SUMO, as trips: who sets out, where each is, and how to give one a new route."""

from dataclasses import dataclass

import numpy as np

from greensplit.routing.guide import replanning_period_s
from greensplit.routing.road_map import RoadMap, lane_bit
from greensplit.routing.search import ANY_LANE
from greensplit.routing.sensors import RoadSample
from greensplit.routing.trips import Driver, RoutedTrip, can_be_guided, is_equipped
from greensplit.simulation.backend import Sumo
from greensplit.simulation.spec import EpisodeSpec

_BRAKING_MPS2 = 4.0
_LANE_CHANGE_M = 25.0
_AGGREGATED_TIMES = 1
"""SUMO's routing mode that uses recent speeds, and knows what is closed."""


@dataclass(slots=True, eq=False)
class Car:
    name: str
    trip: RoutedTrip
    is_free: bool
    """Its route may change: it is equipped, and not on a tour that passes a road twice."""
    route_id: str
    entered_s: float | None = None
    """When it entered its road. None where it did not start at the road's beginning."""
    look_s: float = 0.0
    """When it next looks at the junction ahead, if it is still on the same road."""


class Fleet:
    def __init__(self, sumo: Sumo, spec: EpisodeSpec, roads: RoadMap) -> None:
        self._vehicle, self._spec, self._roads = sumo.vehicle, spec, roads
        self.cars: dict[str, Car] = {}
        """The vehicles on the roads that could be guided."""
        self.on_lines: set[str] = set()
        """Vehicles that serve a fixed line, whatever their class."""
        self._lengths_m: dict[str, float] = {}
        self._present: set[str] = set()
        self._names: tuple[str, ...] = ()
        self._met: set[str] = set()

    def update(self) -> tuple[list[Car], list[Car]]:
        """Returns the cars that have just set out, and those that have left the roads."""
        self._names = self._vehicle.getIDList()
        present, departed = set(self._names), []
        gone = [self.cars.pop(name) for name in self._present - present if name in self.cars]
        for name in self._present - present:
            self._lengths_m.pop(name, None)
        for name in sorted(present - self._present):
            # One that was met before comes back from a teleport.
            if (car := self._meet(name)) is not None and name not in self._met:
                departed.append(car)
            self._met.add(name)
        self._present = present
        return departed, gone

    def sample(self) -> RoadSample:
        """Leaves out bicycles, and vehicles in a junction or at a planned stop."""
        vehicle, names, index = self._vehicle, list(self._lengths_m), self._roads.index
        roads = np.array([index.get(road, -1) for road in map(vehicle.getRoadID, names)], np.int64)
        speed_mps = np.fromiter(map(vehicle.getSpeed, names), np.float64, len(names))
        wait_s = np.zeros(len(names))
        standing = np.flatnonzero(speed_mps < 0.1)
        wait_s[standing] = [vehicle.getWaitingTime(names[number]) for number in standing.tolist()]
        # SUMO counts no wait at a planned stop.
        seen = (roads >= 0) & ((speed_mps > 0) | (wait_s > 0))
        length_m = np.fromiter(self._lengths_m.values(), np.float64, len(names))
        return RoadSample(roads[seen], speed_mps[seen], wait_s[seen], length_m[seen])

    def refresh(self, car: Car) -> bool:
        """Catch up with a route that SUMO has changed by itself. Returns whether it had."""
        route_id = self._vehicle.getRouteID(car.name)
        if route_id == car.route_id:
            return False
        car.route_id = route_id
        car.trip.route = [self._roads.index[road] for road in self._vehicle.getRoute(car.name)]
        car.trip.position = self._vehicle.getRouteIndex(car.name)
        return True

    def first_free_position(self, car: Car) -> int:
        """The first position in its route after which the car can still be sent another way."""
        trip, position = car.trip, car.trip.position
        room_m = self._room_m(car)
        room_m = -np.inf if room_m is None else room_m
        while room_m < 0 and position < len(trip.route) - 1:
            position += 1
            room_m = max(room_m, -self._braking_m(car)) + self._roads.length_m[trip.route[position]]
        return position

    def reachable_lanes(self, car: Car, fork: int) -> int:
        """Bits for the lanes in which it can reach the end of the road at position `fork`. 0 if too late."""
        trip, room_m = car.trip, self._room_m(car)
        if room_m is None:
            return 0
        room_m += sum([self._roads.length_m[road] for road in trip.route[trip.position + 1 : fork + 1]])
        if room_m >= _LANE_CHANGE_M:
            return ANY_LANE
        return lane_bit(self._vehicle.getLaneIndex(car.name)) if room_m >= 0 and fork == trip.position else 0

    def give_route(self, car: Car, route: list[int]) -> bool:
        """Returns whether SUMO took it. It refuses one over a road that the scenario itself has closed."""
        try:
            self._vehicle.setRoute(car.name, [self._roads.ids[road] for road in route[car.trip.position :]])
        except Exception as error:
            if type(error).__name__ != "TraCIException":
                raise
        return self.refresh(car)

    def give_device(self, car: Car) -> None:
        """Hand it to SUMO's own rerouting."""
        self._vehicle.setParameter(car.name, "has.rerouting.device", "true")
        self._vehicle.setParameter(car.name, "device.rerouting.period", str(replanning_period_s(self._roads)))
        self._vehicle.setRoutingMode(car.name, _AGGREGATED_TIMES)
        self._vehicle.rerouteTraveltime(car.name)

    def silence_device(self, car: Car) -> None:
        """So that the scenario's own rerouting does not undo the strategy's."""
        if self._vehicle.getParameter(car.name, "has.rerouting.device") == "true":
            self._vehicle.setParameter(car.name, "device.rerouting.period", "0")

    def notice_lanes(self) -> None:
        """SUMO leaves a vehicle waiting before a lane that has opened again, unless it is told."""
        for name in self._names:
            self._vehicle.updateBestLanes(name)

    def _meet(self, name: str) -> Car | None:
        vehicle, index, spec = self._vehicle, self._roads.index, self._spec
        vehicle_class = vehicle.getVehicleClass(name)
        if vehicle_class != "bicycle":
            self._lengths_m[name] = vehicle.getLength(name)
        if not can_be_guided(vehicle_class):
            return None
        route = vehicle.getRoute(name)
        if vehicle.getLine(name) or not index.keys() >= set(route):
            self.on_lines.add(name)
            return None
        stops = (stop.lane.rpartition("_")[0] for stop in vehicle.getStops(name))
        waypoints = frozenset(index[road] for road in (*stops, *vehicle.getVia(name)) if road in index)
        position = vehicle.getRouteIndex(name)
        trip = RoutedTrip(
            vehicle_class, Driver.of(spec.seed, name), [index[r] for r in route], position, waypoints
        )
        equipped = is_equipped(spec.seed, name, spec.equipped_share)
        is_tour = len(set(route)) < len(route)
        self.cars[name] = Car(name, trip, equipped and not is_tour, vehicle.getRouteID(name))
        return self.cars[name]

    def _room_m(self, car: Car) -> float | None:
        """To the end of its road, less what it needs to stop. None inside a junction."""
        road = car.trip.route[car.trip.position]
        if self._vehicle.getRoadID(car.name) != self._roads.ids[road]:
            return None
        left_m = self._roads.length_m[road] - self._vehicle.getLanePosition(car.name)
        return float(left_m - self._braking_m(car))

    def _braking_m(self, car: Car) -> float:
        return float(self._vehicle.getSpeed(car.name) ** 2 / (2 * _BRAKING_MPS2))
