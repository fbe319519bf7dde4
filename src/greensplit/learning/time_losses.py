"""SUMO's own time loss, second by second, charged to the signal that can do something about it."""

import heapq
from collections.abc import Callable, Iterable, Mapping, Sequence

from greensplit.control.observation import HALTED_MPS
from greensplit.network.signals import SignalNetwork
from greensplit.simulation.backend import Sumo

_BEFORE_M, _BEYOND_M = 400.0, 40.0
"""How far a signal's area reaches along the roads into it, and out of it."""


def signal_areas(network: SignalNetwork, signals: Sequence[str]) -> dict[str, int]:
    """For each edge near a signal, that signal's position. An edge belongs to the next signal ahead."""
    graph = network.graph
    links = [(n, link) for n, s in enumerate(signals) for group in network.links[s] for link in group]
    length_m = {lane.edge: lane.length_m for lane in graph.lanes.values()}
    before = _spread(
        ((n, link.source.edge) for n, link in links),
        lambda edge: (link.source.edge for link in graph.links_into_edge.get(edge, ()) if not link.signal),
        length_m,
        _BEFORE_M,
    )
    beyond = _spread(
        ((n, link.target.edge) for n, link in links),
        lambda edge: (link.target.edge for link in graph.links_from_edge.get(edge, ())),
        length_m,
        _BEYOND_M,
    )
    areas = beyond | before
    for link in graph.links:
        if link.source.edge in areas and not link.source.function:
            areas |= dict.fromkeys((lane.edge for lane in graph.lanes_inside(link)), areas[link.source.edge])
    return areas


def _spread(
    starts: Iterable[tuple[int, str]],
    onward: Callable[[str], Iterable[str]],
    length_m: Mapping[str, float],
    reach_m: float,
) -> dict[str, int]:
    owners: dict[str, int] = {}
    front = sorted((0.0, owner, edge) for owner, edge in starts)
    while front:
        distance_m, owner, edge = heapq.heappop(front)
        if edge not in owners and distance_m < reach_m:
            owners[edge] = owner
            for other in onward(edge):
                heapq.heappush(front, (distance_m + length_m[edge], owner, other))
    return owners


class TimeLosses:
    def __init__(self, sumo: Sumo, network: SignalNetwork, signals: Sequence[str]) -> None:
        self._sumo, self._count = sumo, len(signals)
        self._areas = signal_areas(network, signals)
        self._lost_s: dict[str, float] = {}
        self._waiting_in: dict[str, int] = {}
        self.vehicles = 0
        """All that have appeared so far, in the network or waiting to enter."""

    def read(self, elapsed_s: float) -> list[float]:
        """Seconds lost since the last reading in each signal's area, and last those lost anywhere else."""
        vehicle, person, area_of = self._sumo.vehicle, self._sumo.person, self._areas.get
        losses_s, before_s, names = [0.0] * (self._count + 1), self._lost_s, vehicle.getIDList()
        self._lost_s = dict(zip(names, map(vehicle.getTimeLoss, names), strict=True))
        for name, lost_s in self._lost_s.items():
            if name not in before_s:
                self.vehicles += self._waiting_in.pop(name, None) is None
            losses_s[area_of(vehicle.getRoadID(name), -1)] += lost_s - before_s.get(name, lost_s)
        for name in self._sumo.simulation.getPendingVehicles():
            if name not in self._waiting_in:
                self._waiting_in[name] = area_of(vehicle.getRoute(name)[0], -1)
                self.vehicles += 1
            losses_s[self._waiting_in[name]] += elapsed_s
        for name in person.getIDList():
            if person.getSpeed(name) < HALTED_MPS and (road := person.getRoadID(name)).startswith(":"):
                losses_s[area_of(road, -1)] += elapsed_s
        return losses_s
