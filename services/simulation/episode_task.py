"""What a simulator's episode process does with a job."""

import sys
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
    obtain_models(settings, spec, job.spec)
    # Not the job's id: a simulator of another version must not store under an id that is not its own.
    own_id = episode_id(spec)
    with scratch_folder() as folder:
        stored_id = stream_episode(
            own_id,
            spec,
            settings,
            inference=read_inference(job.inference),
            progress=progress,
            sumo_output=folder if job.keep_sumo_output else None,
        )
        outputs = Artifacts(settings.artifacts, max_bytes=sys.maxsize)  # The limit is for uploads.
        files = {file.name: outputs.put_file(file) for file in folder.glob("[!.]*")}
    return Simulated(stored_id, stored_id != own_id, files)
