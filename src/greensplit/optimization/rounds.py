"""Search in rounds, and after each correct the model by what one of its best plans does in SUMO.

The rounds end early if the model needs no correction.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from greensplit.optimization.calibration import calibrate
from greensplit.optimization.corrections import BuildProblem, CorrectedModel
from greensplit.optimization.costs import constraint_costs
from greensplit.planning.outcome import Found, Generation
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.search import search
from greensplit.planning.settings import LIBERTIES, Constraints
from greensplit.planning.traffic import Traffic
from greensplit.simulation.spec import EpisodeSpec

_MOST_ROUNDS = 10
_MOST_VEHICLE_STEPS = 3.5e6
"""For all runs of new plans together: about a minute of SUMO."""
_PROMISING = 1.08
"""A plan is worth a run if its fitness is within this factor of the best."""
_COSTLY_VEHICLE_STEPS = 0.6e6
"""Where one run is more work than this, fewer plans and seeds are tried."""
_FEWEST_SECONDS_FOR_ROUNDS = 4
_SEED_STEP = 100
_MOST_PLANS = 7


@dataclass
class Rounds:
    spec: EpisodeSpec
    build: BuildProblem
    constraints: Constraints
    program_id: str
    on_generation: Callable[[Generation], None]
    on_step: Callable[[str], None]
    traffic: Traffic = field(default_factory=lambda: Traffic((), 1.0))
    """As last calibrated."""
    history: list[Generation] = field(default_factory=list)
    reserves: list[Plan] = field(default_factory=list)
    """The next best plans, in case those that `run` returns gridlock."""
    saw_standstill: bool = False
    """Whether SUMO had to teleport a vehicle under a new plan."""
    runs_are_cheap: bool = False
    costs: dict[str, float] = field(default_factory=dict)
    """See `constraint_costs`."""
    has_traffic: bool = False
    """Whether any passes the signals."""

    def run(self, method: str, seconds: float | None, generations: int | None, seed: int) -> list[Plan]:
        """The plans worth validating: the last round's best, and the earlier ones that did best in SUMO."""
        self.on_step("Calibrating the model in SUMO")
        seen = calibrate(self.spec)
        self.traffic = seen.traffic
        model = CorrectedModel(self.build, self.constraints, seen.traffic, overloaded=bool(seen.standstills))
        self.has_traffic = model.traffic_passes_signals
        if not self.has_traffic:
            return []
        count, last = _rounds(seconds, generations, seen.vehicle_steps), False
        start: Sequence[Plan] = ()
        for number in range(count):
            self.on_step("Searching")
            until = count if last else number + 1
            plain = number % 2 == 0 and until < count  # Corrections can mislead, so SUMO sees both kinds.
            found = self._search(
                model.problem(corrected=not plain),
                method,
                seconds=seconds and seconds * (until - number) / count,
                generations=generations and round(generations * until / count) - len(self.history),
                seed=seed * _MOST_ROUNDS + number,
                start=start,
            )
            start = found.plans
            if until == count:
                break
            plan = _worth_trying(found, model.delays_s)
            self.on_step(f"Calibrating the model in SUMO on a plan with a cycle of {plan.cycle_s} s")
            spec = replace(self.spec, seed=self.spec.seed + _SEED_STEP * until)
            seen = calibrate(spec, plan.to_xml(self.program_id))
            self.saw_standstill |= bool(seen.standstills)
            last = not model.correct(plan, seen)
            self.traffic = model.traffic
        self.runs_are_cheap = seen.vehicle_steps <= _COSTLY_VEHICLE_STEPS
        each = 2 if self.runs_are_cheap else 1
        ranked = dict.fromkeys([start[0], *model.best_plans(), *start[1:]])
        plans = [plan for plan in ranked if plan not in model.locked]
        if not all(getattr(self.constraints, name) for name in LIBERTIES):
            self.on_step("Estimating what the constraints cost")
            self.costs = constraint_costs(model, self.constraints, start, seconds, generations, seed)
        self.reserves = plans[2 * each : _MOST_PLANS]
        return plans[: 2 * each]

    def _search(self, problem: Problem, method: str, **options: Any) -> Found:
        """Its generations go on counting from the end of `history`, and join it."""
        before = self.history[-1] if self.history else Generation(-1, 0.0, 0, 0.0, 0.0, 0, calibration=-1)

        def record(generation: Generation) -> None:
            self.history.append(
                replace(
                    generation,
                    number=len(self.history),
                    seconds=before.seconds + generation.seconds,
                    evaluations=before.evaluations + generation.evaluations,
                    calibration=before.calibration + 1,
                )
            )
            self.on_generation(self.history[-1])

        return search(problem, method, on_generation=record, **options)


def _rounds(seconds: float | None, generations: int | None, vehicle_steps: float) -> int:
    """From the work of one run, so that their number does not depend on the machine."""
    if seconds and seconds < _FEWEST_SECONDS_FOR_ROUNDS:
        return 1
    if generations and generations < _MOST_ROUNDS:
        return 1
    return min(1 + math.ceil(_MOST_VEHICLE_STEPS / max(vehicle_steps, 1)), _MOST_ROUNDS)


def _worth_trying(found: Found, tried: Collection[Plan]) -> Plan:
    """Of the promising plans, the best whose cycle has run least: the model cannot tell them apart."""
    runs = Counter(plan.cycle_s for plan in tried)
    pairs = zip(found.plans, found.fitness, strict=True)
    promising = (plan for plan, fitness in pairs if fitness <= _PROMISING * found.fitness[0])
    return min(promising, key=lambda plan: runs[plan.cycle_s])
