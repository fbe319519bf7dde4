"""What an episode yields. Every score comes from SUMO's own output files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from greensplit.routing.results import RoutingResult
from greensplit.safety.monitor import Violation


@dataclass(frozen=True)
class Metrics:
    """Means are over all demand: unfinished trips and vehicles that never got in count too."""

    delay_s: float
    """Time loss plus the wait to enter the network."""
    trip_time_s: float
    """From the wished departure to the arrival, or to the end of the episode."""
    waiting_time_s: float
    """Time at a standstill, plus the wait to enter."""
    stops: float
    wait_p95_s: float
    wait_max_s: float
    queue: float
    """Vehicles at a standstill in the network, averaged over time."""
    speed_mps: float
    """Distance driven over time spent in the network."""
    demand: int
    arrived: int
    backlog: int
    """Vehicles that were due and never got into the network."""
    teleports: int
    collisions: int
    co2_kg: float
    fuel_kg: float
    violations: int
    gridlocked: bool
    simulated_s: float
    person_delay_s: float = 0.0
    """Over pedestrians and the people in all vehicles, by `road_users.OCCUPANCY`."""
    pedestrian_wait_s: float = 0.0
    """Time at a standstill, per pedestrian."""
    car_trips: int = 0
    car_delay_s: float = 0.0
    """Like that of every class, 0 where the class has no trips."""
    truck_trips: int = 0
    truck_delay_s: float = 0.0
    bus_trips: int = 0
    bus_delay_s: float = 0.0
    bicycle_trips: int = 0
    bicycle_delay_s: float = 0.0
    pedestrian_trips: int = 0
    pedestrian_delay_s: float = 0.0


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
