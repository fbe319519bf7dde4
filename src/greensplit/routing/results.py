"""What an episode tells about its routes and roads."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RoutingMetrics:
    """Beside `Metrics.trip_time_s`. A mean over no vehicle or road is 0."""

    throughput_per_h: float
    """Arrivals per simulated hour."""
    road_waiting_s: float
    """Vehicle-seconds at a standstill per road, averaged over all roads."""
    harmonic_speed_mps: float
    """The harmonic mean of the speeds on the roads in use, weighted by their lengths."""
    extra_distance_m: float
    """Per arrived vehicle: its route's length less that of the fastest route through an empty network."""
    equipped: int
    """Vehicles that follow the strategy; with `none`, those that would. Never buses or trams."""
    equipped_trip_time_s: float
    unequipped: int
    unequipped_trip_time_s: float
    reroutes: int
    """Changes of route, the one at departure included."""
    unreachable: int
    """Equipped vehicles that at some time had no open way to their destination, and kept their route."""


@dataclass(frozen=True)
class RoadResult:
    """One road (a SUMO edge) that vehicles used, over the whole episode."""

    road: str
    length_m: float
    vehicles: int
    flow_per_h: float
    density_per_km: float
    """Per lane."""
    occupancy: float
    """The share of its length that vehicles cover, from 0 to 1."""
    speed_mps: float
    travel_time_s: float
    waiting_s: float
    """Vehicle-seconds at a standstill."""
    critical_flow_per_h: float
    """The flow at which it broke down. Where it never did, its highest flow, which is a lower bound."""
    breakdowns: int
    """How often flowing traffic turned into a jam. Above 0, the road is a bottleneck."""
    shape: tuple[tuple[float, float], ...]
    """Points in the network's metres, for the bottleneck map."""


@dataclass(frozen=True)
class Distribution:
    """A box with its whiskers."""

    quantity: str
    """`road_density_per_km`, `road_travel_time_s` or `trip_time_s`."""
    p2: float
    p25: float
    p50: float
    p75: float
    p98: float


@dataclass(frozen=True)
class ForecastResult:
    """How well one method foretold the sensors' flow levels in this episode."""

    method: str
    """`llp`, `knn` or `persistence`."""
    accuracy: float
    """The share of forecasts that named the right one of five levels."""
    forecasts: int
    bytes_sent: int
    """Between sensors, in training and in this episode."""


@dataclass(frozen=True)
class RoutingResult:
    metrics: RoutingMetrics
    roads: tuple[RoadResult, ...]
    distributions: tuple[Distribution, ...]
    forecasts: tuple[ForecastResult, ...]
    """Empty unless the strategy uses forecasts."""
