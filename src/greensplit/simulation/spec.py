"""Everything that decides the outcome of an episode."""

from dataclasses import dataclass, field

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError, require_known, require_range
from greensplit.network.scenario import Scenario
from greensplit.routing.incidents import MAX_INCIDENTS, Incident
from greensplit.routing.strategies import NONE, require_strategy
from greensplit.safety.rules import Rules
from greensplit.simulation.sensors.kinds import SENSORS

MAX_SEED = 2**31 - 1
MAX_DURATION_S = 7 * 86_400
OPEN_END_CAP_S = 86_400
"""A scenario with no end time runs until it is empty, but no longer than this."""


@dataclass(frozen=True)
class SensorSpec:
    kind: str = "connected"
    range_m: float = 200.0

    def __post_init__(self) -> None:
        require_known("sensors", [self.kind], SENSORS)
        require_range("The sensor range in metres", self.range_m, 10, 1000)

    @property
    def detail(self) -> str:
        """What a controller's `sensors` must list to work with these."""
        return SENSORS[self.kind].detail


@dataclass(frozen=True)
class EpisodeSpec:
    scenario: Scenario
    controller: ControllerSpec
    seed: int
    rules: Rules = field(default_factory=Rules)
    sensors: SensorSpec = field(default_factory=SensorSpec)
    duration_s: float | None = None
    """Simulated seconds from the scenario's begin. None runs to its end."""
    signals: tuple[str, ...] | None = None
    """The signals that `controller` runs, while the rest keep their plans. None means all."""
    routing: str = NONE
    equipped_share: float = 1.0
    """The share of vehicles that follow `routing`. The others keep the scenario's routes."""
    incidents: tuple[Incident, ...] = ()
    road_results: bool = False
    """Asks for `EpisodeResult.routing` even with no routing and no incident, to compare against."""
    nonce: str = ""
    """Changes nothing but the episode's id, so that no stored result stands in for it."""

    def __post_init__(self) -> None:
        require_range("A seed", self.seed, 0, MAX_SEED)
        if not isinstance(self.seed, int):
            raise InputError(f"A seed must be a whole number, not {self.seed!r}.")
        if self.duration_s is not None:
            require_range("The duration in seconds", self.duration_s, 1, MAX_DURATION_S)
        require_strategy(self.routing)
        require_range("The share of equipped vehicles", self.equipped_share, 0, 1)
        require_range("The number of incidents", len(self.incidents), 0, MAX_INCIDENTS)

    @property
    def studies_routes(self) -> bool:
        return self.routing != NONE or bool(self.incidents) or self.road_results
