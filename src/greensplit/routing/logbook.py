"""The log that vehicles extend on their way: what they saw before a road, and how their label fared."""

import numpy as np

from greensplit.network.demand.streets import Floats
from greensplit.routing.features import BEHIND, FEATURES, RANK, Outlooks
from greensplit.routing.planner import Planner
from greensplit.routing.poem import BanditLog, probability
from greensplit.routing.trips import RoutedTrip

MOST_ROWS = 10_000
LEAST_STAKE_S = 5.0
FULL_STAKE_S = 90.0
_EXPLORATION = 0.1


class Logbook:
    """A label is right if the road took nearer to its time than to the other's.

    A right label has a loss of minus the time between the two, scaled to at most 1; a wrong one has 0.
    """

    def __init__(self, planner: Planner, seed: int) -> None:
        self._planner = planner
        self._random = np.random.default_rng(seed)
        self._under_way: dict[RoutedTrip, tuple[Floats, float, float]] = {}
        self._features: list[Floats] = []
        self._outcomes: list[tuple[float, bool]] = []

    def enter(self, trip: RoutedTrip, outlooks: Outlooks) -> None:
        road = trip.route[trip.position]
        flowing_s, congested_s = outlooks.flowing_s.item(road), outlooks.congested_s.item(road)
        if congested_s - flowing_s >= LEAST_STAKE_S:
            features = outlooks.features[road].copy()
            features[BEHIND], features[RANK] = trip.density_behind, self._planner.dijkstra_rank(trip, road)
            self._under_way[trip] = features, flowing_s, congested_s

    def leave(self, trip: RoutedTrip, took_s: float | None) -> None:
        """`took_s` is None where the passage tells nothing, as when the trip ends on that road."""
        entry = self._under_way.pop(trip, None)
        if entry is not None and took_s is not None:
            features, flowing_s, congested_s = entry
            self._features.append(features)
            self._outcomes.append((congested_s - flowing_s, 2 * took_s > flowing_s + congested_s))

    def collect(self, weights: Floats) -> BanditLog:
        """The rows since the last call, with labels drawn from the policy that held all that time."""
        features = np.array(self._features).reshape(-1, len(FEATURES))
        stakes_s, was_congested = np.array(self._outcomes).reshape(-1, 2).T
        self._features, self._outcomes = [], []
        ones = (1 - _EXPLORATION) * probability(weights, features) + _EXPLORATION / 2
        labels = self._random.random(len(ones)) < ones
        losses = -np.minimum(stakes_s / FULL_STAKE_S, 1) * (labels == was_congested)
        return BanditLog(features, labels, losses, np.where(labels, ones, 1 - ones))


def thinned(log: BanditLog, most: int = MOST_ROWS) -> BanditLog:
    """At most `most` rows, evenly spread."""
    return log if len(log) <= most else log.rows(np.linspace(0, len(log) - 1, most).astype(np.int64))
