"""All that the report, the sheet and the figures show of an optimisation, as data that JSON can hold."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from greensplit.errors import GreensplitError
from greensplit.experiments.statistics import Difference, Estimate, estimate, paired_difference
from greensplit.optimization.result import PlanTrial
from greensplit.planning.outcome import Generation, GroupOutcome
from greensplit.safety.aspects import Span
from greensplit.store.typed_json import typed

HBS_GRADES = {"A": 95, "B": 85, "C": 75, "D": 65, "E": 50, "F": 0}
"""The least percentage of passages without a stop, by the Handbuch für die Bemessung of 2001."""
MARGIN_M = 100.0
"""Of road that is traced before a corridor's first stop line and after its last."""


@dataclass(frozen=True)
class PassageCounts:
    """Vehicles at stop lines, as counted in SUMO. The figures are totals."""

    count: int = 0
    unstopped: int = 0
    stops: int = 0
    wait_s: float = 0.0
    longest_queue: int = 0
    """The most vehicles that stood at once for one lane."""

    @property
    def stop_free_percent(self) -> float | None:
        return 100 * self.unstopped / self.count if self.count else None

    @property
    def shown_percent(self) -> int:
        """Rounded down, so that it never seems to reach a grade that it misses."""
        return 100 * self.unstopped // self.count

    @property
    def grade(self) -> str | None:
        percent = self.stop_free_percent
        return None if percent is None else next(g for g, least in HBS_GRADES.items() if percent >= least)


def together(parts: Iterable[PassageCounts]) -> PassageCounts:
    listed = list(parts)
    return PassageCounts(
        sum(part.count for part in listed),
        sum(part.unstopped for part in listed),
        sum(part.stops for part in listed),
        sum(part.wait_s for part in listed),
        max((part.longest_queue for part in listed), default=0),
    )


@dataclass(frozen=True)
class ValidatedPlan:
    label: str
    cycle_s: int | None
    """None for the existing plan, as is `fitness`."""
    fitness: float | None
    trials: tuple[PlanTrial, ...]
    fault: str = ""
    """Why it was ruled out, if it locked or broke the rules."""

    @property
    def violations(self) -> int:
        return sum(trial.violations for trial in self.trials)

    def by_seed(self, measure: str) -> dict[int, float]:
        """`measure` is a field of `PlanTrial`."""
        return {trial.seed: getattr(trial, measure) for trial in self.trials}

    def estimate(self, measure: str) -> Estimate:
        return estimate(list(self.by_seed(measure).values()))

    def versus(self, other: "ValidatedPlan", measure: str) -> Difference | None:
        return paired_difference(self.by_seed(measure), other.by_seed(measure))


@dataclass(frozen=True)
class GroupFindings:
    name: str
    links: tuple[int, ...]
    traffic: str
    """In words: its turns, and the edges that they come from."""
    spans: tuple[Span, ...]
    """Its aspects over one cycle of the written plan."""
    before: PassageCounts
    after: PassageCounts | None
    """None where the existing plan stays, as is every `after`."""
    model: GroupOutcome | None


@dataclass(frozen=True)
class SignalFindings:
    signal: str
    program_type: str
    """SUMO's. Unless `static`, the times are those that the program starts with."""
    cycle_s: float
    offset_s: float
    stages: tuple[tuple[int, float, float], ...]
    """Each stage, the second of the cycle in which it begins, and how long it stands."""
    left_out: tuple[int, ...]
    """The stages that the new plan does without."""
    groups: tuple[GroupFindings, ...]


@dataclass(frozen=True)
class Wave:
    """A corridor under one plan. Times count from the start of `Findings.window_s`."""

    lamps: tuple[tuple[Span, ...], ...]
    """For each signal."""
    trajectories: tuple[tuple[tuple[float, float], ...], ...]
    """For each vehicle: seconds, and metres after the first stop line."""
    passages: PassageCounts
    """Over the whole episode, and without the first signal, at which no wave can have formed."""


@dataclass(frozen=True)
class CorridorFindings:
    signals: tuple[str, ...]
    positions_m: tuple[float, ...]
    flow_per_h: float
    before: Wave
    after: Wave | None


@dataclass(frozen=True)
class Findings:
    scenario: str
    objective: str
    """`delay`, `fuel`, or `weighted`."""
    settings: Mapping[str, Any]
    existing: ValidatedPlan
    candidates: tuple[ValidatedPlan, ...]
    """Best first. Like `existing`, on the seeds that chose among them."""
    improved: bool
    """Whether the first candidate was written, and not the existing plan."""
    generations: tuple[Generation, ...]
    survey_seed: int
    """That of the episodes in which passages were counted."""
    window_s: tuple[float, float]
    """The simulation times of the time-space diagrams."""
    before: PassageCounts
    after: PassageCounts | None
    signals: tuple[SignalFindings, ...]
    """Those with most waiting under the existing plan first."""
    corridors: tuple[CorridorFindings, ...]
    notes: tuple[str, ...]
    tested: tuple[ValidatedPlan, ...] = ()
    """`existing` and the first of `candidates` on seeds that chose neither. Empty if none came so far."""
    costs: Mapping[str, float] = field(default_factory=dict)
    """By liberty that was not taken, and for `all`: by how much it would lower the model's fitness."""
    generated_signals: int = 0
    """How many of `signals` run a program today that an import made up."""
    existing_cycles_s: tuple[float, ...] = ()
    """Those that `signals` run today, each once and in rising order."""

    @property
    def winner(self) -> ValidatedPlan:
        return self.candidates[0] if self.improved else self.existing

    @property
    def baseline(self) -> ValidatedPlan:
        """The existing plan, on the seeds of the verdict."""
        return self.tested[0] if self.tested else self.existing

    @property
    def written(self) -> ValidatedPlan:
        """The winner, on the seeds of the verdict."""
        return self.tested[self.improved] if self.tested else self.winner

    def to_bytes(self) -> bytes:
        return json.dumps(asdict(self), separators=(",", ":"), allow_nan=False).encode()


def read_findings(content: bytes) -> Findings:
    """From a run's `result.json`. Later releases may add keys."""
    try:
        findings: Findings = typed(json.loads(content), Findings)
    except (AttributeError, TypeError, ValueError) as error:
        raise GreensplitError(f"The optimisation's result cannot be read ({error}). Repeat it.") from error
    return findings
