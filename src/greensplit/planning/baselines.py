"""The searches that evolution is measured against, on the same model and within the same limits."""

from collections.abc import Sequence

import numpy as np

from greensplit.planning.budget import Budget
from greensplit.planning.evolution import first_genomes
from greensplit.planning.genome import Floats, Timetables
from greensplit.planning.packs import WIDTH
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.starts import Starts

_STEPS_S = np.array([1, 2, 3, 4, 6, 9, 13, 20])
_RANDOM_BATCH = 8 * WIDTH


def search_at_random(
    problem: Problem, budget: Budget, random: np.random.Generator, start: Sequence[Plan]
) -> None:
    while True:
        genomes = random.random((_RANDOM_BATCH, problem.coding.size))
        genomes[:, 0] = np.repeat(random.random(_RANDOM_BATCH // WIDTH), WIDTH)
        budget.end_generation(float(budget.costs(genomes).sum(axis=1).mean()))
        if budget.spent:
            return


def climb(problem: Problem, budget: Budget, random: np.random.Generator, start: Sequence[Plan]) -> None:
    """Signal by signal, move each stage end while that helps; then go round again, until nothing does.

    It starts where evolution does, and also tries each signal's offset and sequences. With budget to
    spare it climbs in the next best cycle, and then from new starts. One signal is one generation.
    """
    starts, cycles = Starts(problem), range(len(problem.cycles_s))
    firsts = np.vstack([first_genomes(problem, starts, cycle, random, start) for cycle in cycles])
    budget.end_generation(float(budget.costs(firsts).sum(axis=1).mean()))
    waiting = [budget.best[cycle] for cycle in budget.ranked_cycles()]
    while not budget.spent:
        if not waiting:
            genomes = starts.balanced(budget.ranked_cycles()[0], WIDTH, random)
            fitness = budget.costs(genomes).sum(axis=1)
            waiting.append((fitness.min(), genomes[fitness.argmin()]))
        climber, before = _Climber(problem, starts, budget, *waiting.pop(0)), np.inf
        while climber.fitness < before:
            before = climber.fitness
            for signal in range(len(problem.coding.signals)):
                if budget.spent:
                    return
                climber.improve(signal)
                budget.end_generation(climber.fitness)


class _Climber:
    def __init__(
        self, problem: Problem, starts: Starts, budget: Budget, fitness: float, genome: Floats
    ) -> None:
        self._coding, self._starts, self._budget = problem.coding, starts, budget
        self.fitness, self._genome = float(fitness), genome

    def improve(self, signal: int) -> None:
        coding = self._coding
        if coding.counts[signal] > 1:
            tables = self._copies(coding.counts[signal])
            tables.sequences[:, signal] = coding.firsts[signal] + np.arange(coding.counts[signal])
            fresh_s = self._starts.ends_s(tables.cycles, tables.sequences[:, signal])
            tables.ends_s[:, signal] = fresh_s - fresh_s[:, :1] + tables.ends_s[:, signal, :1]
            self._take_best(tables)
        length = coding.lengths[self._copies(1).sequences[0, signal]]
        for ends in [slice(None), *(slice(end, end + 1) for end in range(length))] if length > 1 else ():
            improved = True
            while improved:
                # A pack costs no more than one plan, so it tries several steps in both directions.
                tables = self._copies(WIDTH)
                tables.ends_s[:, signal, ends] += np.concatenate([_STEPS_S, -_STEPS_S])[:, None]
                improved = self._take_best(tables)

    def _copies(self, count: int) -> Timetables:
        return self._coding.decode(np.tile(self._genome, (count, 1)))

    def _take_best(self, tables: Timetables) -> bool:
        if self._budget.spent:
            return False
        genomes = self._coding.encode(tables)
        fitness = self._budget.costs(genomes).sum(axis=1)
        if fitness.min() >= self.fitness:
            return False
        self.fitness, self._genome = float(fitness.min()), genomes[fitness.argmin()]
        return True
