"""The runs that train routing models. Simulators and the training service both queue them."""

import hashlib
from dataclasses import replace

from greensplit.store.policies import ROUTING
from greensplit.store.runs import REQUEST_FILE, Run, RunState
from greensplit.store.server_runs import ServerRuns
from greensplit.v1 import jobs_pb2


def queue_training(runs: ServerRuns, key: str, message: jobs_pb2.EpisodeSpec) -> Run:
    """The run for the models that this episode needs. It is new only if none has them or is under way."""
    run, is_new = run_for(runs, key, message)
    if is_new:
        run = replace(run, files={REQUEST_FILE: runs.put_file(message.SerializeToString())})
        runs.save(run)
    return run


def run_for(runs: ServerRuns, key: str, message: jobs_pb2.EpisodeSpec) -> tuple[Run, bool]:
    """The run that has or will have the models with this key, and whether it is yet to be saved.

    Replicas that ask at the same moment get the same id, and so share one run.
    """
    earlier = [run for run in runs.all(ROUTING) if run.settings.get("key") == key]
    for state in (RunState.FINISHED, RunState.RUNNING, RunState.QUEUED):
        if found := next((run for run in earlier if run.state is state), None):
            return found, False
    scenario, controller = message.scenario.name, message.controller.name
    settings = {"scenario": scenario, "controller": controller, "key": key}
    run_id = hashlib.sha256(f"{key} {len(earlier)}".encode()).hexdigest()[:12]
    return Run(ROUTING, f"{scenario}, {controller}", settings, run_id), True
