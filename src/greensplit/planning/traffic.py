"""What the flow model is told about the traffic, from a simulation or from counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

USUAL_HEADWAY_S = 2.0


@dataclass(frozen=True)
class RouteFlow:
    edges: tuple[str, ...]
    vehicles: tuple[float, ...]
    """How many set out in each of the traffic's periods."""


@dataclass(frozen=True)
class Traffic:
    routes: tuple[RouteFlow, ...]
    period_s: float
    """The length of each period. All routes have the same number of them."""
    headway_s: float = USUAL_HEADWAY_S
    """Between vehicles that leave a queue: 3600 over the saturation flow per hour."""
    lane_headways_s: Mapping[str, float] = field(default_factory=dict)
    """For the lanes that differ."""
    spacing_m: float = 7.5
    """The road that a standing vehicle takes up."""
    walkers_per_s: Mapping[str, float] = field(default_factory=dict)
    """By the lane of each pedestrian crossing."""
    lane_counts: Mapping[str, float] = field(default_factory=dict)
    """Vehicles counted in each lane of an edge, if known. Otherwise they are taken to spread evenly."""
