"""Simulate the episodes that the store lacks, and keep the experiment's record up to date."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from greensplit.experiments.expand import Expansion
from greensplit.experiments.jobs import first_users
from greensplit.experiments.local import LocalExecutor
from greensplit.jobs.bars import progress_bars
from greensplit.jobs.progress import FAILED, RUNNING, Progress
from greensplit.simulation.routing_models.cache import is_trained
from greensplit.store import EmbeddedStore, ExperimentRecord, Failure

_REPORT_EVERY_S = 1.0


def execute(
    expansion: Expansion,
    store: EmbeddedStore,
    executor: LocalExecutor,
    *,
    progress: bool = False,
    afresh: bool = False,
    report: Callable[[float], None] | None = None,
) -> ExperimentRecord:
    """Episodes that failed before are not stored, so they are tried again. `afresh` simulates all.

    `report` gets the fraction of the whole experiment now and then. It may raise, which cancels.
    """
    with store.running(expansion.record):
        return _execute(expansion, store, executor, progress, afresh, report)


def _execute(
    expansion: Expansion,
    store: EmbeddedStore,
    executor: LocalExecutor,
    progress: bool,
    afresh: bool,
    report: Callable[[float], None] | None,
) -> ExperimentRecord:
    record = expansion.record
    stored = set() if afresh else store.stored([job.episode_id for job in expansion.jobs])
    # Two labels for the same controller are one episode, unless each needs its own output folder.
    distinct = {(job.episode_id, job.sumo_output): job for job in expansion.jobs}.values()
    missing = [job for job in distinct if job.sumo_output or job.episode_id not in stored]
    left, due = {job.episode_id: 1.0 for job in missing}, 0.0
    with (
        progress_bars(len(missing), len(distinct) - len(missing), visible=progress) as show,
        closing(executor.run(missing)) as events,
    ):
        if untrained := sum(not is_trained(job.spec) for job in first_users(missing).values()):
            show(f"Routing models to train first, on seeds of their own: {untrained}. They are then cached.")
        for event in events:
            left[event.job.episode_id] = 1 - event.fraction if event.state == RUNNING else 0
            if report and time.monotonic() >= due:
                due = time.monotonic() + _REPORT_EVERY_S
                report(1 - sum(left.values()) / len(distinct))
            if event.state == FAILED:
                failure = Failure(event.job.episode_id, event.note, event.bad_input)
                record = replace(record, failures=(*record.failures, failure))
                store.save_experiment(record)
            show(Progress(event.job.title, event.state, event.fraction))
    return record
