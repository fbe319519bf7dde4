"""`greensplit compare --server`: submit, show the progress, and summarise the server's results here."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from greensplit.errors import InputError
from greensplit.experiments.comparison import Comparison
from greensplit.experiments.expand import (
    job_title,
    make_output_folder,
    output_folder_name,
    require_replaceable_outputs,
)
from greensplit.experiments.experiment import Experiment
from greensplit.experiments.remote.calls import ExperimentCalls
from greensplit.experiments.remote.results import RemoteResults
from greensplit.experiments.summary import summarise
from greensplit.files.output import replacing
from greensplit.jobs.bars import progress_bars
from greensplit.jobs.progress import CANCELLED, DEGRADED, DONE, FAILED, RUNNING, Progress
from greensplit.pages.printable import printable
from greensplit.store import Entry, ExperimentRecord
from greensplit.v1 import jobs_pb2, simulation_pb2

_OUTCOMES = {
    jobs_pb2.JOB_STATE_DONE: DONE,
    jobs_pb2.JOB_STATE_FAILED: FAILED,
    jobs_pb2.JOB_STATE_CANCELLED: CANCELLED,
}


def compare_on_server(
    experiment: Experiment,
    server: str,
    inference: str,
    sumo_output: Path | None,
    *,
    progress: bool,
    fresh: bool,
) -> Comparison:
    """Ctrl-C cancels the experiment. Any other end of this process leaves it running."""
    client = ExperimentCalls(server)
    if progress:
        client.notify = lambda sentence: print(printable(sentence), file=sys.stderr)
    if sumo_output:
        make_output_folder(sumo_output)
    status = client.submit(
        experiment, inference=inference, keep_sumo_output=sumo_output is not None, fresh=fresh
    )
    command = f"greensplit cancel {status.experiment_id} --server {client.address}"
    warning = f"The experiment could not be cancelled. Stop it with: {command}"
    if sumo_output:
        # Only the server knows the episodes' ids, which name their folders.
        try:
            require_replaceable_outputs(sumo_output, client.record(status.experiment_id).entries)
        except InputError as error:
            raise InputError(f"{error} The experiment runs on; stop it with: {command}") from None
    with client.cancelling_on_interrupt(lambda: client.cancel(status.experiment_id), warning):
        jobs = _follow(client, status, progress)
    record = client.record(status.experiment_id)
    if sumo_output:
        record = _with_sumo_output(client, record, jobs, sumo_output)
    results = RemoteResults(client)
    return Comparison(summarise(record, results), results)


def _follow(
    client: ExperimentCalls, submitted: simulation_pb2.ExperimentStatus, visible: bool
) -> dict[str, jobs_pb2.JobStatus]:
    """Returns each job's last status."""
    jobs = {job.episode_id: job for job in submitted.jobs}
    titles = {it.episode_id: job_title(it) for it in client.record(submitted.experiment_id).entries}
    to_run = submitted.total - submitted.done
    notify, waiting_for = client.notify, ""
    with progress_bars(to_run, submitted.done, visible=visible) as show:
        client.notify = show
        for status in client.watch(submitted.experiment_id):
            if status.waiting_for not in ("", waiting_for):
                show(status.waiting_for)
            waiting_for = status.waiting_for
            for job in status.jobs:
                title = titles.get(job.episode_id) or titles.get(job.stored_id, job.episode_id)
                _show_job(show, title, jobs[job.episode_id], job)
                jobs[job.episode_id] = job
    client.notify = notify
    return jobs


def _show_job(
    show: Callable[[Progress[str] | str], None],
    title: str,
    before: jobs_pb2.JobStatus,
    job: jobs_pb2.JobStatus,
) -> None:
    if before.state in _OUTCOMES:
        return
    if job.state in _OUTCOMES:
        degraded = job.degraded and job.state == jobs_pb2.JOB_STATE_DONE
        show(Progress(title, DEGRADED if degraded else _OUTCOMES[job.state]))
    elif job.failures > before.failures:
        show(f"{title}: trying again. {job.cause}")
    elif job.state != jobs_pb2.JOB_STATE_QUEUED:
        show(Progress(title, RUNNING, job.fraction if job.state == jobs_pb2.JOB_STATE_RUNNING else 1.0))


def _with_sumo_output(
    client: ExperimentCalls, record: ExperimentRecord, jobs: Mapping[str, jobs_pb2.JobStatus], parent: Path
) -> ExperimentRecord:
    files = {job.stored_id: job.sumo_output for job in jobs.values()}

    def downloaded(entry: Entry) -> Entry:
        if not files.get(entry.episode_id):
            return entry
        folder = parent / output_folder_name(entry)
        for name, sha256 in files[entry.episode_id].items():
            with replacing(folder / Path(name).name) as draft:
                client.download(sha256, draft)
        return replace(entry, sumo_output=str(folder))

    return replace(record, entries=tuple(map(downloaded, record.entries)))
