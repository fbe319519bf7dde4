"""What an optimisation is asked for, apart from its scenario. It is the same here and on a platform."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from greensplit.control.registry import ACTUATED
from greensplit.control.spec import ControllerSpec
from greensplit.errors import require_range
from greensplit.experiments.experiment import Experiment
from greensplit.network.scenario import Scenario
from greensplit.optimization.api import VALIDATION_SEEDS
from greensplit.optimization.posing import Poser
from greensplit.planning.search import check_search
from greensplit.planning.settings import Constraints, Objective
from greensplit.planning.traffic import Traffic
from greensplit.safety.rules import Rules
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import MAX_SEED, EpisodeSpec

USUAL_SECONDS = 60.0


@dataclass(frozen=True)
class Request:
    """The fields are arguments of `api.optimize`."""

    seconds: float | None = None
    """With neither this nor `generations`, the search takes `USUAL_SECONDS`."""
    generations: int | None = None
    method: str = "ga"
    rules: Rules = field(default_factory=Rules)
    constraints: Constraints = field(default_factory=Constraints)
    objective: Objective = field(default_factory=Objective)
    signals: tuple[str, ...] | None = None
    duration_s: float | None = None
    seed: int = 0
    validation_seeds: tuple[int, ...] = VALIDATION_SEEDS

    def __post_init__(self) -> None:
        if self.seconds is None and self.generations is None:
            object.__setattr__(self, "seconds", USUAL_SECONDS)
        object.__setattr__(self, "constraints", self.constraints.under(self.rules))
        check_search(self.method, self.seconds, self.generations, self.seed)
        require_range("The search's seed", self.seed, 0, MAX_SEED)
        Experiment(("any",), seeds=self.validation_seeds, duration_s=self.duration_s, signals=self.signals)

    def check(self, scenario: Scenario) -> None:
        """Refuse names that the scenario lacks and constraints that no plan can meet, before a run begins."""
        setup = set_up(EpisodeSpec(scenario, ControllerSpec(ACTUATED), 0, self.rules, signals=self.signals))
        if setup.timings:
            Poser(scenario, setup, self.objective)(Traffic((), 1.0), self.constraints)

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """As JSON values."""
        values: dict[str, Any] = json.loads(json.dumps(asdict(self), default=list))
        return values | {"scenario": scenario.name, "content_hash": scenario.content_hash}
