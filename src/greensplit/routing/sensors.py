"""A sensor on every road, and the three labels that call a road congested."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greensplit.network.demand.streets import Floats
from greensplit.routing.road_map import Mask, RoadMap

SAMPLE_S = 5.0
MEMORY_S = 90.0
JAM_SPACING_M = 7.5
CRITICAL_DENSITY = 1 / 7
SLOW_BY_MPS = 10 / 3.6


class RoadSample(NamedTuple):
    """The vehicles on the roads at one moment, an entry for each."""

    roads: NDArray[np.int64]
    speed_mps: Floats
    wait_s: Floats
    length_m: Floats


class RoadTraffic(NamedTuple):
    """By road, averaged over some time."""

    vehicles: Floats
    flow_per_s: Floats

    def density(self, roads: RoadMap) -> Floats:
        """As a share of the density of a jam."""
        lane_length_m = roads.length_m.clip(0.1) * roads.lanes
        return np.asarray(np.minimum(self.vehicles * JAM_SPACING_M / lane_length_m, 1))

    def speed_mps(self, roads: RoadMap) -> Floats:
        """That of the limit on an empty road."""
        is_empty = self.vehicles < 0.01
        return np.where(
            is_empty, roads.limit_mps, self.flow_per_s * roads.length_m / self.vehicles.clip(0.01)
        )


class RoadSensors:
    """Each sensor sees its own road and no other."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        nothing = np.zeros(len(roads.ids))
        self.now = self.recent = RoadTraffic(nothing, nothing)
        """`recent` forgets with a time constant of MEMORY_S."""
        self.occupancy: Floats = nothing
        self.wait_s: Floats = nothing
        """How long the vehicles that are there now have stood, on average."""

    def take(self, sample: RoadSample) -> None:
        """Once in SAMPLE_S."""
        roads, length_m = self._roads, self._roads.length_m.clip(0.1)

        def summed(values: Floats) -> Floats:
            return np.bincount(sample.roads, values, len(roads.ids)).astype(np.float64)

        self.now = RoadTraffic(summed(np.ones(len(sample.roads))), summed(sample.speed_mps) / length_m)
        step = 1 - math.exp(-SAMPLE_S / MEMORY_S)
        self.recent = RoadTraffic(
            *(old + step * (new - old) for old, new in zip(self.recent, self.now, strict=True))
        )
        self.occupancy = np.minimum(summed(sample.length_m) / (length_m * roads.lanes), 1)
        self.wait_s = summed(sample.wait_s) / self.now.vehicles.clip(1)


class Averager:
    """The mean traffic of each run of samples that fills `period_s`."""

    def __init__(self, period_s: float) -> None:
        self._size = round(period_s / SAMPLE_S)
        self._samples: list[RoadTraffic] = []

    def add(self, now: RoadTraffic) -> RoadTraffic | None:
        self._samples.append(now)
        if len(self._samples) < self._size:
            return None
        mean, self._samples = RoadTraffic(*np.mean(self._samples, axis=0)), []
        return mean


def congested_by_speed(traffic: RoadTraffic, roads: RoadMap) -> Mask:
    return np.asarray(traffic.speed_mps(roads) < roads.limit_mps - SLOW_BY_MPS)


def congested_by_density(traffic: RoadTraffic, roads: RoadMap) -> Mask:
    return traffic.density(roads) > CRITICAL_DENSITY


def congested_by_flow(traffic: RoadTraffic, critical_flow_per_s: Floats) -> Mask:
    return traffic.flow_per_s > critical_flow_per_s
