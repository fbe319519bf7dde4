"""Simulate the episodes that the store lacks, and keep the experiment's record up to date."""

from contextlib import closing
from dataclasses import replace

from greensplit.experiments.expand import Expansion
from greensplit.experiments.jobs import Advanced, Executor, first_users
from greensplit.jobs.progress import Step, progress_bars
from greensplit.simulation.routing_models.cache import is_trained
from greensplit.store import ExperimentRecord, Store


def execute(
    expansion: Expansion, store: Store, executor: Executor, *, progress: bool = False, afresh: bool = False
) -> ExperimentRecord:
    """Episodes that failed before are not stored, so they are tried again. `afresh` simulates all."""
    record = expansion.record
    store.save_experiment(record)
    stored = set() if afresh else store.stored([job.episode_id for job in expansion.jobs])
    # Two labels for the same controller are one episode, unless each needs its own output folder.
    distinct = {(job.episode_id, job.sumo_output): job for job in expansion.jobs}.values()
    missing = [job for job in distinct if job.sumo_output or job.episode_id not in stored]
    with (
        progress_bars(len(missing), len(distinct) - len(missing), visible=progress) as show,
        closing(executor.run(missing)) as events,
    ):
        if untrained := sum(not is_trained(job.spec) for job in first_users(missing).values()):
            show(f"Routing models to train first, on seeds of their own: {untrained}. They are then cached.")
        for event in events:
            if isinstance(event, Advanced):
                show(Step(event.job.title, event.fraction))
                continue
            if event.failure:
                record = replace(record, failures=(*record.failures, event.failure))
                store.save_experiment(record)
            show(Step(event.job.title, outcome="failed" if event.failure else "done"))
    return record
