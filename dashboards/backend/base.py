"""What the pages need of a workspace or a platform."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from greensplit.jobs.progress import Progress
from greensplit.store import ExperimentRecord, ResultReader
from greensplit.store.runs import Run, RunReader

from ..views.drawing import Drawing, stored_drawing
from .cached_results import CachedResults
from .findings import Findings
from .jobs import Jobs
from .options import Options


class Backend(ABC):
    def __init__(self, options: Options, results: ResultReader, runs: RunReader) -> None:
        self.options = options
        self.results: ResultReader = CachedResults(results, is_remote=bool(options.server))
        self.runs = runs
        """Trainings and optimisations."""
        self.jobs = Jobs(options)

    @abstractmethod
    def progress(self, record: ExperimentRecord) -> Progress[str]:
        """Its fraction counts the episodes that are under way too."""

    @abstractmethod
    def cancel(self, record: ExperimentRecord) -> None: ...

    def findings(self) -> Findings:
        return Findings()

    def require_servers(self, kind: str) -> None:  # noqa: B027 (a workspace has none)
        """Refuse a kind of job that is known to lack a server or service."""

    def start(
        self, kind: str, name: str, settings: Mapping[str, Any], uploads: Mapping[str, bytes] | None = None
    ) -> Run:
        self.require_servers(kind)
        return self.jobs.start(kind, name, settings, uploads)

    def waiting_for(self, run: Run) -> str:
        """What holds up a training or optimisation, apart from its turn."""
        return ""

    def settled(self, record: ExperimentRecord) -> ExperimentRecord:
        """With its failures, and with each entry pointing at the result that was stored for it."""
        return record

    def drawing(self, record: ExperimentRecord, scenario: str) -> Drawing:
        return stored_drawing(record, scenario)


def scored_experiments(backend: Backend) -> list[ExperimentRecord]:
    """Newest first. A roadside's session has no scores to show, and Plans shows an optimisation's."""
    return [it for it in backend.results.experiments() if not (it.is_field_session or it.is_validation)]
