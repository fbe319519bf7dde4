"""What POEM sees of a road, and the two times between which its label decides."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from greensplit.network.demand.streets import Floats
from greensplit.routing import sensors as labels
from greensplit.routing.forecast import LEVELS
from greensplit.routing.label_proportions import Labels
from greensplit.routing.road_map import RoadMap
from greensplit.routing.sensors import RoadSensors

FEATURES = (
    *("constant", "density", "occupancy", "speed", "wait", "slower_than_usual", "faster_than_usual"),
    *("by_speed", "by_density", "by_flow", "flow_to_critical", "density_around"),
    *("forecast", "density_behind", "dijkstra_rank"),
)
FORECAST, BEHIND, RANK = range(len(FEATURES) - 3, len(FEATURES))
LONGEST_S = 600.0
_DOUBT_VEHICLES = 0.2
"""A sensor that saw fewer vehicles than this reports little but the usual time."""
_DOUBTED_S = 90.0
"""A red light can explain this much of a road's extra time. Any more is believed under either label."""
_LONG_WAIT_S = 60.0


@dataclass(frozen=True)
class Outlooks:
    """By road, at one moment. Each row depends only on sensors at the junction where its stretch starts."""

    features: Floats
    """From 0 to 1. The two that belong to a vehicle are left at 0."""
    usual_s: Floats
    flowing_s: Floats
    """The shorter of the usual time and the time that the sensor measures, but for a long jam."""
    congested_s: Floats
    """The longer of the two."""


class FeatureMaker:
    def __init__(self, roads: RoadMap, critical_flow_per_s: Floats) -> None:
        self._roads = roads
        self._critical_per_s = critical_flow_per_s.clip(0.02)
        self._free_s = roads.length_m / roads.limit_mps + roads.road_crossing_s
        _, self._starts = np.unique(roads.start_junctions, return_inverse=True)
        # Along a stretch, the opposite direction is not among a driver's ways on.
        self._is_onward = np.zeros(len(roads.ids), bool)
        self._is_onward[[stretch[1] for stretch in roads.stretches if len(stretch) > 1]] = True

    def outlooks(
        self, sensors: RoadSensors, usual_delay_s: NDArray[np.float32], forecast: Labels
    ) -> Outlooks:
        roads, recent = self._roads, sensors.recent
        usual_s = self._free_s + usual_delay_s + 0.01
        alone_s = usual_s - roads.road_crossing_s
        # Little's law: the vehicles on a road over the flow through it.
        on_road_s = (recent.vehicles + _DOUBT_VEHICLES) / (recent.flow_per_s + _DOUBT_VEHICLES / alone_s)
        measured_s = np.minimum(on_road_s + roads.road_crossing_s, usual_s + LONGEST_S)
        slower = (measured_s - usual_s) / (measured_s + usual_s)
        density = recent.density(roads)
        around = (np.bincount(self._starts, density) / np.bincount(self._starts))[self._starts]
        columns = (
            np.ones(len(density)),
            density,
            sensors.occupancy,
            np.minimum(recent.speed_mps(roads) / roads.limit_mps, 1),
            sensors.wait_s / (sensors.wait_s + _LONG_WAIT_S),
            slower.clip(0),
            (-slower).clip(0),
            labels.congested_by_speed(recent, roads),
            labels.congested_by_density(recent, roads),
            labels.congested_by_flow(recent, self._critical_per_s),
            recent.flow_per_s / (recent.flow_per_s + self._critical_per_s),
            np.where(self._is_onward, density, around),
            forecast / (LEVELS - 1),
            *np.zeros((2, len(density))),
        )
        flowing_s = np.maximum(np.minimum(measured_s, usual_s), measured_s - _DOUBTED_S)
        return Outlooks(np.stack(columns, axis=1), usual_s, flowing_s, np.maximum(measured_s, usual_s))
