"""An optimisation's findings in words, and as the JSON of `greensplit optimize --json`."""

from dataclasses import asdict
from typing import Any

from greensplit.experiments.plans.reporting.findings import Findings, Passages, ValidatedPlan

_LOWERED = {"delay": ("delay_s", "delay"), "fuel": ("fuel_kg", "fuel use")}
_UNITS = {"delay_s": "s per vehicle", "fuel_kg": "kg", "score": "per vehicle"}


def headline(findings: Findings) -> str:
    """One sentence."""
    measure, noun = _LOWERED.get(findings.objective, ("score", "weighted score"))
    before = findings.existing.estimate(measure).mean
    change = findings.winner.versus(findings.existing, measure)
    if not findings.improved or change is None:
        return (
            f"No plan that was found beats the existing one, so it stays: "
            f"its {noun} is {before:.1f} {_UNITS[measure]}."
        )
    amount = f" by {abs(change.percent):.0f}%" if change.percent and abs(change.percent) >= 0.5 else ""
    doubt = "" if change.clear else ", but chance could explain that"
    return (
        f"The new plan {'cuts' if change.mean < 0 else 'raises'} the {noun}{amount}, from {before:.1f} to "
        f"{findings.winner.estimate(measure).mean:.1f} {_UNITS[measure]}{doubt}."
    )


def evidence(findings: Findings) -> list[str]:
    sentences = []
    best = findings.candidates[0] if findings.candidates else None
    if best and (change := best.versus(findings.existing, "delay_s")):
        which = "Its cycle is" if findings.improved else "The best new plan has a cycle of"
        interval = "" if change.low is None else f" (95% interval {change.low:+.1f} to {change.high:+.1f} s)"
        sentences.append(
            f"{which} {best.cycle_s} s. On {change.seeds} seed{'s' * (change.seeds > 1)} in SUMO it changes "
            f"the delay by {change.mean:+.1f} s{interval}."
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
            "take the protection from a turn. keep_stages = true in the settings file keeps them all."
        )
    return sentences


def warnings(findings: Findings) -> list[str]:
    broken = sum(trial.violations for trial in findings.winner.trials)
    which = "new" if findings.improved else "existing"
    return [f"The monitor counted {broken:,} violations of the rules under the {which} plan."] * bool(broken)


def as_json(findings: Findings) -> dict[str, Any]:
    change = findings.winner.versus(findings.existing, "delay_s")
    last = findings.generations[-1] if findings.generations else None
    return {
        "scenario": findings.scenario,
        "verdict": headline(findings),
        "improved": findings.improved,
        "cycle_s": findings.winner.cycle_s,
        "before": _plan(findings.existing) | _passages(findings.before),
        "after": _plan(findings.winner) | _passages(findings.after or findings.before),
        "difference": change and asdict(change) | {"clear": change.clear},
        "candidates": [_plan(plan) for plan in findings.candidates],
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


def _share(passages: Passages) -> str:
    return f"{shown_percent(passages)}% (HBS grade {passages.grade})"


def shown_percent(passages: Passages) -> int:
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
        "violations": sum(trial.violations for trial in plan.trials),
        "episodes": [asdict(trial) for trial in plan.trials],
    }


def _passages(passages: Passages) -> dict[str, Any]:
    return {
        "passages": passages.count,
        "stop_free_percent": passages.stop_free_percent,
        "grade": passages.grade,
    }
