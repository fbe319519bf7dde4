"""Estimate on the flow model what a plan gives up by not taking each liberty."""

from collections.abc import Sequence

from greensplit.optimization.corrections import CorrectedModel
from greensplit.planning.plan import Plan
from greensplit.planning.search import search
from greensplit.planning.settings import LIBERTIES, Constraints

_SHARE = 0.05
"""Of the main search's budget, for each of up to five searches."""
_LEAST_SECONDS, _LEAST_GENERATIONS = 0.3, 5


def constraint_costs(
    model: CorrectedModel,
    constraints: Constraints,
    best: Sequence[Plan],
    seconds: float | None,
    generations: int | None,
    seed: int,
) -> dict[str, float]:
    """By liberty that is not taken, and for `all` of several: by how much it would lower the fitness.

    Each is a short search from the `best` plans, against one as long that keeps the constraints.
    """

    def fitness(limits: Constraints) -> float:
        return search(
            model.problem(constraints=limits),
            seconds=seconds and max(_SHARE * seconds, _LEAST_SECONDS),
            generations=generations and max(round(_SHARE * generations), _LEAST_GENERATIONS),
            seed=seed,
            start=best,
        ).fitness[0]

    kept = fitness(constraints)
    costs = {
        name: max(kept - fitness(constraints.allowing([name])), 0.0)
        for name in LIBERTIES
        if not getattr(constraints, name) and not (name == "drop_stages" and constraints.keep_stages)
    }
    if len(costs) > 1:
        costs["all"] = max(kept - fitness(constraints.allowing(["all"])), *costs.values())
    return costs
