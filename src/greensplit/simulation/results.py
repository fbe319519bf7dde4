"""What an episode yields. Every score comes from SUMO's own output files.

A field of `Metrics` or `RoutingMetrics` is the one declaration of a metric. Its name and type make its stored
column and its key in JSON. With a `Metric`, reports and the dashboard show it too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Protocol, get_type_hints

import numpy as np
from numpy.typing import NDArray

from greensplit.routing.results import ForecastResult
from greensplit.safety.monitor import Violation


class Metric(NamedTuple):
    """How a metric is shown."""

    title: str
    unit: str
    decimals: int = 1
    more_is_better: bool = False
    scale: float = 1.0
    """From the stored unit to `unit`."""
    headline: bool = False
    """Whether it gets a tile beside the verdict."""
    road_users: str = ""
    """A class, or `all`: it is shown only for scenarios with buses, bicycles or pedestrians."""
    heading: str = ""
    """Of its column in the terminal's table of routes, or of road users. By default `road_users`."""
    caption: str = ""
    """Of its figure among those of routes."""
    json_key: str = ""
    """Where that is not `name`."""
    name: str = ""
    """The field's, filled in by `declared`."""

    @property
    def noun(self) -> str:
        return self.title.lower()

    def shown(self, value: float) -> str:
        return f"{value * self.scale:,.{self.decimals}f}"


def declared(kind: type) -> dict[str, Metric]:
    """The fields that have a `Metric`, by name."""
    hints = get_type_hints(kind, include_extras=True).items()
    return {name: it._replace(name=name) for name, hint in hints for it in getattr(hint, "__metadata__", ())}


@dataclass(frozen=True)
class Metrics:
    """Means are over all demand: unfinished trips and vehicles that never got in count too."""

    delay_s: Annotated[float, Metric("Delay", "s per vehicle", headline=True, json_key="delay")]
    """Time loss plus the wait to enter the network."""
    trip_time_s: Annotated[float, Metric("Trip time", "s per vehicle", headline=True, json_key="trip_time")]
    """From the wished departure to the arrival, or to the end of the episode."""
    waiting_time_s: Annotated[float, Metric("Waiting time", "s per vehicle")]
    """Time at a standstill, plus the wait to enter."""
    stops: Annotated[float, Metric("Stops", "per vehicle", 2, headline=True)]
    wait_p95_s: Annotated[float, Metric("95th percentile wait", "s", 0)]
    wait_max_s: Annotated[float, Metric("Longest wait", "s", 0)]
    queue: Annotated[float, Metric("Queue", "vehicles")]
    """Vehicles at a standstill in the network, averaged over time."""
    speed_mps: Annotated[float, Metric("Speed", "km/h", more_is_better=True, scale=3.6)]
    """Distance driven over time spent in the network."""
    demand: Annotated[int, Metric("Demand", "vehicles", 0, more_is_better=True)]
    arrived: Annotated[int, Metric("Arrived", "vehicles", 0, more_is_better=True)]
    backlog: Annotated[int, Metric("Never got in", "vehicles")]
    """Vehicles that were due and never got into the network."""
    teleports: int
    collisions: int
    co2_kg: Annotated[float, Metric("CO₂", "kg", headline=True)]
    fuel_kg: Annotated[float, Metric("Fuel", "kg")]
    violations: int
    gridlocked: bool
    simulated_s: float
    person_delay_s: Annotated[
        float, Metric("Delay per person", "s", road_users="all", heading="delay per\nperson (s)")
    ] = 0.0
    """Over pedestrians and the people in all vehicles, by `road_users.OCCUPANCY`."""
    pedestrian_wait_s: Annotated[
        float, Metric("Pedestrian wait", "s per pedestrian", road_users="pedestrian", heading="wait\non foot")
    ] = 0.0
    """Time at a standstill, per pedestrian."""
    car_trips: int = 0
    car_delay_s: Annotated[float, Metric("Car delay", "s per car", road_users="car")] = 0.0
    """Like that of every class, 0 where the class has no trips."""
    truck_trips: int = 0
    truck_delay_s: Annotated[float, Metric("Truck delay", "s per truck", road_users="truck")] = 0.0
    bus_trips: int = 0
    bus_delay_s: Annotated[float, Metric("Bus delay", "s per bus", road_users="bus")] = 0.0
    bicycle_trips: int = 0
    bicycle_delay_s: Annotated[float, Metric("Bicycle delay", "s per bicycle", road_users="bicycle")] = 0.0
    pedestrian_trips: int = 0
    pedestrian_delay_s: Annotated[
        float, Metric("Pedestrian delay", "s per pedestrian", road_users="pedestrian", heading="on foot")
    ] = 0.0


