"""The controllers that a page offers."""

from greensplit.control.registry import PLAN, POLICY, controller_descriptions
from greensplit.experiments.plans.stored import OPTIMIZATION, PLAN_FILE
from greensplit.store.policies import POLICY_FILE, policies
from greensplit.store.runs import Run, RunReader, RunState


def controller_choices(runs: RunReader) -> dict[str, str]:
    """Names by label. Stored plans and policies are named by their hashes."""
    choices = {name: name for name in controller_descriptions()}
    for run in runs.all(OPTIMIZATION):
        if run.state is RunState.FINISHED and run.summary.get("improved"):
            choices[plan_label(run)] = f"{PLAN}:{run.files[PLAN_FILE]}"
    return choices | {
        policy_label(run): f"{POLICY}:{run.files[POLICY_FILE]}" for run in policies(runs).values()
    }


def plan_label(run: Run) -> str:
    return f"{PLAN}:{run.name}-{run.id[:6]}"


def policy_label(run: Run) -> str:
    return f"{POLICY}:{run.name}"
