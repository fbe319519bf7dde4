"""The runs that train routing models. A finished one holds them for every simulator of a platform."""

import hashlib
from collections.abc import Mapping
from typing import Any

from greensplit.store.runs import Run, RunReader, RunState

ROUTING = "routing"
"""The kind of those runs."""
MODELS_FILE = "models"


def models_run(runs: RunReader, key: str, name: str, settings: Mapping[str, Any]) -> tuple[Run, bool]:
    """The run that has or will have the models with this key, and whether it is yet to be saved.

    Replicas that ask at the same moment get the same id, and so share one run.
    """
    earlier = [run for run in runs.all(ROUTING) if run.settings.get("key") == key]
    for state in (RunState.FINISHED, RunState.RUNNING, RunState.QUEUED):
        if found := next((run for run in earlier if run.state is state), None):
            return found, False
    run_id = hashlib.sha256(f"{key} {len(earlier)}".encode()).hexdigest()[:12]
    return Run(ROUTING, name, {**settings, "key": key}, run_id), True
