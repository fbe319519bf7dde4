"""Choose among validated plans, and test the choice on seeds that had no part in it.

The model cannot tell whether a plan locks, and three seeds often miss it. They also flatter their winner.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from statistics import fmean

from greensplit.optimization.result import CandidatePlan
from greensplit.optimization.validation import mean_score

Simulate = Callable[[Sequence[CandidatePlan], tuple[int, ...]], list[CandidatePlan]]

_FIRST_TEST_SEED = 1050
_MOST_TEST_SEEDS, _MOST_IF_COSTLY = 10, 7
_TEST_SEEDS_FOR_EACH = 4
"""Fewer validation seeds ask for a quicker answer."""
_MORE_IF_LOCKS = 2.4
"""Of several plans that lock on one seed in six, one often passes ten seeds by luck."""
_SEEDS_AT_ONCE = 4
"""Where plans lock, so that one which does is dropped early."""


@dataclass(frozen=True)
class Choice:
    candidates: tuple[CandidatePlan, ...]
    """All that ran, the best sound one first."""
    tested: tuple[CandidatePlan, ...]
    """The existing plan and that one, on the test seeds. Empty if none passed them."""
    replaces: bool
    """Whether that one is the result."""
    notes: tuple[str, ...]


def breaks_rules(plan: CandidatePlan) -> bool:
    return any(trial.violations for trial in plan.trials)


def locks(plan: CandidatePlan, existing: CandidatePlan) -> bool:
    """A teleport ends a deadlock unflagged. It counts, unless the existing plan has them as often."""

    def standstills(it: CandidatePlan) -> float:
        return fmean(trial.standstill for trial in it.trials)

    return any(trial.gridlocked for trial in plan.trials) or standstills(plan) > standstills(existing)


def choose(
    existing: CandidatePlan,
    ranked: Sequence[CandidatePlan],
    reserves: Sequence[CandidatePlan],
    run: Simulate,
    *,
    cheap: bool = False,
    saw_standstill: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> Choice:
    """`ranked` have run validation seeds, and `reserves` run them only if they are needed."""
    seeds = tuple(existing.delays_s)
    unused = (seed for seed in count(_FIRST_TEST_SEED) if seed not in seeds)
    usual = min(_TEST_SEEDS_FOR_EACH * len(seeds), _MOST_TEST_SEEDS if cheap else _MOST_IF_COSTLY)
    if reserves and all(map(breaks_rules, [existing, *ranked])):
        ranked, reserves = [*ranked, *run(reserves, seeds[:1])], ()
    # A fault in the stages themselves is in every plan, and so tells none apart.
    lawful_exists = not all(map(breaks_rules, [existing, *ranked]))

    def fault(plan: CandidatePlan) -> str:
        if locks(plan, existing):
            return "locks"
        return "breaks the rules" if lawful_exists and breaks_rules(plan) else ""

    def is_better(plan: CandidatePlan, today: CandidatePlan) -> bool:
        unlawful = breaks_rules(existing) or breaks_rules(today)
        return (
            (unlawful and not breaks_rules(plan))
            or any(trial.gridlocked for trial in (*existing.trials, *today.trials))
            or mean_score(plan) < mean_score(today)
        )

    plans = [*(replace(plan, fault=fault(plan)) for plan in ranked), *reserves]

    def next_best() -> int | None:
        """Plans that lack validation seeds run them one by one, while none that has them all will do."""
        for n in range(-1, len(plans)):
            needed = not ranked or breaks_rules(existing) or any(plan.fault for plan in plans)
            if n >= 0 and needed and not plans[n].fault and len(plans[n].trials) < len(seeds):
                (ran,) = run([plans[n]], seeds)
                plans[n] = replace(ran, fault=fault(ran))
            ready = [
                k
                for k, plan in enumerate(plans)
                if len(plan.trials) == len(seeds) and not plan.fault and is_better(plan, existing)
            ]
            if ready:
                return min(ready, key=lambda k: mean_score(plans[k]))
        return None

    tested: tuple[CandidatePlan, ...] = ()
    while not tested and (n := next_best()) is not None:
        tell(f"Testing {plans[n].label} on other seeds")
        wary = saw_standstill or any(plan.fault == "locks" for plan in plans)
        # Seeds that ruled a plan out have had a part in the choice, so the next plan gets new ones.
        fresh = tuple(islice(unused, round(usual * _MORE_IF_LOCKS) if wary and cheap else usual))
        test, size = replace(plans[n], trials=()), _SEEDS_AT_ONCE if wary or not cheap else usual
        for first in range(0, len(fresh), size):
            test = replace(test, trials=test.trials + run([test], fresh[first : first + size])[0].trials)
            if found := fault(replace(test, trials=plans[n].trials + test.trials)):
                plans[n] = replace(plans[n], fault=found)
                break
        else:
            tested = (*run([existing], fresh[:usual]), replace(test, trials=test.trials[:usual]))
            plans.insert(0, plans.pop(n))
    if not tested:
        plans.sort(key=lambda plan: bool(plan.fault))
    replaces = bool(tested) and is_better(tested[1], tested[0])
    notes = []
    if faults := [f"{plan.label} {plan.fault}" for plan in plans if plan.fault]:
        notes.append(f"Ruled out in SUMO: {', '.join(faults)}.")
    if replaces:
        notes.append(f"The new plan ran {len(seeds) + len(fresh)} seeds, and gridlocked on none.")
    return Choice(tuple(plan for plan in plans if plan.trials), tested, replaces, tuple(notes))
