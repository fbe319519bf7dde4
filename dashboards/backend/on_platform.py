"""The dashboard on a platform. It reads ClickHouse itself, so that the server does the aggregating."""

from greensplit.errors import GreensplitError
from greensplit.events.bus import Bus
from greensplit.events.outages import CLICKHOUSE, KAFKA
from greensplit.experiments.remote.messages import state_name
from greensplit.experiments.remote.tracking import ExperimentTracker
from greensplit.jobs.progress import Progress
from greensplit.rpc.waits import run_waits_for
from greensplit.store import ExperimentRecord
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.runs import Run
from greensplit.store.server_runs import ServerRuns
from greensplit.v1.jobs_pb2 import JOB_STATE_FAILED, JOB_STATE_RECORDING, JOB_STATE_RUNNING

from ..views.drawing import Drawing, stored_drawing
from .base import Backend
from .findings import Findings
from .options import Options
from .tasks import EXPERIMENT, NETWORK, OPTIMIZE, TRAIN
from .watching import API, PlatformWatcher

_NEEDED_TO_START = {
    EXPERIMENT: (API, CLICKHOUSE, KAFKA),
    OPTIMIZE: (API, CLICKHOUSE, "optimization"),
    TRAIN: (API, CLICKHOUSE, "training"),
    NETWORK: (API, "network"),
}


class PlatformBackend(Backend):
    def __init__(self, options: Options, watcher: PlatformWatcher) -> None:
        self.watcher, settings = watcher, watcher.settings
        self.store = ClickHouseStore(watcher.database)
        self.bus = Bus(settings)
        self._artifacts = Artifacts(settings.artifacts)
        self._tracker = ExperimentTracker(self.store, self._kafka_outage)
        super().__init__(options, self.store, ServerRuns(self.store.database, self._artifacts))

    def findings(self) -> Findings:
        return self.watcher.findings()

    def require_servers(self, kind: str) -> None:
        if causes := self.findings().about(*_NEEDED_TO_START[kind]):
            raise GreensplitError(f"Nothing was started, and the form keeps your entries. {causes[0]}")

    def waiting_for(self, run: Run) -> str:
        return run_waits_for(run, run.kind, self.findings().absent, self._kafka_outage())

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

    def _kafka_outage(self) -> str:
        return self.findings().outages.get(KAFKA, "")
