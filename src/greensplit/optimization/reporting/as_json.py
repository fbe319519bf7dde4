"""An optimisation's findings as the JSON of `greensplit optimize --json`."""

from dataclasses import asdict
from typing import Any

from greensplit.optimization.findings import Findings, PassageCounts, ValidatedPlan
from greensplit.optimization.reporting.verdict import judge


def as_json(findings: Findings) -> dict[str, Any]:
    change = findings.written.versus(findings.baseline, "delay_s")
    verdict = judge(findings)
    last = findings.generations[-1] if findings.generations else None
    return {
        "scenario": findings.scenario,
        "verdict": verdict.headline,
        "improved": findings.improved,
        "cycle_s": findings.winner.cycle_s,
        "existing_cycles_s": list(findings.existing_cycles_s),
        "before": _plan(findings.baseline) | _passages(findings.before),
        "after": _plan(findings.written) | _passages(findings.after or findings.before),
        "difference": change and change.to_json(),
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
        "notes": [*verdict.warnings, *findings.notes],
    }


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
        "violations": plan.violations,
        "ruled_out": plan.fault or None,
        "episodes": [asdict(trial) for trial in plan.trials],
    }


def _passages(passages: PassageCounts) -> dict[str, Any]:
    return {
        "passages": passages.count,
        "stop_free_percent": passages.stop_free_percent,
        "grade": passages.grade,
    }
