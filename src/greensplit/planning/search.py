"""Search a problem's plans for the best."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from greensplit.errors import InputError, require_known, require_range, require_whole
from greensplit.planning.baselines import climb, search_at_random
from greensplit.planning.budget import Budget
from greensplit.planning.evolution import evolve
from greensplit.planning.outcome import Found, Generation
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem

METHODS = {"ga": evolve, "hill-climb": climb, "random": search_at_random}
MAX_SECONDS = 86_400
MAX_GENERATIONS = 1_000_000


def search(
    problem: Problem,
    method: str = "ga",
    *,
    seconds: float | None = None,
    generations: int | None = None,
    seed: int = 0,
    start: Sequence[Plan] = (),
    on_generation: Callable[[Generation], None] | None = None,
    clock: Callable[[], float] = time.monotonic,
) -> Found:
    """It ends at the first limit, after at least one generation. Without `seconds` a seed repeats it.

    `start` are known plans, best first. They are fitted to the problem's cycles and constraints.
    """
    check_search(method, seconds, generations, seed)
    # The first use on a machine compiles the model, which is not the search's time.
    problem.costs(problem.coding.encode(problem.coding.decode(np.zeros((1, problem.coding.size)))))
    budget = Budget(problem, seconds, generations, on_generation, clock)
    METHODS[method](problem, budget, np.random.default_rng(seed), start)
    return budget.found()


def check_search(method: str, seconds: float | None, generations: int | None, seed: int) -> None:
    require_known("method", [method], METHODS)
    if seconds is None and generations is None:
        raise InputError("The search needs a limit. Give seconds, generations or both.")
    if seconds is not None:
        require_range("The seconds of search", seconds, 0.01, MAX_SECONDS)
    if generations is not None:
        require_whole("The number of generations", generations, 1, MAX_GENERATIONS)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The search's seed must be a whole number from 0, not {seed!r}.")
