"""The dashboard on a platform. It reads ClickHouse itself, so that the server does the aggregating."""

from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.experiments.remote.messages import state_name
from greensplit.experiments.remote.tracking import ExperimentTracker
from greensplit.jobs.progress import Progress
from greensplit.store import ExperimentRecord
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.server_runs import ServerRuns
from greensplit.v1.jobs_pb2 import JOB_STATE_FAILED, JOB_STATE_RECORDING, JOB_STATE_RUNNING

from ..views.drawing import Drawing, stored_drawing
from .base import Backend
from .options import Options


class PlatformBackend(Backend):
    def __init__(self, options: Options) -> None:
        settings = Settings.from_environment()
        self.store = ClickHouseStore(settings.clickhouse)
        self.bus = Bus(settings)
        self._artifacts = Artifacts(settings.artifacts)
        self._tracker = ExperimentTracker(self.store)
        super().__init__(options, self.store, ServerRuns(self.store.database, self._artifacts))

    def progress(self, record: ExperimentRecord) -> Progress[str]:
        status = self._tracker.status(record.id)
        under_way = sum(job.fraction for job in status.jobs if job.state == JOB_STATE_RUNNING)
        under_way += sum(job.state == JOB_STATE_RECORDING for job in status.jobs)
        causes = (job.cause for job in status.jobs if job.state == JOB_STATE_FAILED)
        fraction = (status.done + under_way) / max(status.total, 1)
        note = status.waiting_for or next(causes, "")
        return Progress(record.id, state_name(status), fraction, note, done=status.done, total=status.total)

    def settled(self, record: ExperimentRecord) -> ExperimentRecord:
        return self._tracker.record(record.id)

    def cancel(self, record: ExperimentRecord) -> None:
        self._tracker.cancel(record.id)

    def drawing(self, record: ExperimentRecord, scenario: str) -> Drawing:
        return stored_drawing(record, scenario, self._artifacts.fetch)
