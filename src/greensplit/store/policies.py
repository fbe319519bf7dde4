"""What the runs of trainings leave in a store: policies, and routing models."""

import re

from greensplit.errors import InputError
from greensplit.store.runs import Run, RunReader, RunState

TRAINING = "training"
"""The kind of run that trains a policy."""
POLICY_FILE = "policy"
"""Among a run's files: its best policy so far."""
ROUTING, MODELS_FILE = "routing", "models"
"""The same for routing models. A finished run holds them for every simulator of a platform."""


def policies(runs: RunReader) -> dict[str, Run]:
    """For each name, the newest run that finished."""
    finished = [run for run in runs.all(TRAINING) if run.state is RunState.FINISHED]
    return {run.name: run for run in reversed(finished)}


def is_policy_name(text: str) -> bool:
    """Whether it can follow `policy:` in a list of controllers, and is neither a path nor a hash."""
    plain = text.isprintable() and text == text.strip()
    return plain and bool(re.fullmatch(r"(?![0-9a-f]{64}$)[^/\\,]{1,200}", text))


def require_policy_name(text: str) -> None:
    if not is_policy_name(text):
        raise InputError(
            f"{text!r:.80} cannot name a policy. Use up to 200 characters, without commas or slashes."
        )


def policy_sha256(runs: RunReader, reference: str) -> str:
    """`reference` is a policy's name, or the hash already."""
    if not is_policy_name(reference):
        return reference
    if reference not in (known := policies(runs)):
        raise InputError(
            f"The policy '{reference}' is no file, and the platform has trained none of that name. "
            f"It has: {', '.join(sorted(known)[:20]) or 'none'}."
        )
    return known[reference].files[POLICY_FILE]
