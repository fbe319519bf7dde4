"""The runs that train routing models. Simulators and the training service both queue them."""

from dataclasses import replace

from greensplit.store.routing_models import models_run
from greensplit.store.runs import REQUEST_FILE, Run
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
    scenario, controller = message.scenario.name, message.controller.name
    settings = {"scenario": scenario, "controller": controller}
    return models_run(runs, key, f"{scenario}, {controller}", settings)
