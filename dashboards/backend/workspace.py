"""The dashboard on the embedded store."""

from greensplit.jobs.progress import CANCELLED, DONE, FAILED, INCOMPLETE, RUNNING, Progress
from greensplit.store import EmbeddedStore, ExperimentRecord
from greensplit.store.runs import Run, RunState

from .base import Backend
from .options import Options
from .tasks import EXPERIMENT


class WorkspaceBackend(Backend):
    def __init__(self, options: Options) -> None:
        store = EmbeddedStore(options.workspace)
        super().__init__(options, store, store.runs)

    def progress(self, record: ExperimentRecord) -> Progress[str]:
        ids = {entry.episode_id for entry in record.entries}
        done, failed = self.results.stored(ids), {failure.episode_id for failure in record.failures}
        progress = Progress(record.id, DONE, len(done) / max(len(ids), 1), done=len(done), total=len(ids))
        if done == ids:
            return progress
        job = self._job(record)
        if job and job.state is RunState.FINISHED and self.results.stored(ids) == ids:
            return progress._replace(fraction=1.0, done=len(ids))  # It has ended since the first count.
        if job and not job.state.final:
            return progress._replace(state=RUNNING, fraction=max(job.fraction, progress.fraction))
        if done | failed >= ids:
            return progress._replace(state=FAILED, note=record.failures[0].cause)
        if job and job.state is RunState.CANCELLED:
            return progress._replace(state=CANCELLED)
        if job and job.state is RunState.FAILED:
            return progress._replace(state=FAILED, note=job.cause)
        return progress._replace(state=INCOMPLETE, note="A command is still simulating it, or was stopped.")

    def cancel(self, record: ExperimentRecord) -> None:
        for job in self.jobs.all(EXPERIMENT):
            if job.summary.get("experiment") == record.id:
                self.jobs.cancel(job.id)

    def _job(self, record: ExperimentRecord) -> Run | None:
        """The one behind the experiment's latest start, unless a command started it."""
        own = (job for job in self.jobs.all(EXPERIMENT) if job.summary.get("experiment") == record.id)
        return next((job for job in own if job.summary.get("created") == record.created), None)
