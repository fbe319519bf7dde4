"""What the search and the validation yield."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from greensplit.network.scenario import Scenario
from greensplit.planning.outcome import Generation, GroupOutcome
from greensplit.planning.plan import Plan
from greensplit.planning.traffic import Traffic


@dataclass(frozen=True)
class PlanTrial:
    """One validation episode."""

    seed: int
    episode_id: str
    score: float
    """What plans are ranked by: the delay, unless the objective is another. Lower is better."""
    delay_s: float
    stops: float
    fuel_kg: float
    violations: int
    gridlocked: bool = False
    standstill: bool = False
    """A vehicle was teleported. That ends a deadlock before it shows in `gridlocked`."""


@dataclass(frozen=True)
class CandidatePlan:
    label: str
    plan: Plan | None
    """None for the scenario's own programs."""
    fitness: float | None
    """By the flow model, as is `groups`. The scenario's own programs have neither."""
    groups: tuple[GroupOutcome, ...]
    trials: tuple[PlanTrial, ...]
    """A plan that falls behind on the first seed does not run the rest."""
    fault: str = ""
    """Why it was ruled out, if it locked or broke the rules."""

    @property
    def delays_s(self) -> Mapping[int, float]:
        """By seed."""
        return {trial.seed: trial.delay_s for trial in self.trials}


@dataclass(frozen=True)
class SearchResult:
    scenario: Scenario
    existing: CandidatePlan
    candidates: tuple[CandidatePlan, ...]
    """The plans that were validated, best first. Like `existing`, with the trials that ranked them."""
    winner: CandidatePlan
    """The first of `candidates`, or `existing`."""
    tested: tuple[CandidatePlan, ...]
    """`existing` and the first of `candidates` on seeds that chose neither. Empty if none came so far."""
    additional: bytes
    """The winner as a SUMO additional file."""
    generations: tuple[Generation, ...]
    traffic: Traffic
    """The routes and saturation flows of the last calibration."""
    notes: tuple[str, ...]
    """Sentences for the user."""
    costs: Mapping[str, float] = field(default_factory=dict)
    """See `constraint_costs`."""

    @property
    def improved(self) -> bool:
        return self.winner.plan is not None
