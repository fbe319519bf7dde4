"""Measure the flow at which each road breaks down."""

from collections import deque

import numpy as np

from greensplit.network.demand.streets import Floats
from greensplit.routing.road_map import Mask, RoadMap
from greensplit.routing.sensors import Averager, RoadTraffic, congested_by_density

JAM_SPEED_MPS = 15 / 3.6
_JAM_MINUTES = 2
"""Longer than a red light lasts."""


class CriticalFlow:
    """A breakdown is a flowing minute, then two in which the road is both dense and at jam speed."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self.breakdowns = np.zeros(len(roads.ids), np.int64)
        self._summed_per_s = np.zeros(len(roads.ids))
        self._highest_per_s = np.zeros(len(roads.ids))
        self._averager = Averager(60)
        self._minutes: deque[tuple[Floats, Mask]] = deque(maxlen=_JAM_MINUTES + 1)

    def add(self, now: RoadTraffic) -> None:
        if (minute := self._averager.add(now)) is None:
            return
        roads = self._roads
        is_slow = minute.speed_mps(roads) < np.minimum(JAM_SPEED_MPS, roads.limit_mps / 2)
        self._minutes.append((minute.flow_per_s, is_slow & congested_by_density(minute, roads)))
        self._highest_per_s = np.maximum(self._highest_per_s, minute.flow_per_s)
        if len(self._minutes) > _JAM_MINUTES:
            flows_per_s, jams = zip(*self._minutes, strict=True)
            broke = ~jams[0] & np.all(jams[1:], axis=0)
            self.breakdowns += broke
            self._summed_per_s += broke * np.maximum(flows_per_s[0], flows_per_s[1])

    def include(self, other: "CriticalFlow") -> None:
        """Add what another episode measured."""
        self.breakdowns += other.breakdowns
        self._summed_per_s += other._summed_per_s
        self._highest_per_s = np.maximum(self._highest_per_s, other._highest_per_s)

    @property
    def flow_per_s(self) -> Floats:
        """The mean flow into a road's breakdowns. Where there was none, the highest flow of a minute."""
        return np.where(self.breakdowns, self._summed_per_s / self.breakdowns.clip(1), self._highest_per_s)
