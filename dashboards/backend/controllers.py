"""The controllers that a page offers."""

from collections.abc import Mapping
from itertools import chain, count
from typing import Any

from greensplit.control.registry import PLAN, POLICY
from greensplit.optimization.stored import OPTIMIZATION, PLAN_FILE
from greensplit.store.policies import POLICY_FILE, TRAINING
from greensplit.store.runs import Run, RunReader, RunState

from .base import Backend
from .tasks import TRAIN


def stored_controllers(runs: RunReader) -> dict[str, str]:
    """The names of stored plans and policies, which hold their hashes, by label."""
    choices = {}
    for run in runs.all(OPTIMIZATION):
        if run.state is RunState.FINISHED and run.summary.get("improved"):
            choices[plan_label(run)] = f"{PLAN}:{run.files[PLAN_FILE]}"
    return choices | {
        label: f"{POLICY}:{run.files[POLICY_FILE]}" for label, run in stored_policies(runs).items()
    }


def plan_label(run: Run) -> str:
    return f"{PLAN}:{run.name}-{run.id[:6]}"


def stored_policies(runs: RunReader) -> dict[str, Run]:
    """By label. Where a command has used a name again, the earlier policies carry their run's id."""
    labelled: dict[str, Run] = {}
    for run in runs.all(TRAINING):
        if run.state is RunState.FINISHED:
            label = f"{POLICY}:{run.name}"
            labelled[f"{label}-{run.id[:6]}" if label in labelled else label] = run
    return labelled


def training_name(backend: Backend, wanted: str, settings: Mapping[str, Any]) -> str:
    """`wanted`, with a number if another training has that name. The same one, if it was stopped, resumes."""
    jobs, runs = backend.jobs.all(TRAIN), backend.runs.all(TRAINING)
    taken = {job.name for job in jobs if not job.state.final}
    taken |= {run.name for run in runs if run.state not in (RunState.CANCELLED, RunState.FAILED)}
    stopped = {job.name for job in jobs if _course(job.settings) == _course(settings)}
    taken |= {file.stem for file in backend.options.folder("policies").glob("*.safetensors")} - stopped
    names = chain([wanted], (f"{wanted}-{number}" for number in count(2)))
    return next(name for name in names if name not in taken)


def _course(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A training may resume with more or less time."""
    return {key: value for key, value in settings.items() if key != "minutes"}
