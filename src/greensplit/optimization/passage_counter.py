"""Follows every vehicle from stop line to stop line, since SUMO's trip log has only totals."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from greensplit.network.signals import SignalNetwork
from greensplit.optimization.findings import PassageCounts, together
from greensplit.simulation.backend import Sumo

SignalLink = tuple[str, int]

_NEAR_M = 40.0
"""By here a vehicle has chosen its lane, and so its link."""
_JUNCTION_REACH_M = 100.0
"""A standstill inside an earlier junction counts up to this far from the stop line."""


class _Line(NamedTuple):
    link: SignalLink
    odometer_m: float


@dataclass
class _Vehicle:
    ahead: list[_Line] = field(default_factory=list)
    """The first stays until the vehicle has left its junction, where it may have to give way."""
    near: bool = False
    standing: bool = False
    stops: int = 0
    wait_s: float = 0.0


class PassageCounter:
    """A standstill counts for a signal on the roads that lead to it, and inside its junction."""

    def __init__(self, sumo: Sumo, network: SignalNetwork, tick_s: float) -> None:
        self._api, self._tick_s = sumo.vehicle, tick_s
        self._roads = {
            signal: {edge for road in layout.roads for edge in road.edges}
            for signal, layout in network.layouts.items()
        }
        self._lanes = {
            (signal, links[0].signal_index): links[0].source.id
            for signal, movements in network.links.items()
            for links in movements
        }
        self._vehicles: dict[str, _Vehicle] = {}
        self._passages: dict[SignalLink, list[PassageCounts]] = defaultdict(list)
        self._longest: Counter[str] = Counter()

    def look(self) -> None:
        """After every tick."""
        gone, self._vehicles = self._vehicles, {}
        queues: Counter[str] = Counter()
        for name in self._api.getIDList():
            vehicle = gone.pop(name) if name in gone else _Vehicle(self._lines_ahead(name))
            self._vehicles[name] = vehicle
            if vehicle.ahead:
                self._follow(name, vehicle, queues)
        for vehicle in gone.values():
            if vehicle.ahead and vehicle.near:
                self._count(vehicle)
        self._longest |= queues

    def next_link(self, name: str) -> SignalLink | None:
        ahead = self._vehicles[name].ahead
        return ahead[0].link if ahead else None

    def result(self) -> dict[SignalLink, PassageCounts]:
        """Vehicles that are still queued count too, or a gridlock would look like a green wave."""
        for vehicle in self._vehicles.values():
            if vehicle.stops:
                self._count(vehicle)
        return {
            link: together([*self._passages[link], PassageCounts(longest_queue=self._longest[lane])])
            for link, lane in self._lanes.items()
        }

    def _follow(self, name: str, vehicle: _Vehicle, queues: Counter[str]) -> None:
        odometer_m = self._api.getDistance(name)
        stands = self._api.getWaitingTime(name) > 0
        to_go_m = vehicle.ahead[0].odometer_m - odometer_m
        if to_go_m >= 0 and (stands > vehicle.standing or (to_go_m < _NEAR_M and not vehicle.near)):
            vehicle.ahead = self._lines_ahead(name)
            if not vehicle.ahead:
                vehicle.stops = 0
                return
            to_go_m = vehicle.ahead[0].odometer_m - odometer_m
        vehicle.near = to_go_m < _NEAR_M
        if stands or to_go_m < 0:
            edge = self._api.getRoadID(name)
            link, in_junction = vehicle.ahead[0].link, edge.startswith(":")
            crossed = sum(line.odometer_m < odometer_m for line in vehicle.ahead)
            if crossed > in_junction:
                for _ in range(crossed - in_junction):
                    self._count(vehicle)
                vehicle.ahead[in_junction:] = self._lines_ahead(name)
            elif stands and (edge in self._roads[link[0]] or (in_junction and to_go_m < _JUNCTION_REACH_M)):
                vehicle.stops += not (vehicle.standing and vehicle.stops)
                vehicle.wait_s += self._tick_s
                queues[self._lanes[link]] += 1
        vehicle.standing = stands

    def _count(self, vehicle: _Vehicle) -> None:
        passage = PassageCounts(1, int(not vehicle.stops), vehicle.stops, vehicle.wait_s)
        self._passages[vehicle.ahead.pop(0).link].append(passage)
        vehicle.near, vehicle.stops, vehicle.wait_s = False, 0, 0.0

    def _lines_ahead(self, name: str) -> list[_Line]:
        odometer_m = self._api.getDistance(name)
        return [
            _Line((signal, index), odometer_m + distance_m)
            for signal, index, distance_m, _ in self._api.getNextTLS(name)
            if (signal, index) in self._lanes
        ]
