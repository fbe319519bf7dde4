"""Where trips plausibly begin and end, and a weighted sample of routes between those places."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from greensplit.network.demand.streets import Floats, OpenStreets, Route, Tree

_MOST_ORIGINS = 200
_MOST_ROUTES = 1200
_SHORTEST_INNER_EDGE_M = 40.0
_FASTEST_INNER_EDGE_MPS = 20.0  # Nobody parks on a motorway.
_TRIP_DECAY_S = 900.0
_TIDE_STRENGTH = 2.0
_COST_SCATTER = 0.2
_LONGEST_DETOUR = 2.5


class TripEnds:
    """Trips begin at entries and end at exits, by the size of the road, or else along inner streets."""

    def __init__(self, streets: OpenStreets, tide: float = 0.0) -> None:
        self.streets = streets
        edges, lengths_m = range(len(streets.lanes)), streets.network.lengths_m
        has_before = np.array([bool(streets.before[edge]) for edge in edges])
        has_after = np.array([bool(streets.after[edge]) for edge in edges])
        self.is_entry, self.is_exit = has_after & ~has_before, has_before & ~has_after
        self.size: Floats = streets.lanes * streets.speeds_mps**2
        is_inner = has_before & has_after & ~self._on_arms()
        parkable = (lengths_m >= _SHORTEST_INNER_EDGE_M) & (streets.speeds_mps <= _FASTEST_INNER_EDGE_MPS)
        self.inner_m: Floats = lengths_m * (is_inner & parkable if (is_inner & parkable).any() else is_inner)
        # A junction has only through traffic. In a town, up to half of all trip ends lie inside.
        inner_km = self.inner_m.sum() / 1000
        self.inner_share = 0.5 * inner_km / (inner_km + 10)
        middles = streets.network.middles
        used = middles[streets.lanes > 0] if streets.lanes.any() else middles
        self._centre = used.mean(axis=0)
        low_m, high_m = np.percentile(self.outness_at(used), (5, 95))
        outness = np.clip((self.outness_at(middles) - low_m) / ((high_m - low_m) or 1), 0, 1)
        pull = np.exp(tide * _TIDE_STRENGTH * (outness - 0.5))
        self.origins: Floats = self._weights(self.is_entry) * pull
        self.destinations: Floats = self._weights(self.is_exit) / pull
        self.costs = streets.costs()

    def sample(self, random: np.random.Generator, origins: Floats | None = None) -> dict[Route, float]:
        """Routes with shares that add up to 1, or none if no trip is possible."""
        starts = pick(self.origins if origins is None else origins, _MOST_ORIGINS, random)
        shares = {
            route: weight * share
            for start, weight in starts.items()
            for route, share in self.routes_from(start, _MOST_ROUTES // len(starts), random).items()
        }
        total = sum(shares.values())
        return {route: share / total for route, share in shares.items()}

    def routes_from(
        self, edge: int, most: int, random: np.random.Generator, *, upstream: bool = False
    ) -> dict[Route, float]:
        """Routes that begin with `edge`, or that end with it, with shares that add up to 1."""
        costs = self.costs.T.tocsr() if upstream else self.costs.copy()
        # Drivers disagree on the fastest way, which spreads them over parallel streets.
        costs.data = costs.data * random.lognormal(0, _COST_SCATTER, len(costs.data))
        tree = Tree(costs, edge)
        weights = (self.origins if upstream else self.destinations) * np.exp(-tree.times_s / _TRIP_DECAY_S)
        weights[edge] = 0
        routes = {
            tree.route(end)[:: -1 if upstream else 1]: share
            for end, share in pick(weights, most, random).items()
        }
        routes = {route: share for route, share in routes.items() if self._is_direct(route)} or routes
        total = sum(routes.values())
        return {route: share / total for route, share in routes.items()}

    def _is_direct(self, route: Route) -> bool:
        network = self.streets.network
        beeline_m = np.hypot(*np.subtract(network.ends[route[0]][0], network.ends[route[-1]][1]))
        return bool(network.lengths_m[list(route)].sum() <= _LONGEST_DETOUR * beeline_m + 100)

    def _weights(self, is_gate: NDArray[np.bool_]) -> Floats:
        gates, inner = (weights / (weights.sum() or 1) for weights in (self.size * is_gate, self.inner_m))
        return np.asarray((1 - self.inner_share) * gates + self.inner_share * inner)

    def _on_arms(self) -> NDArray[np.bool_]:
        """The edges between an entry or an exit and its first junction."""
        streets, on_arms = self.streets, self.is_entry | self.is_exit
        for gates, onward, back in (
            (self.is_entry, streets.after, streets.before),
            (self.is_exit, streets.before, streets.after),
        ):
            for edge in np.flatnonzero(gates).tolist():
                while len(onward[edge]) == 1 and len(back[edge := onward[edge][0]]) == 1:
                    on_arms[edge] = True
        return np.asarray(on_arms)

    def outness_at(self, points: ArrayLike) -> Floats:
        """Metres out of town. A mere junction lies on the way in from its main entry."""
        offsets = np.asarray(points) - self._centre
        if self.inner_share < 0.1 and self.is_entry.any():
            axis = self.streets.network.middles[np.argmax(self.size * self.is_entry)] - self._centre
            return np.asarray(offsets @ axis / (np.hypot(*axis) or 1))
        return np.asarray(np.linalg.norm(offsets, axis=-1))


def pick(weights: Floats, most: int, random: np.random.Generator) -> dict[int, float]:
    """At most `most` positions that stand for all of `weights`, with shares that add up to 1."""
    (positions,) = np.nonzero(weights)
    shares = weights[positions] / (weights.sum() or 1)
    if len(positions) > most:
        # Evenly spaced draws, so that a heavy position is never missed.
        draws = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(most) + random.random()) / most)
        positions, hits = np.unique(positions[draws], return_counts=True)
        shares = hits / most
    return dict(zip(positions.tolist(), shares.tolist(), strict=True))
