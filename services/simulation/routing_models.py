"""Routing models on a platform: trained once, by the training service if it is free, and shared as a file."""

import time
from contextlib import closing, suppress
from dataclasses import replace

from greensplit.errors import GreensplitError
from greensplit.events.settings import Settings
from greensplit.simulation import pulse
from greensplit.simulation.routing_models.cache import install_models, is_trained, models_key, trained_models
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.artifacts import Artifacts
from greensplit.store.database import Database
from greensplit.store.policies import MODELS_FILE, TRAINING
from greensplit.store.replicas import Peers
from greensplit.store.runs import Run, RunState
from greensplit.store.server_runs import ServerRuns
from greensplit.v1 import jobs_pb2

from ..routing_runs import queue_training, run_for

_POLL_S = 0.5
_LONGEST_QUEUE_S = 60.0
"""A replica that has a free slot for this long, and still leaves the run queued, is not going to take it."""


def obtain_models(settings: Settings, spec: EpisodeSpec, message: jobs_pb2.EpisodeSpec) -> None:
    """Get the episode's models into this simulator's cache. It trains and shares what nobody supplies."""
    if (key := models_key(spec)) is None or is_trained(spec):
        return
    # While ClickHouse is away nothing is shared, and the episode trains what it needs.
    with suppress(ConnectionError), closing(Database(settings.clickhouse)) as database:
        runs = ServerRuns(database, Artifacts(settings.artifacts))
        run = _await_service(runs, queue_training(runs, key, message))
        if run.state is RunState.FINISHED:
            with suppress(GreensplitError):  # Its file is lost or damaged, and is replaced below.
                install_models(key, runs.read_file(run.files[MODELS_FILE]))
                return
        sha256 = runs.put_file(trained_models(spec).read_bytes())
        run, _ = run_for(runs, key, message)
        files = {**run.files, MODELS_FILE: sha256}
        runs.save(replace(run, state=RunState.FINISHED, fraction=1.0, files=files))


def _await_service(runs: ServerRuns, run: Run) -> Run:
    """Returns once the run has ended, or no training replica is about to end it."""
    deadline = time.monotonic() + _LONGEST_QUEUE_S
    peers = Peers(runs.database)
    while True:
        # In this order, or a replica that has just taken the run would seem busy with another.
        replicas = peers.look()
        run = runs.get(run.id)
        trainers = [replica for replica in replicas or () if replica.service == TRAINING]
        if replicas is None:
            in_hand = not run.state.final
        elif run.state is RunState.QUEUED:
            in_hand = any(len(it.running) < it.slots for it in trainers) and time.monotonic() < deadline
        else:
            in_hand = run.state is RunState.RUNNING and any(it.name == run.replica for it in trainers)
        if not in_hand:
            return run
        pulse.beat(pulse.LOADING)  # The training service has time limits of its own.
        time.sleep(_POLL_S)
