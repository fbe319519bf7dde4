"""What an optimisation is asked for, apart from its scenario. It is the same here and on a platform."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from greensplit.control.registry import ACTUATED
from greensplit.control.spec import ControllerSpec
from greensplit.errors import require_range
from greensplit.experiments.experiment import Experiment, parse_seeds
from greensplit.network.scenario import Scenario
from greensplit.optimization.problem_builder import ProblemBuilder
from greensplit.optimization.settings_file import load_settings, named_objective, parse_cycles
from greensplit.planning.search import check_search
from greensplit.planning.settings import Constraints, Objective
from greensplit.planning.traffic import Traffic
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import MAX_SEED, EpisodeSpec

USUAL_SECONDS = 60.0


@dataclass(frozen=True)
class OptimizationRequest:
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
    validation_seeds: tuple[int, ...] = (1001, 1002, 1003)

    def __post_init__(self) -> None:
        if self.seconds is None and self.generations is None:
            object.__setattr__(self, "seconds", USUAL_SECONDS)
        object.__setattr__(self, "constraints", self.constraints.under(self.rules))
        check_search(self.method, self.seconds, self.generations, self.seed)
        require_range("The search's seed", self.seed, 0, MAX_SEED)
        Experiment(("any",), seeds=self.validation_seeds, duration_s=self.duration_s, signals=self.signals)

    def check(self, scenario: Scenario) -> None:
        """Refuse names that the scenario lacks and constraints that no plan can meet, before a run begins."""
        setup = set_up(self.episode(scenario, ACTUATED, 0))
        if setup.timings:
            ProblemBuilder(scenario, setup, self.objective)(Traffic((), 1.0), self.constraints)

    def episode(self, scenario: Scenario, controller: str, seed: int) -> EpisodeSpec:
        return EpisodeSpec(
            scenario,
            ControllerSpec(controller),
            seed,
            self.rules,
            duration_s=self.duration_s,
            signals=self.signals,
        )

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """As JSON values."""
        values: dict[str, Any] = json.loads(json.dumps(asdict(self), default=list))
        return values | {"scenario": scenario.name, "content_hash": scenario.content_hash}


def make_request(
    *,
    method: str = "ga",
    rules: str | Path | Rules | None = None,
    settings: str | Path | None = None,
    constraints: Constraints | None = None,
    allow: str | Iterable[str] | None = None,
    cycles_s: int | str | Iterable[int] | None = None,
    objective: str | Objective | None = None,
    signals: str | Iterable[str] | None = None,
    validation_seeds: int | str | Iterable[int] | None = None,
    **unchanged: Any,
) -> OptimizationRequest:
    """From the arguments of `greensplit.optimize`. The request takes the `unchanged` ones as they are."""
    limits, goal = (Constraints(), Objective()) if settings is None else load_settings(settings)
    limits = (constraints or limits).allowing(allow.split(",") if isinstance(allow, str) else allow or ())
    if cycles_s is not None:
        cycles = parse_cycles(cycles_s) if isinstance(cycles_s, str) else cycles_s
        limits = replace(limits, cycles_s=tuple(cycles) if isinstance(cycles, Iterable) else (cycles,))
    if isinstance(objective, Objective):
        goal = objective
    elif objective is not None:
        goal = replace(goal, weights=named_objective(objective).weights)
    seeds = OptimizationRequest.validation_seeds if validation_seeds is None else validation_seeds
    return OptimizationRequest(
        method=method.strip().lower(),
        rules=rules if isinstance(rules, Rules) else load_rules("default" if rules is None else rules),
        constraints=limits,
        objective=goal,
        signals=None if signals is None else (signals,) if isinstance(signals, str) else tuple(signals),
        validation_seeds=parse_seeds(seeds),
        **unchanged,
    )
