"""The training of routing models: queue the runs that an experiment needs, and carry one out."""

import time

from greensplit.errors import GreensplitError, InputError
from greensplit.events.settings import Settings
from greensplit.experiments.jobs import first_users
from greensplit.experiments.remote.messages import read_episode
from greensplit.routing.strategies import TRAINED
from greensplit.simulation import pulse
from greensplit.simulation.routing_models.cache import models_key, trained_models
from greensplit.store.artifacts import Artifacts
from greensplit.store.policies import MODELS_FILE
from greensplit.store.runs import REQUEST_FILE, Recording, Run
from greensplit.store.server_runs import ServerRuns
from greensplit.v1 import jobs_pb2, simulation_pb2

from ..routing_runs import queue_training
from ..submitting import checked_expansion, episode_messages

_REPORT_EVERY_S = 2.0


def start(message: simulation_pb2.Experiment, runs: ServerRuns) -> list[Run]:
    """A run for each set of routing models that the experiment needs."""
    expansion = checked_expansion(message, runs)
    if not (users := first_users(expansion.jobs)):
        raise InputError(f"No routing of the experiment needs training. These do: {', '.join(TRAINED)}.")
    specs = episode_messages(expansion, message)
    return [queue_training(runs, key, specs[job.episode_id]) for key, job in users.items()]


def train(settings: Settings, writer: Recording) -> None:
    """It has no checkpoint, so after a kill it begins again."""
    message = jobs_pb2.EpisodeSpec.FromString(writer.runs.read_file(writer.run.files[REQUEST_FILE]))
    spec = read_episode(message, Artifacts(settings.artifacts))
    if models_key(spec) != writer.run.settings["key"]:
        raise GreensplitError(
            "The training service is of another version than the one that asks. Match them."
        )
    due = 0.0

    @pulse.during(pulse.WAITING)  # It is called within a tick, and ClickHouse may be slow to answer.
    def report(fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_EVERY_S
            writer.update(fraction)

    writer.update(files={MODELS_FILE: trained_models(spec, report).read_bytes()})
