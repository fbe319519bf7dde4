"""Validation episodes as jobs for the platform's simulators."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from greensplit.control.policy_file import Policy, policy_bytes
from greensplit.control.registry import POLICY
from greensplit.control.spec import ControllerSpec
from greensplit.events.settings import Settings
from greensplit.learning.rollouts import TEACHER, Outcome, Rollout
from greensplit.network.packing import pack_scenario
from greensplit.network.scenario import Scenario
from greensplit.v1 import jobs_pb2

from ..run_jobs import RunJobs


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
