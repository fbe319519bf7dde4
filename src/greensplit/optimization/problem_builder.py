"""A scenario's task for the search, with what today's programs set: their greens and their cycle."""

from collections import Counter
from dataclasses import replace

from greensplit.network.scenario import Scenario
from greensplit.optimization.cycles import running_cycles
from greensplit.planning.genome import Coding
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.settings import LONGEST_CYCLE_S, Constraints, Objective
from greensplit.planning.starts import Starts
from greensplit.planning.traffic import Traffic
from greensplit.planning.walking import longest_green_s, walk_lengths_m
from greensplit.simulation.setup import Setup

_SHORTEST_CYCLE_S = 10
_LONG_CYCLE_STEP_S = 10


class ProblemBuilder:
    def __init__(
        self, scenario: Scenario, setup: Setup, objective: Objective, threads: int | None = None
    ) -> None:
        self._setup, self._objective, self._threads = setup, objective, threads
        cycles = running_cycles(scenario)
        today = {signal: cycles[signal] for signal in setup.timings if signal in cycles}
        self._today_s = Counter(round(cycle.length_s) for cycle in today.values())
        self._walks_s = {
            signal: {
                lamp: min(
                    length_m / setup.rules.walking_mps, longest_green_s(today[signal].program.phases, lamp)
                )
                for lamp, length_m in lengths_m.items()
            }
            for signal, lengths_m in walk_lengths_m(setup.network, today).items()
        }

    def __call__(
        self, traffic: Traffic, constraints: Constraints, objective: Objective | None = None
    ) -> Problem:
        setup = self._setup
        limits = replace(constraints, cycles_s=constraints.cycles_s or self._usual_cycles_s(constraints))
        goal = objective or self._objective
        problem = Problem(setup.network, setup.timings, traffic, limits, goal, self._walks_s)
        problem.model.threads = min(int(self._threads or problem.model.threads), problem.model.threads)
        return problem

    def nearest_plan(self, problem: Problem) -> Plan:
        """The one that is most like today's: its stages, shares of green and longest cycle."""
        today_s = max(self._today_s, default=0)
        cycle_s = min(problem.cycles_s, key=lambda cycle_s: abs(cycle_s - today_s))
        return problem.coding.plan(Starts(problem).existing(problem.cycles_s.index(cycle_s)))

    def _usual_cycles_s(self, constraints: Constraints) -> list[int]:
        """The search's own, today's commonest and longest, and steps up to that."""
        setup = self._setup
        usual_s = Coding(setup.network.layouts, setup.timings, constraints, self._walks_s).cycles_s
        today_s = [it for it, _ in self._today_s.most_common() if _SHORTEST_CYCLE_S <= it <= LONGEST_CYCLE_S]
        if not today_s:
            return list(usual_s)
        steps_s = range(max(usual_s) + _LONG_CYCLE_STEP_S, max(today_s), _LONG_CYCLE_STEP_S)
        return sorted({*usual_s, *steps_s, today_s[0], max(today_s)})
