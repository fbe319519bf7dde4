"""What a simulator's episode process does with a job."""

import secrets
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

from greensplit.events.settings import Settings
from greensplit.experiments.remote.messages import read_episode, read_inference
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.progress import Report
from greensplit.simulation.identity import episode_id
from greensplit.store.artifacts import Artifacts
from greensplit.v1 import jobs_pb2

from .episode_stream import stream_episode
from .routing_models import obtain_models


class Simulated(NamedTuple):
    """Kafka holds the whole result."""

    stored_id: str
    degraded: bool
    sumo_output: dict[str, str]


def simulate(settings: Settings, serialized_job: bytes, progress: Report) -> Simulated:
    job = jobs_pb2.Job.FromString(serialized_job)
    artifacts = Artifacts(settings.artifacts)
    spec = read_episode(job.spec, artifacts)
    obtain_models(settings, spec, job.spec, progress)
    with scratch_folder() as folder:
        # Not the job's id: a simulator of another version must not store under an id that is not its own.
        streamed = stream_episode(
            episode_id(spec),
            spec,
            settings,
            attempt=secrets.token_hex(8),
            inference=read_inference(job.inference),
            progress=progress,
            sumo_output=folder if job.keep_sumo_output else None,
        )
        outputs = Artifacts(settings.artifacts, max_bytes=sys.maxsize)  # The limit is for uploads.
        files = {file.name: _keep(file, outputs) for file in folder.glob("[!.]*")}
    return Simulated(streamed.stored_id, streamed.degraded, files)


def _keep(file: Path, artifacts: Artifacts) -> str:
    with file.open("rb") as content:
        return artifacts.put(iter(partial(content.read, 1 << 20), b""))
