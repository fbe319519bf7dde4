"""A stand-in for an episode, which ends when the test lets it. Its job's episode id says how."""

import time
from pathlib import Path

from greensplit.errors import InputError
from greensplit.services.simulation.episode_task import Simulated
from greensplit.simulation import pulse
from greensplit.v1.jobs_pb2 import Job

STORED_ID = "stored"


def run(folder: Path, serialized_job: bytes, progress) -> Simulated:
    name = Job.FromString(serialized_job).episode_id
    with (folder / "started").open("a") as log:
        log.write(f"{name}\n")
    progress(0.5)
    if name == "crash":
        raise RuntimeError("It broke.")
    if name == "refused":
        raise InputError("No such signal.")
    if name == "hung":
        pulse.beat(pulse.TICKING)
        time.sleep(1000)
    while name.startswith("slow") and not (folder / name).exists():
        time.sleep(0.02)
    return Simulated(STORED_ID, False, {})
