"""What the process of a training run does on a platform."""

import time
from collections.abc import Mapping

from greensplit.events.settings import Settings
from greensplit.files.output import write_outputs
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.pool import usable_cores
from greensplit.learning.curves import VALIDATION
from greensplit.learning.request import MAX_WORKERS
from greensplit.learning.training import Trainer, TrainingState
from greensplit.learning.workers import local_workers
from greensplit.store.artifacts import Artifacts
from greensplit.store.policies import POLICY_FILE
from greensplit.store.runs import REQUEST_FILE, Recording
from greensplit.v1.training_pb2 import StartTrainingRequest

from .starting import CHECKPOINT_FILE, read_request
from .validation import KafkaValidation

_CHECKPOINT_EVERY_S = 30.0
"""Artifacts are never deleted, so not every round's checkpoint becomes one."""


def train(settings: Settings, writer: Recording) -> None:
    runs, stored = writer.runs, writer.run.files
    message = StartTrainingRequest.FromString(runs.read_file(stored[REQUEST_FILE]))
    request = read_request(message, Artifacts(settings.artifacts))
    workers = min(message.workers or MAX_WORKERS, settings.slots or usable_cores())
    scenarios = zip(request.course.scenarios, message.scenarios, strict=True)
    uploads = {scenario.content_hash: upload.sha256 for scenario, upload in scenarios if scenario}
    due = 0.0

    def note(now: TrainingState, figures: Mapping[str, float]) -> None:
        nonlocal due
        contents = {}
        if VALIDATION in figures or time.monotonic() >= due:
            contents = {name: file.read_bytes() for name, file in files.items() if file.exists()}
        if CHECKPOINT_FILE in contents:
            due = time.monotonic() + _CHECKPOINT_EVERY_S
        writer.note(now.episodes, figures, now.seconds)
        writer.update(*request.standing(now), files=contents)

    with scratch_folder() as folder, local_workers(workers) as simulate:
        training = request.training(folder / "policy.safetensors", workers)
        files = {POLICY_FILE: training.output, CHECKPOINT_FILE: training.checkpoint}
        if CHECKPOINT_FILE in stored:
            for name in files.keys() & stored.keys():
                write_outputs({files[name]: runs.read_file(stored[name])})
        validate = KafkaValidation(settings, writer.run.id, uploads, folder)
        done = Trainer(training, simulate, note, validate=validate).run()
        writer.update(*request.standing(done), files={POLICY_FILE: training.output.read_bytes()})
