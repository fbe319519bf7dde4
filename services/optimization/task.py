"""The optimization service's work: check and queue a request, and later carry out its run."""

from dataclasses import replace
from functools import partial

from greensplit.control.registry import PLAN, plan_file
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.events.settings import Settings
from greensplit.experiments.expand import expand
from greensplit.experiments.experiment import Experiment
from greensplit.experiments.remote.messages import read_scenario
from greensplit.experiments.summary import Summary, summarise
from greensplit.files.scratch import scratch_folder
from greensplit.network.packing import pack_plan
from greensplit.network.scenario import Scenario
from greensplit.optimization.messages import read_request
from greensplit.optimization.recorded import record_optimization
from greensplit.optimization.stored import OPTIMIZATION
from greensplit.store.runs import REQUEST_FILE, Recording, Run
from greensplit.store.server_runs import ServerRuns
from greensplit.v1.jobs_pb2 import UploadedScenario
from greensplit.v1.optimization_pb2 import StartOptimizationRequest

from ..run_jobs import RunJobs
from ..submitting import MAX_EXPERIMENT_BYTES, MAX_NAME_LENGTH


def start(message: StartOptimizationRequest, runs: ServerRuns) -> Run:
    if len(message.scenario.name) > MAX_NAME_LENGTH or message.ByteSize() > MAX_EXPERIMENT_BYTES:
        raise InputError(
            f"An optimisation takes a name of {MAX_NAME_LENGTH} characters and a description of "
            f"{MAX_EXPERIMENT_BYTES >> 10} KiB. Shorten it."
        )
    request, scenario = read_request(message), read_scenario(message.scenario, runs.artifacts)
    request.check(scenario)
    sha256 = runs.put_file(message.SerializeToString(deterministic=True))
    for earlier in runs.unfinished(OPTIMIZATION):
        if earlier.files[REQUEST_FILE] == sha256:
            return earlier
    run = Run(OPTIMIZATION, scenario.name, request.settings(scenario), files={REQUEST_FILE: sha256})
    runs.save(run)
    return run


def optimize(settings: Settings, writer: Recording) -> None:
    """A search takes seconds and has no checkpoint, so after a kill it begins again."""
    message = StartOptimizationRequest.FromString(writer.runs.read_file(writer.run.files[REQUEST_FILE]))
    jobs = RunJobs(settings, writer.run.id)
    scenario = read_scenario(message.scenario, jobs.artifacts)
    runner = partial(_compare, jobs, scenario, message.scenario)
    record_optimization(writer, scenario, read_request(message), runner, workers=settings.slots or None)


def _compare(jobs: RunJobs, scenario: Scenario, upload: UploadedScenario, experiment: Experiment) -> Summary:
    """Its episodes go to the simulators through Kafka."""
    record, episodes = expand(experiment, scenarios={scenario.name: scenario})
    uploaded = {label: _uploaded(spec, jobs) for label, spec in experiment.controllers.items()}
    stored_ids = jobs.simulate(
        [
            jobs.job(episode.spec, upload, uploaded[entry.controller])
            for entry, episode in zip(record.entries, episodes, strict=True)
        ]
    )
    entries = tuple(replace(it, episode_id=id_) for it, id_ in zip(record.entries, stored_ids, strict=True))
    return summarise(replace(record, entries=entries), jobs.store)


def _uploaded(controller: ControllerSpec, jobs: RunJobs) -> ControllerSpec:
    if (file := plan_file(controller)) is None:
        return controller
    with scratch_folder() as folder:
        pack_plan(file, folder / "plan")
        return ControllerSpec(f"{PLAN}:{jobs.artifacts.put_file(folder / 'plan')}")
