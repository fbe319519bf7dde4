"""What the process of a training run does on a platform."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from greensplit.control.policy_file import Policy, policy_bytes
from greensplit.control.registry import POLICY
from greensplit.control.spec import ControllerSpec
from greensplit.events.settings import Settings
from greensplit.files.output import write_outputs
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.pool import usable_cores
from greensplit.learning.curves import VALIDATION
from greensplit.learning.request import MAX_WORKERS
from greensplit.learning.rollouts import TEACHER, Outcome, Rollout
from greensplit.learning.training import Trainer, TrainingState
from greensplit.learning.workers import local_workers
from greensplit.network.packing import pack_scenario
from greensplit.network.scenario import Scenario
from greensplit.store.artifacts import Artifacts
from greensplit.store.policies import POLICY_FILE
from greensplit.store.runs import REQUEST_FILE, Recording
from greensplit.v1 import jobs_pb2
from greensplit.v1.training_pb2 import StartTrainingRequest

from ..run_jobs import RunJobs
from .starting import CHECKPOINT_FILE, read_request

_CHECKPOINT_EVERY_S = 30.0
"""Artifacts stay until they are pruned, so not every round's checkpoint becomes one."""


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
        # Files first, or a cancelled run's curve could show a policy that was never stored.
        writer.update(*request.standing(now), files=contents)
        writer.note(now.episodes, figures, now.seconds)

    with scratch_folder() as folder, local_workers(workers) as simulate:
        training = request.training(folder / "policy.safetensors", workers)
        files = {POLICY_FILE: training.output, CHECKPOINT_FILE: training.checkpoint}
        if CHECKPOINT_FILE in stored:
            for name in files.keys() & stored.keys():
                write_outputs({files[name]: runs.read_file(stored[name])})
        validate = KafkaValidation(settings, writer.run.id, uploads, folder)
        done = Trainer(training, simulate, note, validate=validate).run()
        writer.update(*request.standing(done), files={POLICY_FILE: training.output.read_bytes()})


class KafkaValidation:
    """A `Simulate` for the run with this id, whose `uploads` are the archives' hashes by content hash.

    The jobs are of no experiment. Episodes that are stored already, as `lookahead`'s often are, are reused.
    """

    def __init__(self, settings: Settings, run_id: str, uploads: dict[str, str], folder: Path) -> None:
        self._jobs, self._uploads, self._file = RunJobs(settings, run_id), uploads, folder / "upload"

    def __call__(self, rollouts: Sequence[Rollout]) -> list[Outcome]:
        policies = {id(it.policy): it.policy for it in rollouts}
        controllers = {key: self._controller(policy) for key, policy in policies.items()}
        stored_ids = self._jobs.simulate([self._job(it, controllers[id(it.policy)]) for it in rollouts])
        rows = self._jobs.store.query("SELECT episode_id, delay_s FROM $episodes", set(stored_ids))
        delays_s = {row["episode_id"]: row["delay_s"] for row in rows.to_pylist()}
        return [Outcome(delays_s[id_], None) for id_ in stored_ids]

    def _job(self, rollout: Rollout, controller: ControllerSpec) -> jobs_pb2.Job:
        spec = replace(rollout.course.episode(rollout.place, rollout.seed), controller=controller)
        return self._jobs.job(spec, self._uploaded(spec.scenario), controller)

    def _controller(self, policy: Policy | None) -> ControllerSpec:
        if policy is None:
            return TEACHER
        return ControllerSpec(f"{POLICY}:{self._jobs.artifacts.put([policy_bytes(policy)])}")

    def _uploaded(self, scenario: Scenario) -> jobs_pb2.UploadedScenario:
        if scenario.content_hash not in self._uploads:  # A town.
            pack_scenario(scenario, self._file)
            self._uploads[scenario.content_hash] = self._jobs.artifacts.put_file(self._file)
        return jobs_pb2.UploadedScenario(name=scenario.name, sha256=self._uploads[scenario.content_hash])
