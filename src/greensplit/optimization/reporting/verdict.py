"""An optimisation's findings in words."""

from collections.abc import Sequence

from greensplit.experiments.verdict import Verdict
from greensplit.optimization.findings import Findings, PassageCounts
from greensplit.pages.numbers import plural
from greensplit.simulation.results import METRICS

_LOWERED = {"delay": ("delay_s", "delay"), "fuel": ("fuel_kg", "fuel use")}
_LIFTED = {
    "drop_stages": "every stage and protected turn",
    "half_cycles": "one green a cycle",
    "short_greens": "time to walk across",
    "all": "all together",
}


def judge(findings: Findings) -> Verdict:
    return Verdict(_headline(findings), tuple(_evidence(findings)), tuple(_warnings(findings)))


def _headline(findings: Findings) -> str:
    """One sentence, and a second if the existing plan is made up."""
    made_up, total = findings.generated_signals, len(findings.signals)
    if not made_up:
        return _outcome(findings)
    where = f" at {made_up} of {total} signals" if made_up < total else ""
    return f"{_outcome(findings)} The existing plan is not the town's{where}: import generated it."


def _outcome(findings: Findings) -> str:
    measure, noun = _LOWERED.get(findings.objective, ("score", "weighted score"))
    unit = METRICS[measure].unit if measure in METRICS else "per vehicle"
    before = findings.baseline.estimate(measure).mean
    change = findings.written.versus(findings.baseline, measure)
    if not findings.improved or change is None:
        sound = " without locking or breaking the rules" * any(plan.fault for plan in findings.candidates)
        return (
            f"No plan that was found beats the existing one{sound}, so it stays: "
            f"its {noun} is {before:.1f} {unit}."
        )
    subject = "The new plan"
    if (findings.existing.violations or findings.baseline.violations) and not findings.written.violations:
        subject = "The existing plan breaks the rules, and the best lawful plan"
    elif any(trial.gridlocked for trial in (*findings.existing.trials, *findings.baseline.trials)):
        subject = "The existing plan can gridlock, and the new plan"
    amount = f" by {abs(change.percent):.0f}%" if change.percent and abs(change.percent) >= 0.5 else ""
    doubt = "" if change.clear else ", but chance could explain that"
    return (
        f"{subject} {'cuts' if change.mean < 0 else 'raises'} the {noun}{amount}, from {before:.1f} to "
        f"{findings.written.estimate(measure).mean:.1f} {unit}{doubt}."
    )


def _evidence(findings: Findings) -> list[str]:
    sentences = []
    existing, best = findings.tested or (findings.existing, next(iter(findings.candidates), None))
    if best and not best.fault and (change := best.versus(existing, "delay_s")):
        which = "Its cycle is" if findings.improved else "The best new plan has a cycle of"
        seeds = f"{plural(change.seeds, 'seed')} in SUMO"
        seeds += " that did not choose it," * bool(findings.tested)
        sentences.append(
            f"{which} {best.cycle_s} s{_against_today(findings.existing_cycles_s)}. "
            f"On {seeds} it changes the delay by {change.mean:+.1f} s{change.interval()}."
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


def _warnings(findings: Findings) -> list[str]:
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


def _share(passages: PassageCounts) -> str:
    return f"{passages.shown_percent}% (HBS grade {passages.grade})"
