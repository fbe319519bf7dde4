"""The account of one search: what it may spend, what it has spent, and the best that it has seen."""

import time
from collections.abc import Callable

import numpy as np

from greensplit.planning.genome import Floats
from greensplit.planning.outcome import Found, Generation
from greensplit.planning.problem import Problem


class Budget:
    def __init__(
        self,
        problem: Problem,
        seconds: float | None,
        generations: int | None,
        on_generation: Callable[[Generation], None] | None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._problem, self._seconds, self._limit = problem, seconds, generations
        self._on_generation, self._clock = on_generation, clock
        self._started_s = clock()
        self._evaluations = 0
        self._latest_took_s = 0.0
        self._generations: list[Generation] = []
        self.best: dict[int, tuple[float, Floats]] = {}
        """For each cycle, by its position: fitness and genome."""

    @property
    def progress(self) -> float:
        """From 0 to 1. Given a count of generations it ignores the clock, so that the search repeats."""
        if self._limit is not None:
            return len(self._generations) / self._limit
        return (self._clock() - self._started_s) / (self._seconds or 1)

    @property
    def spent(self) -> bool:
        """True once another evaluation like the latest would overrun."""
        if self._limit is not None and len(self._generations) >= self._limit:
            return True
        return (
            self._seconds is not None
            and self._clock() - self._started_s + self._latest_took_s >= self._seconds
        )

    def costs(self, genomes: Floats) -> Floats:
        before_s = self._clock()
        costs = self._problem.costs(genomes)
        self._evaluations += len(genomes)
        fitness, count = costs.sum(axis=1), len(self._problem.cycles_s)
        cycles = np.minimum(genomes[:, 0] * count, count - 1).astype(int)
        for cycle in np.unique(cycles).tolist():
            best = np.where(cycles == cycle, fitness, np.inf).argmin()
            if cycle not in self.best or fitness[best] < self.best[cycle][0]:
                self.best[cycle] = (float(fitness[best]), genomes[best].copy())
        self._latest_took_s = self._clock() - before_s
        return costs

    def ranked_cycles(self) -> list[int]:
        return sorted(self.best, key=lambda cycle: self.best[cycle][0])

    def end_generation(self, mean: float) -> None:
        cycle = self.ranked_cycles()[0]
        seconds, cycle_s = self._clock() - self._started_s, self._problem.cycles_s[cycle]
        generation = Generation(
            len(self._generations), seconds, self._evaluations, self.best[cycle][0], mean, cycle_s
        )
        self._generations.append(generation)
        if self._on_generation:
            self._on_generation(generation)

    def found(self) -> Found:
        fitness, genomes = zip(*(self.best[cycle] for cycle in self.ranked_cycles()), strict=True)
        return Found(tuple(map(self._problem.coding.plan, genomes)), fitness, tuple(self._generations))
