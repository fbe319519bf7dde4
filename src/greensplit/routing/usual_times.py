"""How long each turn usually takes at each time of day, learned from the passages that vehicles log."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from greensplit.network.demand.streets import Floats
from greensplit.routing.road_map import RoadMap

SHORTEST_PERIOD_S = 300.0
MOST_PERIODS = 48


@dataclass(frozen=True)
class UsualTimes:
    """Delays come on top of the free-flow time."""

    period_s: float
    turn_delay_s: NDArray[np.float32]
    """By period and turn."""
    road_delay_s: NDArray[np.float32]
    """By period and road: over its turns, as vehicles take them."""

    def on_roads(self, time_s: float) -> NDArray[np.float32]:
        return np.asarray(self.road_delay_s[min(int(time_s / self.period_s), len(self.road_delay_s) - 1)])

    def towards(self, other: "UsualTimes", step: float) -> "UsualTimes":
        turns = self.turn_delay_s + np.float32(step) * (other.turn_delay_s - self.turn_delay_s)
        roads = self.road_delay_s + np.float32(step) * (other.road_delay_s - self.road_delay_s)
        return UsualTimes(self.period_s, turns, roads)


class Passages:
    """The turns that vehicles took in one episode."""

    def __init__(self) -> None:
        self._turns, self._entered_s, self._took_s = array("i"), array("f"), array("f")

    def add(self, turn: int, entered_s: float, took_s: float) -> None:
        self._turns.append(turn)
        self._entered_s.append(entered_s)
        self._took_s.append(took_s)

    def times(self, roads: RoadMap, length_s: float, like: UsualTimes | None = None) -> UsualTimes:
        """In the periods of `like`, or else in periods that suit an episode of `length_s`."""
        period_s = like.period_s if like else max(SHORTEST_PERIOD_S, length_s / MOST_PERIODS)
        count = len(like.turn_delay_s) if like else max(math.ceil(length_s / period_s - 1e-6), 1)
        turns = np.array(self._turns, np.int64)
        periods = (np.array(self._entered_s) // period_s).astype(np.int64).clip(0, count - 1)
        on, road_count, turn_count = roads.sources[turns], len(roads.ids), len(roads.targets)
        unexplained_s = np.array(self._took_s) - roads.free_s[turns] - roads.quiet_delay_s[turns]

        def explain(groups: NDArray[np.integer], size: int, doubt: float) -> Floats:
            """Each group's mean of what is left, shrunk as if `doubt` more vehicles had met nothing."""
            means_s = np.bincount(groups, unexplained_s, size) / (np.bincount(groups, minlength=size) + doubt)
            unexplained_s[:] -= means_s[groups]
            return np.asarray(means_s)

        # From coarse to fine, so that a rarely taken turn borrows from its road.
        by_road_s = explain(on, road_count, 2)
        by_road_s = by_road_s + explain(periods * road_count + on, count * road_count, 3).reshape(count, -1)
        by_turn_s = explain(turns, turn_count, 2)
        by_turn_s = by_turn_s + explain(periods * turn_count + turns, count * turn_count, 5).reshape(
            count, -1
        )
        turn_delay_s = (roads.quiet_delay_s + by_road_s[:, roads.sources] + by_turn_s).clip(0)

        taken = np.bincount(turns, minlength=turn_count) + 0.1
        weights = taken / roads.mean_by_road(taken)[roads.sources]
        road_delay_s = np.array([roads.mean_by_road(weights * delays_s) for delays_s in turn_delay_s])
        return UsualTimes(period_s, turn_delay_s.astype(np.float32), road_delay_s.astype(np.float32))
