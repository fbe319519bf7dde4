"""What the pages need of a workspace or a platform."""

from abc import ABC, abstractmethod

from greensplit.jobs.progress import Progress
from greensplit.store import ExperimentRecord, ResultReader
from greensplit.store.runs import RunReader

from ..views.drawing import Drawing, stored_drawing
from .cached_results import CachedResults
from .jobs import Jobs
from .options import Options


class Backend(ABC):
    def __init__(self, options: Options, results: ResultReader, runs: RunReader) -> None:
        self.options = options
        self.results: ResultReader = CachedResults(results)
        self.runs = runs
        """Trainings and optimisations."""
        self.jobs = Jobs(options)

    @abstractmethod
    def progress(self, record: ExperimentRecord) -> Progress[str]:
        """Its fraction counts the episodes that are under way too."""

    @abstractmethod
    def cancel(self, record: ExperimentRecord) -> None: ...

    def settled(self, record: ExperimentRecord) -> ExperimentRecord:
        """With its failures, and with each entry pointing at the result that was stored for it."""
        return record

    def drawing(self, record: ExperimentRecord, scenario: str) -> Drawing:
        return stored_drawing(record, scenario)


def scored_experiments(backend: Backend) -> list[ExperimentRecord]:
    """Newest first. A roadside's session has no scores to show, and Plans shows an optimisation's."""
    return [it for it in backend.results.experiments() if not (it.is_field_session or it.is_validation)]
