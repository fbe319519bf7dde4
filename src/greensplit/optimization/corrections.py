"""The flow model, corrected by what new plans did in SUMO."""

from collections.abc import Callable

from greensplit.optimization.calibration import Calibration
from greensplit.planning.fitting import ObservedQueues, fit_slowdowns, slowed
from greensplit.planning.plan import Plan
from greensplit.planning.precautions import (
    interlocks,
    lanes_at_two_way_roads,
    with_own_stages,
    with_reserve,
)
from greensplit.planning.problem import Problem
from greensplit.planning.settings import Constraints
from greensplit.planning.traffic import Traffic

BuildProblem = Callable[[Traffic, Constraints], Problem]


class CorrectedModel:
    def __init__(
        self, build: BuildProblem, constraints: Constraints, traffic: Traffic, *, overloaded: bool = False
    ) -> None:
        """`traffic` is that of the scenario's own plan, and `overloaded` says that it had standstills too."""
        self._overloaded = overloaded
        self._build, self._constraints = build, constraints
        self._observed = build(traffic, constraints)
        self._measured = traffic
        self._observations: list[ObservedQueues] = []
        self.locked: set[Plan] = set()
        self._fragile: set[str] = set()
        self._outdated: set[Plan] = set()
        self.traffic = traffic
        """Corrected, but without the precautions against deadlocks."""
        self.delays_s: dict[Plan, float] = {}

    @property
    def traffic_passes_signals(self) -> bool:
        return bool(self._observed.model.network.turns["lamp"].any())

    def problem(self, *, corrected: bool = True, constraints: Constraints | None = None) -> Problem:
        """With every precaution. `constraints` stand in for the search's own."""
        observed = self._build(self._measured, constraints) if constraints else self._observed
        limited = with_own_stages(observed, constraints or self._constraints, self._fragile)
        traffic = with_reserve(self.traffic if corrected else self._measured, self._fragile)
        problem = self._build(traffic, limited)
        problem.model.interlocks = interlocks(problem)
        return problem

    def correct(self, plan: Plan, seen: Calibration) -> bool:
        """Whether the model needs a correction or a new precaution, or the plan locked."""
        self.delays_s[plan] = seen.delay_s
        self._measured, self._observed = seen.traffic, self._build(seen.traffic, self._constraints)
        observation = ObservedQueues(self._observed, seen.traffic, plan, seen.standing)
        if seen.standstills and not self._overloaded:
            self.locked.add(plan)  # The jam behind a deadlock says nothing of capacities.
        else:
            self._observations.append(observation)
        # Spare green at a short two-way road would only feed its deadlock. It has a precaution of its own.
        suspects = observation.lanes_holding_up(seen.standstills) - lanes_at_two_way_roads(self._observed)
        if newly := suspects - self._fragile:
            self._fragile |= newly
            self._outdated = set(self.delays_s)
        slowdowns = fit_slowdowns(self._observations)
        self.traffic = slowed(seen.traffic, slowdowns)
        return bool(slowdowns or newly or plan in self.locked)

    def best_plans(self) -> list[Plan]:
        """By their delay in SUMO. Those that locked, or predate the latest precaution, are left out."""
        kept = (it for it in self.delays_s if it not in self._outdated and it not in self.locked)
        return sorted(kept, key=self.delays_s.__getitem__)
