"""The evolutionary search. Each cycle has a population of its own, and the weaker ones drop out."""

import math
from collections.abc import Sequence

import numpy as np

from greensplit.planning.budget import Budget
from greensplit.planning.genome import Floats
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.starts import Starts
from greensplit.planning.variation import Mutations, Variation

_SIZE = 16
_ELITE = 2
_FIRST_STEP = 0.1
_RECOMBINED = 0.25
_MOST_MERGED = 6
_HALF_LIFE = 0.1
"""The share of the budget after which half of the cycles have dropped out."""
_STALE_GENERATIONS = 25
_NOTABLE_GAIN = 0.001


class _Population:
    """Genomes with one cycle, best first."""

    def __init__(
        self, cycle: int, problem: Problem, variation: Variation, random: np.random.Generator
    ) -> None:
        self.cycle = cycle
        self._variation, self._random = variation, random
        self._size, self._signals = problem.coding.size, len(problem.coding.signals)
        self.restart(np.empty((0, self._size)))

    def restart(self, newcomers: Floats) -> None:
        self.genomes, self.costs = np.empty((0, self._size)), np.empty((0, self._signals))
        self.newcomers = newcomers
        """They join the next offspring."""
        self.stale = 0
        self._steps, self._mark = np.empty(0), math.inf
        self._mutations: Mutations | None = None

    def breed(self, count: int) -> Floats:
        self._children, self._child_steps = self.newcomers, np.full(len(self.newcomers), _FIRST_STEP)
        if len(self.genomes):
            count -= len(self.newcomers)
            # The best one's plain mutants come first: `select` merges what helped in them.
            self._plain = round(count * (1 - _RECOMBINED))
            mothers, fathers = self._tournaments(count), self._tournaments(count)
            mothers[: self._plain] = 0
            parents, paired = self.genomes[mothers], slice(self._plain, None)
            parents[paired] = self._variation.recombine(parents[paired], self.genomes[fathers[paired]])
            steps = self._variation.adapt(np.sqrt(self._steps[mothers] * self._steps[fathers]))
            mutants, self._mutations = self._variation.mutate(parents, steps)
            self._children = np.vstack([mutants, self._children])
            self._child_steps = np.concatenate([steps, self._child_steps])
        return self._children

    def select(self, costs: Floats) -> None:
        """The elite and the surplus of offspring are cut down to the best distinct ones."""
        self.newcomers = self._children[:0]
        if self._mutations is not None:
            plain = self._mutations.children < self._plain
            made = Mutations(self._mutations.children[plain], self._mutations.regions[plain])
            savings = self.costs[0] - costs
            self.newcomers = self._variation.merge(
                self.genomes[0], self._children, savings, made, _MOST_MERGED
            )
        costs = np.vstack([self.costs[:_ELITE], costs])
        fitness, kept = np.unique(costs.sum(axis=1), return_index=True)
        self.genomes = np.vstack([self.genomes[:_ELITE], self._children])[kept[:_SIZE]]
        self._steps = np.concatenate([self._steps[:_ELITE], self._child_steps])[kept[:_SIZE]]
        self.costs = costs[kept[:_SIZE]]
        self.stale += 1
        if fitness[0] < self._mark * (1 - _NOTABLE_GAIN):
            self._mark, self.stale = fitness[0], 0

    def _tournaments(self, count: int) -> np.ndarray:
        return np.asarray(self._random.integers(len(self.genomes), size=(2, count)).min(axis=0))


def evolve(problem: Problem, budget: Budget, random: np.random.Generator, start: Sequence[Plan]) -> None:
    starts = Starts(problem)
    variation = Variation(problem, starts, random)
    populations = [_Population(cycle, problem, variation, random) for cycle in range(len(problem.cycles_s))]
    for population in populations:
        population.restart(first_genomes(problem, starts, population.cycle, random, start))
    while True:
        broods = [population.breed(48 if len(populations) > 2 else 96) for population in populations]
        costs = np.split(budget.costs(np.vstack(broods)), np.cumsum([len(brood) for brood in broods]))
        for population, own in zip(populations, costs, strict=False):
            population.select(own)
        populations.sort(key=lambda population: budget.best[population.cycle][0])
        budget.end_generation(float(populations[0].costs.sum(axis=1).mean()))
        if budget.spent:
            return
        remaining = math.ceil(len(problem.cycles_s) * 0.5 ** (budget.progress / _HALF_LIFE))
        del populations[max(remaining, 2 if budget.progress < 0.7 else 1) :]
        for population in populations:
            if population.stale >= _STALE_GENERATIONS:
                population.restart(_rejuvenated(problem, starts, budget, population.cycle, random))


def first_genomes(
    problem: Problem, starts: Starts, cycle: int, random: np.random.Generator, start: Sequence[Plan]
) -> Floats:
    """The existing plan, the given ones that suit the cycle, balanced ones, and two at random."""
    existing = starts.existing(cycle)
    given = [plan for n, plan in enumerate(start) if not n or plan.cycle_s == problem.cycles_s[cycle]]
    known = [existing, *(problem.coding.adopt(plan, existing) for plan in given)]
    chance = random.random((2, problem.coding.size))
    chance[:, 0] = existing[0]
    return np.vstack([*known, starts.balanced(cycle, max(2, _SIZE - 2 - len(known)), random), chance])


def _rejuvenated(
    problem: Problem, starts: Starts, budget: Budget, cycle: int, random: np.random.Generator
) -> Floats:
    """The cycle's best genome, with new chromosomes for the signals around one of them.

    The old one leaves the population, or it would win again at once. The budget remembers it.
    """
    coding, count = problem.coding, len(problem.coupling)
    renewed = np.arange(count) == random.integers(count)
    for _ in range(random.integers(1, min(count, 8) + 1)):
        pull = (problem.coupling[renewed].sum(axis=0) + 1e-6) * ~renewed * random.random(count)
        renewed[pull.argmax()] = True
    genomes = starts.balanced(cycle, _SIZE, random)
    coding.chromosomes(genomes)[:, ~renewed] = coding.chromosomes(budget.best[cycle][1][None])[:, ~renewed]
    return genomes