METRICS = declared(Metrics)


@dataclass(frozen=True)
class SignalMetrics:
    """One signal and the roads that lead to it, over the whole episode."""

    signal: str
    controller: str
    """What ran this signal: `plan` where it kept its own logic."""
    vehicles: int
    delay_s: float
    """Time loss on its roads, per vehicle."""
    queue: float
    violations: int
    overrides: int
    """Stage changes that the logic unit forced, for maximum green or the longest wait."""


@dataclass(frozen=True)
class NetworkInterval:
    """The whole network in the minute that starts at `time_s`."""

    time_s: float
    running: float
    queue: float
    backlog: float
    arrived: int
    speed_mps: float


@dataclass(frozen=True)
class SignalInterval:
    """One signal's roads in the five minutes that start at `time_s`."""

    signal: str
    time_s: float
    vehicles: int
    time_loss_s: float
    """Summed over vehicles."""
    queue: float


@dataclass(frozen=True)
class ApproachInterval:
    """One road up to a signal's stop line, in the five minutes that start at `time_s`."""

    signal: str
    road: str
    """The edge at the stop line."""
    time_s: float
    vehicles: int
    time_loss_s: float
    """Summed over vehicles, as are `spent_s` and `driven_m`."""
    queue: float
    spent_s: float
    driven_m: float


class LampChange(NamedTuple):
    signal: str
    time_s: float
    state: str


@dataclass(frozen=True)
class RoutingMetrics:
    """Beside `Metrics.trip_time_s`. A mean over no vehicle or road is 0."""

    throughput_per_h: Annotated[
        float,
        Metric(
            "Throughput",
            "per h",
            0,
            more_is_better=True,
            heading="arrivals\nper h",
            caption="Arrivals per hour; more is better.",
        ),
    ]
    """Arrivals per simulated hour."""
    road_waiting_s: Annotated[
        float,
        Metric(
            "Road waiting time",
            "s",
            0,
            heading="road\nwait (s)",
            caption="Time that vehicles stand on the average road.",
        ),
    ]
    """Vehicle-seconds at a standstill per road, averaged over all roads."""
    harmonic_speed_mps: Annotated[
        float,
        Metric(
            "Road speed",
            "km/h",
            more_is_better=True,
            scale=3.6,
            heading="road\nkm/h",
            caption="The harmonic mean, weighted by length.",
        ),
    ]
    """The harmonic mean of the speeds on the roads in use, weighted by their lengths."""
    extra_distance_m: Annotated[
        float,
        Metric(
            "Extra distance",
            "m",
            0,
            heading="extra\n(m)",
            caption="Per trip, over the fastest route when roads are empty.",
        ),
    ]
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


ROUTING_METRICS = declared(RoutingMetrics)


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
class RoutingResult:
    metrics: RoutingMetrics
    roads: tuple[RoadResult, ...]
    distributions: tuple[Distribution, ...]
    forecasts: tuple[ForecastResult, ...]
    """Empty unless the strategy uses forecasts."""


@dataclass(frozen=True)
class EpisodeResult:
    metrics: Metrics
    signals: tuple[SignalMetrics, ...]
    network_intervals: tuple[NetworkInterval, ...]
    signal_intervals: tuple[SignalInterval, ...]
    lamps: tuple[LampChange, ...]
    violations: tuple[Violation, ...]
    notes: tuple[str, ...]
    """Sentences for the user, such as which signals kept their own logic and why."""
    routing: RoutingResult | None = None
    """Only where the spec `studies_routes`."""
    approach_intervals: tuple[ApproachInterval, ...] = ()


class Decision(NamedTuple):
    """What a controller saw at one signal, what it wished, and what the logic unit did about it."""

    signal: str
    time_s: float
    stage: int
    stage_age_s: float
    vehicles: NDArray[np.float64]
    """Per movement, as are `queue` and `wait_s`."""
    queue: NDArray[np.float64]
    wait_s: NDArray[np.float64]
    wish: int
    """The stage wished for; -1 for a schedule, or for no usable wish."""
    next_stage: int
    verdict: str


class DecisionSink(Protocol):
    def record(self, decisions: Sequence[Decision]) -> None:
        """Take the decisions of one tick. Their arrays never change afterwards and may be kept."""
