"""Guidance on the way: price the roads in view, and change a route ahead of a fork if that pays."""

from dataclasses import replace

import numpy as np

from greensplit.network.demand.streets import Floats
from greensplit.routing.features import BEHIND, FEATURES, FORECAST, RANK, Outlooks
from greensplit.routing.forecast import LEVELS
from greensplit.routing.knowledge import Knowledge
from greensplit.routing.logbook import MOST_ROWS, thinned
from greensplit.routing.planner import Planner, live_margin_s
from greensplit.routing.poem import BanditLog, fit_policy, probability
from greensplit.routing.road_map import RoadMap
from greensplit.routing.strategies import CENTRAL, LLP, POEM_LLP, POEM_LLP_BLEND
from greensplit.routing.trips import RoutedTrip

_UPDATE_ITERATIONS = 10
_FORECAST_SHARE = {LLP: 1.0, POEM_LLP_BLEND: 0.5}
"""How much of a road's surcharge comes straight from its forecast. POEM gives the rest."""


def replanning_period_s(roads: RoadMap) -> float:
    """How often a vehicle that sees the whole network plans afresh. A search takes longer in a large one."""
    return max(60.0, len(roads.ids) // 40)


class Guide:
    """Serves all equipped vehicles. Unless it is central, each is told only of the junction ahead of it."""

    def __init__(self, strategy: str, roads: RoadMap, planner: Planner, knowledge: Knowledge) -> None:
        self._roads, self._planner, self._usual = roads, planner, knowledge.usual
        self._ordinary_s = knowledge.ordinary_excess_s
        self._is_central = strategy == CENTRAL
        self._forecast_share = _FORECAST_SHARE.get(strategy, 0.0)
        self._seen = np.ones(len(FEATURES))
        self._seen[FORECAST] = strategy == POEM_LLP
        self._seen[[BEHIND, RANK]] = not self._is_central
        self._log = self._as_seen(knowledge.log)
        self.weights = fit_policy(self._log)
        self.closed_lanes: frozenset[str] = frozenset()
        """Those that are closed now."""
        self._least_s = self._spread_s = self._everywhere_s = np.zeros(len(roads.ids))
        self._features = np.zeros((len(roads.ids), len(FEATURES)))
        self._least_list_s = self._most_list_s = self._least_s.tolist()

    def learn(self, rows: BanditLog) -> None:
        """Extend the shared log, and move the shared policy on."""
        if len(rows):
            self._log = thinned(self._log).followed_by(self._as_seen(thinned(rows, MOST_ROWS // 5)))
            self.weights = fit_policy(self._log, self.weights, _UPDATE_ITERATIONS)

    def show(self, outlooks: Outlooks) -> None:
        """Take the sensors' latest. A surcharge is its least, plus POEM's probability times its spread."""
        share, self._features = self._forecast_share, outlooks.features
        by_forecast_s = outlooks.usual_s * outlooks.features[:, FORECAST] * (LEVELS - 1) / LEVELS
        # No road is sold under its usual time: that may be all that keeps a fragile side street from filling.
        # A jam that comes and goes every day is in the usual time already.
        flowing_s = np.maximum(outlooks.flowing_s - self._ordinary_s, outlooks.usual_s)
        congested_s = np.maximum(outlooks.congested_s - self._ordinary_s, outlooks.usual_s)
        self._least_s = share * by_forecast_s + (1 - share) * (flowing_s - outlooks.usual_s)
        self._spread_s = (1 - share) * (congested_s - flowing_s)
        self._least_list_s = self._least_s.tolist()
        self._most_list_s = (self._least_s + self._spread_s).tolist()
        if self._is_central:
            self._everywhere_s = self._least_s + probability(self.weights, self._features) * self._spread_s

    def fork_to_weigh(self, trip: RoutedTrip, time_s: float) -> int | None:
        """The position in the route of the road before the next junction, if a change there might pay."""
        roads, route = self._roads, trip.route
        stretch = roads.stretches[route[trip.position]]
        fork = trip.position + len(stretch) - 1
        if fork >= len(route) - 1 or route[fork] != stretch[-1]:
            return None
        if self.closed_lanes or trip.closed_lanes:
            self._hear_of_closures(trip, stretch)
        ways = roads.ways_on[route[fork]]
        if len(ways) < 2:
            return None
        if trip.closed_lanes and self._is_cut(trip, fork):
            return fork
        if self._is_central and time_s >= trip.planned_s + replanning_period_s(roads):
            return fork
        planned, least_s, most_s = route[fork + 1], self._least_list_s, self._most_list_s
        worst_s = sum([most_s[road] for road in roads.stretches[planned]])
        best_s = min(
            [sum([least_s[road] for road in roads.stretches[way]]) for way in ways if way != planned]
        )
        return fork if worst_s - best_s > live_margin_s(trip.driver.inertia) else None

    def choose(self, trip: RoutedTrip, fork: int, lanes: int, time_s: float) -> list[int] | None:
        """A better route from `fork` on. `lanes` has a bit for each lane that the vehicle can still reach."""
        trip.planned_s = time_s
        surcharge_s = self.surcharges_s(trip, fork)
        return self._planner.better_route(trip, fork, self._usual, time_s, surcharge_s, lanes)

    def surcharges_s(self, trip: RoutedTrip, fork: int) -> Floats:
        """By road: all that the sensors tell the vehicle, as seconds beyond the usual time."""
        if self._is_central:
            return self._everywhere_s
        view = self._in_view(trip.route[fork])
        features = self._features[view]
        features[:, BEHIND] = trip.density_behind
        features[:, RANK] = [self._planner.dijkstra_rank(trip, road) for road in view]
        surcharge_s = np.zeros(len(self._roads.ids))
        surcharge_s[view] = self._least_s[view] + probability(self.weights, features) * self._spread_s[view]
        return surcharge_s

    def _in_view(self, road: int) -> list[int]:
        return [ahead for way in self._roads.ways_on[road] for ahead in self._roads.stretches[way]]

    def _hear_of_closures(self, trip: RoutedTrip, approach: tuple[int, ...]) -> None:
        if self._is_central:
            trip.closed_lanes = self.closed_lanes
            return
        view = (*approach, *self._in_view(approach[-1]))
        lanes = {lane for road in view for lane in self._roads.lane_ids[road]}
        trip.closed_lanes = (trip.closed_lanes - lanes) | (self.closed_lanes & lanes)

    def _is_cut(self, trip: RoutedTrip, start: int) -> bool:
        is_open = self._roads.open_turns(trip.vehicle_class, trip.closed_lanes)
        turns = map(self._roads.turn_of.get, zip(trip.route[start:], trip.route[start + 1 :], strict=False))
        return not all(turn is None or is_open[turn] for turn in turns)

    def _as_seen(self, log: BanditLog) -> BanditLog:
        """A feature that is always 0 keeps a weight of 0."""
        return replace(log, features=log.features * self._seen)
