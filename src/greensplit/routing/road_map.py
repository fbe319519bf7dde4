"""The roads and turns that guided vehicles may use. A road is one SUMO edge; no turn is a U-turn."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from greensplit.network.demand.streets import Floats, NumberedNetwork, Turn
from greensplit.network.scenario import Scenario
from greensplit.network.signals import signal_network
from greensplit.roads.geometry import geometry_of
from greensplit.roads.graph import Link, Point

Mask = NDArray[np.bool_]

_IGNORING = "ignoring"
"""SUMO's class for drivers who take no notice of bans, such as those of bus lanes."""
_USUAL_CYCLE_S = 80.0
_BRAKING_LOSS_S = 4.0
_DAWDLING = 0.1
_MOST_LANES = 62


class RoadMap:
    """Roads and turns are numbered. A turn lasts from entering its source until entering its target."""

    def __init__(self, network: NumberedNetwork) -> None:
        self._network, graph = network, network.graph
        self.ids = [edge.id for edge in network.edges]
        self.index = network.index
        self.length_m = network.lengths_m
        self.limit_mps = np.array([edge.speed_mps for edge in network.edges])
        self.lanes = network.streets("passenger").lanes.clip(1)
        self.lane_ids = [tuple(lane.id for lane in edge.lanes) for edge in network.edges]
        self.start_junctions = [edge.start for edge in network.edges]
        self.end_junctions = [edge.end for edge in network.edges]

        links = _links_by_turn(network)
        self._links = list(links.values())
        self.turn_of = {pair: turn for turn, pair in enumerate(links)}
        self.sources, self.targets = np.array(list(links), np.int32).reshape(-1, 2).T.copy()
        self.first_turn = np.searchsorted(self.sources, np.arange(len(self.ids) + 1)).astype(np.int32)
        crossings = [[list(graph.lanes_inside(link)) for link in group] for group in self._links]
        self.crossing_m = np.array(
            [fmean(sum(x.length_m for x in way) for way in ways) for ways in crossings]
        )
        crossing_s = np.array(
            [min(sum(x.length_m / max(x.speed_mps, 0.1) for x in way) for way in ways) for ways in crossings]
        )
        self.road_crossing_s = self.mean_by_road(crossing_s)
        self.free_s: Floats = (self.length_m / self.limit_mps)[self.sources] + crossing_s + 0.001
        self.from_lanes = np.array([_lane_bits(group) for group in self._links], np.int64)

        for_cars = network.streets("passenger").turns
        waits_s = np.array([_expected_wait_s(for_cars.get(pair)) for pair in links])
        self.quiet_delay_s: Floats = waits_s + _DAWDLING * self.free_s
        """What a turn costs beyond `free_s` with hardly any traffic."""
        self.stretches = self._trace_stretches()
        """For each road, itself and the roads after it, up to the next junction where ways meet or part."""
        self.ways_on = [ways.tolist() for ways in np.split(self.targets, self.first_turn[1:-1])]
        self._open: dict[tuple[str, frozenset[str]], Mask] = {}

    @cached_property
    def shapes(self) -> list[tuple[Point, ...]]:
        edges = geometry_of(self._network.graph).edges
        return [edges[name].points for name in self.ids]

    def mean_by_road(self, per_turn: NDArray[np.floating]) -> Floats:
        """Over the turns that leave each road."""
        sums = np.bincount(self.sources, per_turn, len(self.ids))
        return np.asarray(sums / np.diff(self.first_turn).clip(1))

    def open_turns(self, vehicle_class: str, closed_lanes: frozenset[str] = frozenset()) -> Mask:
        """`vehicle_class` is SUMO's."""
        key = vehicle_class, closed_lanes
        if key not in self._open:
            if closed_lanes and vehicle_class != _IGNORING:
                self._open[key] = self.open_turns(vehicle_class) & ~self._blocked(closed_lanes)
            else:
                classes = ("passenger", "bus") if vehicle_class == _IGNORING else (vehicle_class,)
                pairs = {pair for name in classes for pair in self._network.streets(name).turns}
                self._open[key] = np.array([pair in pairs for pair in self.turn_of], bool)
        return self._open[key]

    def _blocked(self, closed_lanes: Collection[str]) -> Mask:
        blocked = np.zeros(len(self._links), bool)
        for turn, links in enumerate(self._links):
            # Whoever is on a road when all of it closes may still leave.
            leaving = all(lane in closed_lanes for lane in self.lane_ids[self.sources[turn]])
            blocked[turn] = all(
                link.target.id in closed_lanes or (link.source.id in closed_lanes and not leaving)
                for link in links
            )
        return blocked

    def _trace_stretches(self) -> list[tuple[int, ...]]:
        streets, stretches = self._network.streets("passenger"), []
        for road in range(len(self.ids)):
            stretch = [road]
            while len(ways := streets.after[stretch[-1]]) == 1 == len(streets.before[ways[0]]):
                if ways[0] == road:
                    break
                stretch.append(ways[0])
            stretches.append(tuple(stretch))
        return stretches


_latest: dict[str, RoadMap] = {}


def road_map(scenario: Scenario) -> RoadMap:
    """The latest result is kept, since a worker runs many episodes of one scenario."""
    if scenario.content_hash not in _latest:
        _latest.clear()
        _latest[scenario.content_hash] = RoadMap(NumberedNetwork(signal_network(scenario).graph, scenario))
    return _latest[scenario.content_hash]


def _links_by_turn(network: NumberedNetwork) -> dict[tuple[int, int], list[Link]]:
    """Sorted by source. Where cars have links of their own, those of bus and cycle lanes are left out."""
    links = defaultdict(list)
    for link in network.graph.links:
        if {link.source.edge, link.target.edge} <= network.index.keys() and link.direction not in ("t", "T"):
            links[network.index[link.source.edge], network.index[link.target.edge]].append(link)
    return {
        pair: [link for link in group if link.source.for_cars and link.target.for_cars] or group
        for pair, group in sorted(links.items())
    }


def lane_bit(lane_index: int) -> int:
    return 1 << min(lane_index, _MOST_LANES)


def _lane_bits(links: list[Link]) -> int:
    return sum({lane_bit(link.source.index) for link in links})


def _expected_wait_s(turn: Turn | None) -> float:
    if turn is not None and turn.signalled:
        red_share = 1 - min(turn.green_share, 1)
        return _USUAL_CYCLE_S * red_share**2 / 2 + _BRAKING_LOSS_S * red_share
    return _BRAKING_LOSS_S if turn is not None and turn.gives_way else 0.0
