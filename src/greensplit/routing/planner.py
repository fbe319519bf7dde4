"""Plan routes: the fastest through an empty network, or the best by what a driver expects."""

import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from greensplit.network.demand.streets import Floats
from greensplit.routing.road_map import RoadMap
from greensplit.routing.search import ANY_LANE, Indices, Outlook, Turns, fastest_route, route_cost_s
from greensplit.routing.trips import RoutedTrip
from greensplit.routing.usual_times import UsualTimes

IMPATIENCE = (0.5, 1.5)
SCATTER = 0.6
MARGIN_S = (4.0, 14.0)
MARGIN_SHARE = (0.0, 0.05)
"""A driver keeps a route unless another saves a margin: some seconds, plus a share of the time to go."""
LIVE_MARGIN_S = (20.0, 40.0)
"""Those seconds for a change on the sensors' word, which a signal's cycle alone can move by about as much."""
_TREE_BYTES = 2**28
_RANK_SAMPLES = 128
_NO_ROADS = np.empty(0, np.int32)


class Planner:
    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._turns = Turns(roads.first_turn, roads.targets, roads.free_s, roads.from_lanes)
        self._no_delay_s = np.zeros((1, len(roads.targets)), np.float32)
        self._no_surcharge_s = np.zeros(len(roads.ids))
        self._backwards = functools.cache(self._backward_graph)
        self._tree = functools.lru_cache(_TREE_BYTES // (4 * len(roads.ids)))(self._grow_tree)

    def dijkstra_rank(self, trip: RoutedTrip, road: int) -> float:
        """The share of roads that Dijkstra's search from the trip's destination reaches before `road`."""
        least_s, sample_s = self._tree(trip.vehicle_class, trip.route[-1])
        return int(sample_s.searchsorted(least_s[road])) / len(sample_s)

    def free_flow_length_m(self, vehicle_class: str, origin: int, goal: int) -> float | None:
        """Of the fastest route through an empty network, from the start of `origin` to that of `goal`."""
        route = self._search(vehicle_class, self._empty(vehicle_class), origin, goal).tolist()
        turns = [self._roads.turn_of[pair] for pair in itertools.pairwise(route)]
        length_m = self._roads.length_m[route[:-1]].sum() + self._roads.crossing_m[turns].sum()
        return float(length_m) if route else None

    def has_way(self, trip: RoutedTrip, closed_lanes: frozenset[str]) -> bool:
        """Whether open turns lead through all its waypoints to its destination."""
        outlook, start = self._empty(trip.vehicle_class, closed_lanes), trip.position
        while start < len(trip.route) - 1:
            end = trip.goal_after(start)
            leg = np.array(trip.route[start : end + 1], np.int32)
            is_blocked = route_cost_s(self._turns, outlook, leg) == math.inf
            if is_blocked and not len(self._search(trip.vehicle_class, outlook, int(leg[0]), int(leg[-1]))):
                return False
            start = end
        return True

    def free_flow_route(self, trip: RoutedTrip, start: int) -> list[int] | None:
        """A route that differs from the trip's after position `start`; None if there is no faster one."""
        return self._improve(trip, start, self._empty(trip.vehicle_class), ANY_LANE, None)

    def better_route(
        self,
        trip: RoutedTrip,
        start: int,
        usual: UsualTimes,
        time_s: float,
        surcharge_s: Floats | None = None,
        lanes: int = ANY_LANE,
    ) -> list[int] | None:
        """Like `free_flow_route`, by the driver's own lights, and only if it is worth the change."""
        driver = trip.driver
        outlook = Outlook(
            self._roads.open_turns(trip.vehicle_class, trip.closed_lanes),
            usual.turn_delay_s,
            usual.period_s,
            time_s,
            self._no_surcharge_s if surcharge_s is None else surcharge_s,
            _between(IMPATIENCE, driver.impatience),
            SCATTER,
            driver.taste,
        )
        margin_s = _between(MARGIN_S if surcharge_s is None else LIVE_MARGIN_S, driver.inertia)
        return self._improve(trip, start, outlook, lanes, (margin_s, _between(MARGIN_SHARE, driver.inertia)))

    def _improve(
        self, trip: RoutedTrip, start: int, outlook: Outlook, lanes: int, margin: tuple[float, float] | None
    ) -> list[int] | None:
        route, reached = trip.route, start
        while reached < len(trip.route) - 1:
            shift = len(route) - len(trip.route)  # by the legs that have changed their length
            start, reached = reached + shift, trip.goal_after(reached)
            end = reached + shift
            leg = route[start : end + 1]
            cost_s = limit_s = route_cost_s(self._turns, outlook, np.array(leg, np.int32))
            if margin is not None:
                margin_s, margin_share = margin
                limit_s = cost_s * (1 - margin_share) - margin_s
            banned = np.array(route[:start] + route[end + 1 :], np.int32)
            found = self._search(trip.vehicle_class, outlook, leg[0], leg[-1], banned, lanes, limit_s)
            changed = route[:start] + found.tolist() + route[end + 1 :]
            # Only a banned or closed turn justifies coming back to a junction.
            may_circle = margin is None or cost_s == math.inf
            if len(found) and (may_circle or self._revisits(changed) <= self._revisits(route)):
                route = changed
            lanes = ANY_LANE
        return None if route == trip.route else route

    def _revisits(self, route: list[int]) -> int:
        return len(route) - len({self._roads.end_junctions[road] for road in route})

    def _search(
        self,
        vehicle_class: str,
        outlook: Outlook,
        origin: int,
        goal: int,
        banned: Indices = _NO_ROADS,
        lanes: int = ANY_LANE,
        limit_s: float = math.inf,
    ) -> Indices:
        least_s, _ = self._tree(vehicle_class, goal)
        return fastest_route(self._turns, outlook, least_s, origin, goal, banned, lanes, limit_s)

    def _empty(self, vehicle_class: str, closed_lanes: frozenset[str] = frozenset()) -> Outlook:
        is_open = self._roads.open_turns(vehicle_class, closed_lanes)
        return Outlook(is_open, self._no_delay_s, 1.0, 0.0, self._no_surcharge_s, 1.0, 0.0, 0)

    def _backward_graph(self, vehicle_class: str) -> csr_array:
        roads, is_open = self._roads, self._roads.open_turns(vehicle_class)
        ends = roads.targets[is_open], roads.sources[is_open]
        return csr_array((roads.free_s[is_open], ends), shape=(len(roads.ids),) * 2)

    def _grow_tree(self, vehicle_class: str, goal: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Every road's free-flow time to `goal`, and a sorted sample of those times."""
        least_s = dijkstra(self._backwards(vehicle_class), indices=goal).astype(np.float32)
        return least_s, np.sort(least_s[:: len(least_s) // _RANK_SAMPLES + 1])


@functools.lru_cache(1)
def planner_for(roads: RoadMap) -> Planner:
    """Episodes on one map share the trees that it has grown."""
    return Planner(roads)


def live_margin_s(inertia: float) -> float:
    return _between(LIVE_MARGIN_S, inertia)


def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])
