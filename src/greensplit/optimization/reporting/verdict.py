"""An optimisation's findings in words, and as the JSON of `greensplit optimize --json`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from greensplit.optimization.findings import Findings, PassageCounts, ValidatedPlan

_LOWERED = {"delay": ("delay_s", "delay"), "fuel": ("fuel_kg", "fuel use")}
_UNITS = {"delay_s": "s per vehicle", "fuel_kg": "kg", "score": "per vehicle"}
_LIFTED = {
    "drop_stages": "every stage and protected turn",
    "half_cycles": "one green a cycle",
    "short_greens": "time to walk across",
    "all": "all together",
}


def headline(findings: Findings) -> str:
    """One sentence, and a second if the existing plan is made up."""
    made_up, total = findings.generated_signals, len(findings.signals)
    if not made_up:
        return _outcome(findings)
    where = f" at {made_up} of {total} signals" if made_up < total else ""
    return f"{_outcome(findings)} The existing plan is not the town's{where}: import generated it."


def _outcome(findings: Findings) -> str:
    measure, noun = _LOWERED.get(findings.objective, ("score", "weighted score"))
    before = findings.baseline.estimate(measure).mean
    change = findings.written.versus(findings.baseline, measure)
    if not findings.improved or change is None:
        sound = " without locking or breaking the rules" * any(plan.fault for plan in findings.candidates)
        return (
            f"No plan that was found beats the existing one{sound}, so it stays: "
            f"its {noun} is {before:.1f} {_UNITS[measure]}."
        )
    subject = "The new plan"
    if _violations(findings.existing, findings.baseline) and not _violations(findings.written):
        subject = "The existing plan breaks the rules, and the best lawful plan"
    elif any(trial.gridlocked for trial in (*findings.existing.trials, *findings.baseline.trials)):
        subject = "The existing plan can gridlock, and the new plan"
    amount = f" by {abs(change.percent):.0f}%" if change.percent and abs(change.percent) >= 0.5 else ""
    doubt = "" if change.clear else ", but chance could explain that"
    return (
        f"{subject} {'cuts' if change.mean < 0 else 'raises'} the {noun}{amount}, from {before:.1f} to "
        f"{findings.written.estimate(measure).mean:.1f} {_UNITS[measure]}{doubt}."
    )


def evidence(findings: Findings) -> list[str]:
    sentences = []
    existing, best = findings.tested or (findings.existing, next(iter(findings.candidates), None))
    if best and not best.fault and (change := best.versus(existing, "delay_s")):
        which = "Its cycle is" if findings.improved else "The best new plan has a cycle of"
        seeds = f"{change.seeds} seed{'s' * (change.seeds > 1)} in SUMO"
        seeds += " that did not choose it," * bool(findings.tested)
        interval = "" if change.low is None else f" (95% interval {change.low:+.1f} to {change.high:+.1f} s)"
        sentences.append(
            f"{which} {best.cycle_s} s{_against_today(findings.existing_cycles_s)}. "
            f"On {seeds} it changes the delay by {change.mean:+.1f} s{interval}."
        )
    if findings.after and findings.after.count and findings.before.count:
        sentences.append(
            f"Passages without a stop go from {_share(findings.before)} to {_share(findings.after)}."
        )
    elif findings.before.count:
        sentences.append(f"Passages without a stop: {_share(findings.before)}.")
    if shortened := sum(bool(own.left_out) for own in findings.signals):
        sentences.append(
            f"The plan leaves out a stage at {shortened} of {len(findings.signals)} signals, which can "
            "take the protection from a turn."
        )
    return sentences + _costs(findings)


def _against_today(cycles_s: Sequence[float]) -> str:
    ends = dict.fromkeys(f"{cycle_s:g}" for cycle_s in (*cycles_s[:1], *cycles_s[-1:]))
    return f", against {' to '.join(ends)} s today" if ends else ""


def _costs(findings: Findings) -> list[str]:
    if not findings.costs:
        return []
    unit = "seconds per vehicle" if findings.objective == "delay" else "fitness"
    parts = [
        f"{cost:.1f} for {_LIFTED[name]} (--allow {name.replace('_', '-')})"
        for name, cost in findings.costs.items()
    ]
    return [f"What the constraints cost in {unit}, as the flow model estimates: {'; '.join(parts)}."]


def warnings(findings: Findings) -> list[str]:
    which = "new" if findings.improved else "existing"
    trials = {trial.seed: trial for trial in (*findings.winner.trials, *findings.written.trials)}.values()
    sentences = []
    if broken := sum(trial.violations for trial in trials):
        sentences.append(
            f"The monitor counted {broken:,} violations of the rules under the {which} plan, and no lawful "
            "plan was found to take its place. `greensplit compare` lists where."
        )
    if locked := sum(trial.gridlocked for trial in trials):
        sentences.append(f"The {which} plan gridlocked on {locked} of {len(trials)} seeds.")
    return sentences


def _violations(*plans: ValidatedPlan) -> int:
    return sum(trial.violations for plan in plans for trial in plan.trials)


def as_json(findings: Findings) -> dict[str, Any]:
    change = findings.written.versus(findings.baseline, "delay_s")
    last = findings.generations[-1] if findings.generations else None
    return {
        "scenario": findings.scenario,
        "verdict": headline(findings),
        "improved": findings.improved,
        "cycle_s": findings.winner.cycle_s,
        "existing_cycles_s": list(findings.existing_cycles_s),
        "before": _plan(findings.baseline) | _passages(findings.before),
        "after": _plan(findings.written) | _passages(findings.after or findings.before),
        "difference": change and asdict(change) | {"clear": change.clear},
        "candidates": [_plan(plan) for plan in findings.candidates],
        "constraint_costs": dict(findings.costs),
        "generated_signals": findings.generated_signals,
        "search": last
        and {"generations": last.number + 1, "evaluations": last.evaluations, "seconds": last.seconds},
        "corridors": [
            {
                "signals": list(corridor.signals),
                "flow_per_h": corridor.flow_per_h,
                "before": _passages(corridor.before.passages),
                "after": _passages((corridor.after or corridor.before).passages),
            }
            for corridor in findings.corridors
        ],
        "settings": dict(findings.settings),
        "notes": [*warnings(findings), *findings.notes],
    }


def _share(passages: PassageCounts) -> str:
    return f"{shown_percent(passages)}% (HBS grade {passages.grade})"


def shown_percent(passages: PassageCounts) -> int:
    """Rounded down, so that it never seems to reach a grade that it misses."""
    return 100 * passages.unstopped // passages.count


def _plan(plan: ValidatedPlan) -> dict[str, Any]:
    delay = plan.estimate("delay_s")
    return {
        "label": plan.label,
        "cycle_s": plan.cycle_s,
        "fitness": plan.fitness,
        "delay": delay.mean,
        "delay_low": delay.low,
        "delay_high": delay.high,
        "stops": plan.estimate("stops").mean,
        "fuel_kg": plan.estimate("fuel_kg").mean,
        "violations": _violations(plan),
        "ruled_out": plan.fault or None,
        "episodes": [asdict(trial) for trial in plan.trials],
    }


def _passages(passages: PassageCounts) -> dict[str, Any]:
    return {
        "passages": passages.count,
        "stop_free_percent": passages.stop_free_percent,
        "grade": passages.grade,
    }
