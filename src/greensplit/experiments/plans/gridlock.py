"""Find a plan that does not gridlock. The model cannot tell, and three seeds often miss it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count, islice

from greensplit.experiments.plans.result import Candidate
from greensplit.experiments.plans.validation import mean_score

Run = Callable[[Sequence[Candidate], tuple[int, ...]], list[Candidate]]

_FIRST_EXTRA_SEED = 1050
_EXTRA_FOR_EACH_SEED, _MOST_EXTRA = 3, 8
_MORE_IF_CHEAP = 3
"""Of several plans that lock on one seed in six, one often passes eleven seeds by luck."""
_SEEDS_AT_ONCE = 2


def gridlocks(candidate: Candidate, others: Sequence[Candidate] = ()) -> bool:
    """A standstill in every run, of the `others` too, is the scenario's overload. Any other is a deadlock."""
    avoidable = any(not trial.standstill for plan in (candidate, *others) for trial in plan.trials)
    return any(trial.gridlocked or (trial.standstill and avoidable) for trial in candidate.trials)


def rule_out_gridlock(
    existing: Candidate,
    ranked: Sequence[Candidate],
    reserves: Sequence[Candidate],
    run: Run,
    *,
    cheap: bool = False,
) -> tuple[list[Candidate], str]:
    """The plans that were tried, and a note or "". The first that flows on more seeds moves to the front."""
    seeds = tuple(existing.delays_s)
    unused = (seed for seed in count(_FIRST_EXTRA_SEED) if seed not in seeds)
    usual = min(_EXTRA_FOR_EACH_SEED * len(seeds), _MOST_EXTRA)
    extra = tuple(islice(unused, usual * _MORE_IF_CHEAP if cheap else usual))
    batches = [extra[first : first + _SEEDS_AT_ONCE] for first in range(0, len(extra), _SEEDS_AT_ONCE)]
    plans = [*ranked, *reserves]
    lasted: dict[str, int] = {}
    """By plan that gridlocked, the seeds that it took to show."""

    def locks(plan: Candidate) -> bool:
        return gridlocks(plan, [existing, *plans])

    for n, plan in enumerate(plans):
        if len(plan.trials) < len(seeds) and not locks(plan):
            plan = plans[n] = run([plan], seeds)[0]
        if not locks(plan) and mean_score(plan) >= mean_score(existing):
            continue
        longer, left = plan, list(batches)
        while left and not locks(longer):
            longer = replace(longer, trials=longer.trials + run([plan], left.pop(0))[0].trials)
        if locks(longer):
            lasted[plan.label] = len(longer.trials)
            continue
        others = [other for other in plans if other.trials and other is not plan]
        note = f"Plans can gridlock here, so this one ran {len(seeds) + len(extra)} seeds, and did on none."
        return [plan, *others], note + (f" Of those tried before it, {len(lasted)} did." if lasted else "")
    complete = sorted(
        (plan for plan in plans if len(plan.trials) == len(seeds)),
        key=lambda plan: (
            mean_score(plan) >= mean_score(existing),
            -max(lasted.get(plan.label, 0), len(seeds)),
            sum(trial.gridlocked or trial.standstill for trial in plan.trials),
            mean_score(plan),
        ),
    )
    note = (
        "No better plan was found that never gridlocks. Compare the result on more seeds before you use it."
    )
    return complete + [plan for plan in plans if plan not in complete], note if lasted else ""
