"""From a request to a queued training run. Everything is checked here, before anything is queued."""

import hashlib
from dataclasses import replace

from greensplit.control.policies import policy_class
from greensplit.control.registry import PRETRAINED, PRETRAINED_FILE
from greensplit.errors import InputError
from greensplit.events.mirror import from_message
from greensplit.experiments.remote.messages import read_scenario
from greensplit.learning.request import TOWNS, Request
from greensplit.learning.rollouts import Course
from greensplit.store.artifacts import Artifacts
from greensplit.store.policies import TRAINING, policy_sha256, require_policy_name
from greensplit.store.runs import REQUEST_FILE, Run, RunState
from greensplit.store.server_runs import ServerRuns
from greensplit.v1.training_pb2 import StartTrainingRequest

from ..submitting import MAX_EXPERIMENT_BYTES, MAX_NAME_LENGTH

CHECKPOINT_FILE = "checkpoint"
MAX_SCENARIOS = 100


def start(message: StartTrainingRequest, runs: ServerRuns) -> Run:
    require_policy_name(message.name)
    longest_name = max((len(scenario.name) for scenario in message.scenarios), default=0)
    if (
        len(message.scenarios) > MAX_SCENARIOS
        or longest_name > MAX_NAME_LENGTH
        or message.ByteSize() > MAX_EXPERIMENT_BYTES
    ):
        raise InputError(
            f"A training takes up to {MAX_SCENARIOS} scenarios, names of {MAX_NAME_LENGTH} characters "
            f"and a description of {MAX_EXPERIMENT_BYTES >> 10} KiB. Shorten it."
        )
    if message.start == PRETRAINED:
        message.start = runs.put_file(PRETRAINED_FILE.read_bytes())
    message.start = message.start and policy_sha256(runs, message.start)
    message.algorithm = message.algorithm or "scorer"
    settings = read_request(message, runs.artifacts).settings() | {"task": _task(message)}
    earlier = next((it for it in runs.all(TRAINING) if it.settings.get("task") == settings["task"]), None)
    if earlier and not earlier.state.final:
        return earlier
    run = Run(
        TRAINING, message.name, settings, files={REQUEST_FILE: runs.put_file(message.SerializeToString())}
    )
    if earlier and earlier.state is not RunState.FINISHED and CHECKPOINT_FILE in earlier.files:
        run = replace(run, summary=earlier.summary, files={**earlier.files, **run.files})
        runs.add_points(run.id, runs.curves(earlier.id))
    runs.save(run)
    return run


def read_request(message: StartTrainingRequest, artifacts: Artifacts) -> Request:
    """Its `start` must be a hash by now."""
    scenarios = tuple(
        None if (it.name, it.sha256) == (TOWNS, "") else read_scenario(it, artifacts)
        for it in message.scenarios
    )
    course = from_message(message, Course, scenarios=scenarios)
    first = policy_class(artifacts.fetch(message.start)).policy if message.start else None
    return Request(course, message.algorithm, message.minutes, first, message.seed)


def _task(message: StartTrainingRequest) -> str:
    """The same for requests that can share a checkpoint."""
    task = StartTrainingRequest()
    task.CopyFrom(message)
    task.minutes = task.workers = 0
    return hashlib.sha256(task.SerializeToString(deterministic=True)).hexdigest()
