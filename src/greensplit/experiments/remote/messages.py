"""Experiments and episodes as messages, and back. Reading validates, and raises InputError."""

import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from greensplit.control.policies import policy_class
from greensplit.control.policy_file import file_sha256
from greensplit.control.registry import PLAN, POLICY, plan_file, policy_file
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError, unknown_name
from greensplit.events.mirror import from_message, to_message
from greensplit.events.spec_messages import (
    read_controller,
)
from greensplit.experiments.experiment import Experiment
from greensplit.network.packing import pack_plan, unpack_plan, unpack_scenario
from greensplit.network.scenario import Scenario
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store import ExperimentRecord
from greensplit.store.artifacts import Artifacts
from greensplit.store.policies import is_policy_name
from greensplit.v1 import jobs_pb2, simulation_pb2, spec_pb2

UPLOADED = (PLAN, POLICY)
"""The prefixes of controllers whose files travel as uploads."""
_INFERENCE = {"remote": jobs_pb2.INFERENCE_MODE_REMOTE, "local": jobs_pb2.INFERENCE_MODE_LOCAL}


def inference_message(name: str) -> jobs_pb2.InferenceMode.ValueType:
    if name not in _INFERENCE:
        raise unknown_name("inference", name, _INFERENCE)
    return _INFERENCE[name]


def read_inference(value: int) -> Literal["remote", "local"]:
    if value not in jobs_pb2.InferenceMode.values():
        raise InputError(
            f"{value} is no kind of inference. Use INFERENCE_MODE_REMOTE or INFERENCE_MODE_LOCAL."
        )
    return "local" if value == jobs_pb2.INFERENCE_MODE_LOCAL else "remote"


def experiment_message(
    experiment: Experiment, scenarios: Mapping[str, str], upload: Callable[[Callable[[Path], str]], str]
) -> simulation_pb2.Experiment:
    """`scenarios` are the hashes of the uploads by name; `upload` is the client's, for plans and policies."""

    def uploaded(spec: ControllerSpec) -> str:
        if policy_file(spec.name):
            return f"{POLICY}:{policy_reference(spec.name.partition(':')[2].strip(), upload)}"
        file = plan_file(spec)
        return spec.name if file is None else f"{PLAN}:{upload(partial(pack_plan, file))}"

    controllers = [
        {"label": label, "spec": to_message(_renamed(spec, uploaded), spec_pb2.ControllerSpec)}
        for label, spec in experiment.controllers.items()
    ]
    uploads = [{"name": name, "sha256": sha256} for name, sha256 in scenarios.items()]
    return to_message(experiment, simulation_pb2.Experiment, scenarios=uploads, controllers=controllers)


def policy_reference(text: str, upload: Callable[[Callable[[Path], str]], str]) -> str:
    """The hash of the file, which is uploaded; without such a file, the name of a policy on the platform."""
    file = Path(text).expanduser().absolute()
    return text if is_policy_name(text) and not file.is_file() else upload(partial(_pack_policy, file))


def read_experiment(message: simulation_pb2.Experiment, artifacts: Artifacts) -> Experiment:
    """Its scenarios are only names: load them with `read_scenario`, never from this machine's files."""
    names = tuple(scenario.name for scenario in message.scenarios)
    controllers = {label: _read_controller(spec, artifacts) for label, spec in labelled(message).items()}
    if len(set(names)) < len(names) or len(controllers) < len(message.controllers):
        raise InputError("Two scenarios or two controllers have the same name. Give each its own.")
    return from_message(
        message,
        Experiment,
        scenarios=names,
        controllers=controllers,
        seeds=tuple(message.seeds) or Experiment.seeds,
        signals=tuple(message.signals) or None,
        routing=tuple(message.routing) or Experiment.routing,
    )


def labelled(message: simulation_pb2.Experiment) -> dict[str, spec_pb2.ControllerSpec]:
    return {controller.label or controller.spec.name: controller.spec for controller in message.controllers}


def read_scenario(message: jobs_pb2.UploadedScenario, artifacts: Artifacts) -> Scenario:
    return unpack_scenario(artifacts.fetch(message.sha256), message.name)


def episode_message(
    spec: EpisodeSpec, scenario: jobs_pb2.UploadedScenario, controller: spec_pb2.ControllerSpec | None
) -> jobs_pb2.EpisodeSpec:
    """`scenario` and `controller` are the spec's own as they were submitted, with hashes for files."""
    controller = controller or to_message(spec.controller, spec_pb2.ControllerSpec)
    return to_message(spec, jobs_pb2.EpisodeSpec, scenario=scenario, controller=controller)


def read_episode(message: jobs_pb2.EpisodeSpec, artifacts: Artifacts) -> EpisodeSpec:
    scenario = read_scenario(message.scenario, artifacts)
    controller = _read_controller(message.controller, artifacts)
    signals = tuple(message.signals) or None
    return from_message(message, EpisodeSpec, scenario=scenario, controller=controller, signals=signals)


def record_message(record: ExperimentRecord) -> simulation_pb2.ExperimentRecord:
    return to_message(record, simulation_pb2.ExperimentRecord, settings=json.dumps(record.settings))


def read_record(message: simulation_pb2.ExperimentRecord) -> ExperimentRecord:
    return from_message(message, ExperimentRecord, settings=json.loads(message.settings))


def state_name(status: simulation_pb2.ExperimentStatus) -> str:
    return simulation_pb2.ExperimentState.Name(status.state).removeprefix("EXPERIMENT_STATE_").lower()


def _read_controller(message: spec_pb2.ControllerSpec, artifacts: Artifacts) -> ControllerSpec:
    def unpacked(spec: ControllerSpec) -> str:
        prefix, colon, sha256 = spec.name.partition(":")
        if colon and prefix == POLICY:
            return f"{POLICY}:{artifacts.fetch(sha256)}"
        return f"{PLAN}:{unpack_plan(artifacts.fetch(sha256))}" if colon else spec.name

    return _renamed(read_controller(message, UPLOADED), unpacked)


def _pack_policy(policy: Path, file: Path) -> str:
    policy_class(policy)  # Refused here, the message names the user's own file.
    shutil.copyfile(policy, file)
    return file_sha256(file)


def _renamed(spec: ControllerSpec, name: Callable[[ControllerSpec], str]) -> ControllerSpec:
    per_signal = {signal: _renamed(other, name) for signal, other in spec.per_signal.items()}
    return replace(spec, name=name(spec), per_signal=per_signal)
