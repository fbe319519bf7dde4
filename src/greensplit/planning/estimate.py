"""Flows from counts at stop lines: the origin-destination matrix of most entropy that meets them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from greensplit.network.signals import SignalNetwork
from greensplit.planning.assignment import Turn, candidate_routes, counted_links
from greensplit.planning.traffic import USUAL_HEADWAY_S, RouteFlow, Traffic
from greensplit.roads.layout import SignalLayout

_SWEEPS = 25
_LEAST_COUNT = 0.5
"""A detector that saw nobody may yet see somebody."""
_LEAST_ROUTE = 0.02
"""Vehicles. Longer routes with fewer are left out, and their share goes to the others."""
_GUESSED_SATURATION = 0.35
_GUESSED_TURN_ODDS = 0.25
"""How often a turn is taken beside going straight on."""


class FlowEstimator:
    """After Van Zuylen and Willumsen (1980), on the routes of `candidate_routes`.

    Unless the sensors `see_turns`, only the sum over the movements of a lane is believed.
    """

    def __init__(self, network: SignalNetwork, signals: Sequence[str], *, see_turns: bool) -> None:
        self._signals = signals
        self._routes = candidate_routes(network, signals)
        detector_of, self._sums = _detectors(network, signals, see_turns)
        passing: list[list[int]] = [[] for _ in range(self._sums.shape[0])]
        for number, route in enumerate(self._routes):
            for detector in {detector_of[turn] for turn in route.turns}:
                passing[detector].append(number)
        self._passing = [np.array(routes, dtype=np.intp) for routes in passing]
        self._odds = np.array([route.odds for route in self._routes])
        self._passages = np.array([len(route.turns) for route in self._routes])

    def traffic(self, counts: Mapping[str, ArrayLike], period_s: float) -> Traffic:
        """`counts` are by signal and movement, over `period_s`."""
        if not self._routes:
            return Traffic((), period_s)
        by_movement = np.concatenate([np.asarray(counts[signal], dtype=float) for signal in self._signals])
        targets = np.maximum(self._sums @ by_movement, _LEAST_COUNT)
        vehicles = self._odds * targets.sum() / (self._odds * self._passages).sum()
        self._balance(vehicles, targets)
        vehicles[(vehicles < _LEAST_ROUTE) & (self._passages > 1)] = 0
        self._balance(vehicles, targets)
        flows = zip(self._routes, vehicles.tolist(), strict=True)
        return Traffic(tuple(RouteFlow(route.edges, (count,)) for route, count in flows if count), period_s)

    def _balance(self, vehicles: NDArray[np.float64], targets: NDArray[np.float64]) -> None:
        """Scale the routes over each detector to its count, again and again."""
        for _ in range(_SWEEPS):
            for routes, target in zip(self._passing, targets, strict=True):
                own = vehicles[routes]
                vehicles[routes] = own * (target / own.sum())


def guessed_counts(layout: SignalLayout, period_s: float) -> NDArray[np.float64]:
    """Before anything is counted: the signal's own plan shows where its designer expected traffic."""
    greens_s = np.array([stage.plan_green_s for stage in layout.stages])
    green_shares = greens_s @ layout.stage_masks / (greens_s.sum() or 1)
    odds = layout.lane_masks * [[1 if m.direction == "s" else _GUESSED_TURN_ODDS] for m in layout.movements]
    lanes_filled = (odds / np.maximum(odds.sum(axis=0), 1)).sum(axis=1)
    return np.asarray(_GUESSED_SATURATION * green_shares * lanes_filled * period_s / USUAL_HEADWAY_S)


def _detectors(
    network: SignalNetwork, signals: Sequence[str], see_turns: bool
) -> tuple[dict[Turn, int], csr_array]:
    """Each turn's detector, and the movements that each detector sums.

    Drivers choose among the lanes of a turn, so those count as one.
    """
    sharing: dict[Turn | str, list[int]] = defaultdict(list)
    size = 0
    for signal in signals:
        for movement, link in counted_links(network, signal):
            sharing[link.edges].append(size + movement)
            if not see_turns:
                sharing[link.source.id].append(size + movement)
        size += len(network.links[signal])
    pairs = np.array([(own[0], other) for own in sharing.values() for other in own], dtype=int).reshape(-1, 2)
    _, labels = connected_components(csr_array((np.ones(len(pairs)), pairs.T), (size, size)), directed=False)
    movements = np.unique(pairs)
    used, detectors = np.unique(labels[movements], return_inverse=True)
    sums = csr_array((np.ones(len(movements)), (detectors, movements)), (len(used), size))
    turns = ((turn, own[0]) for turn, own in sharing.items() if isinstance(turn, tuple))
    return {turn: int(np.searchsorted(used, labels[movement])) for turn, movement in turns}, sums
