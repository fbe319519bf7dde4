"""Jobs on copies of their files, so that saving a file in mid-run changes no result."""

from collections.abc import Iterable
from dataclasses import replace

from greensplit.control.registry import PLAN, POLICY, plan_file, policy_file
from greensplit.control.spec import ControllerSpec
from greensplit.experiments.jobs import Job
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.snapshot import Snapshot, changed_meanwhile
from greensplit.simulation.identity import episode_id
from greensplit.simulation.users_code import Source, users_code


def frozen_jobs(jobs: Iterable[Job], snapshot: Snapshot) -> list[Job]:
    """Raises InputError unless the copies are what the episodes' ids stand for."""
    scenarios: dict[str, Scenario] = {}
    sources: dict[str, dict[str, Source]] = {}
    frozen = []
    for job in jobs:
        scenario, controller = job.spec.scenario, job.spec.controller
        if scenario.content_hash not in scenarios:
            scenarios[scenario.content_hash] = snapshot.scenario(scenario)
        if repr(controller) not in sources:
            sources[repr(controller)] = users_code(controller).sources
        spec = replace(
            job.spec,
            scenario=replace(scenarios[scenario.content_hash], name=scenario.name),
            controller=_frozen(controller, snapshot),
        )
        if episode_id(spec) != job.episode_id:
            raise changed_meanwhile(f"A file of the controller '{controller.name}'")
        frozen.append(replace(job, spec=spec, sources=sources[repr(controller)]))
    return frozen


def _frozen(controller: ControllerSpec, snapshot: Snapshot) -> ControllerSpec:
    name = controller.name
    if file := plan_file(controller):
        name = f"{PLAN}:{snapshot.xml_file(file)}"
    elif file := policy_file(name):
        name = f"{POLICY}:{snapshot.file(file)}"
    others = {signal: _frozen(other, snapshot) for signal, other in controller.per_signal.items()}
    return replace(controller, name=name, per_signal=others)
