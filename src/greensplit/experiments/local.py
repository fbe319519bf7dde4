"""Run episodes on this machine, in worker processes that may crash without harm to the rest."""

import os
from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from greensplit.control.registry import PLAN, POLICY, plan_file, policy_file
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.experiments.jobs import Job, in_starting_order
from greensplit.files.output import copy_output
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.launcher import LOG, WORKER_MARK
from greensplit.jobs.pool import Pool, usable_cores
from greensplit.jobs.progress import RUNNING, Progress, Report
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.snapshot import Snapshot, changed_meanwhile
from greensplit.simulation.identity import episode_id
from greensplit.simulation.users_code import Source, import_from, users_code
from greensplit.store import EmbeddedStore


class LocalExecutor:
    """It has `workers` processes, by default one for each usable core."""

    def __init__(self, store: EmbeddedStore, workers: int | None = None, *, gui: bool = False) -> None:
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers must be a whole number of 1 or more, not {workers!r}.")
        if WORKER_MARK in os.environ:
            raise InputError(
                "Importing the controller's module starts a comparison of its own. Move the class to a "
                'module by itself, or put the call under `if __name__ == "__main__":`.'
            )
        self._task = partial(_simulate, store.workspace, gui)
        self._count = workers or (1 if gui else usable_cores())
        self._limits = None if gui else TimeLimits.from_environment()  # A user may pause the window.

    def run(self, jobs: Sequence[Job]) -> Generator[Progress[Job], None, None]:
        """Simulate the jobs into the store. Closing the generator cancels those that are left.

        Each job ends exactly once: after its episode is stored, or with the cause of its failure.
        """
        with scratch_folder() as folder, Pool(self._task, self._count, self._limits) as pool:
            snapshot = Snapshot(folder)
            ordered = in_starting_order(_frozen_jobs(jobs, snapshot))
            for progress in pool.run(ordered):
                job = ordered[progress.job]
                if job.sumo_output and progress.state != RUNNING:
                    copy_output(pool.log(progress.job), job.sumo_output / LOG)
                note = progress.note and snapshot.with_original_paths(progress.note)
                yield Progress(job, progress.state, progress.fraction, note, progress.bad_input)


def _simulate(workspace: Path, gui: bool, job: Job, progress: Report) -> None:
    """Runs in the worker."""
    from greensplit.simulation.episode import run_episode  # The parent has no use for SUMO.

    progress(0.0)  # Its bar shows while it loads.
    import_from(job.sources)
    with EmbeddedStore(workspace).write_episode(job.episode_id, job.spec) as writer:
        writer.publish(
            run_episode(job.spec, decisions=writer, sumo_output=job.sumo_output, gui=gui, progress=progress)
        )


def _frozen_jobs(jobs: Iterable[Job], snapshot: Snapshot) -> list[Job]:
    """On copies of their files, so that saving a file in mid-run changes no result.

    Raises InputError unless the copies are what the episodes' ids stand for.
    """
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
