"""What the pages need of a workspace or a platform."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Protocol

from greensplit.jobs.progress import Progress
from greensplit.store import ExperimentRecord, ResultReader
from greensplit.store.runs import RunReader

from .jobs import Jobs
from .options import Options

if TYPE_CHECKING:
    from ..views.drawing import Drawing


class Backend(Hashable, Protocol):
    options: Options
    results: ResultReader
    runs: RunReader
    """Trainings and optimisations."""
    jobs: Jobs

    def progress(self, record: ExperimentRecord) -> Progress[str]:
        """Its fraction counts the episodes that are under way too."""

    def settled(self, record: ExperimentRecord) -> ExperimentRecord:
        """With its failures, and with each entry pointing at the result that was stored for it."""

    def cancel(self, record: ExperimentRecord) -> None: ...

    def drawing(self, record: ExperimentRecord, scenario: str) -> "Drawing": ...


def scored_experiments(backend: Backend) -> list[ExperimentRecord]:
    """Newest first. A roadside's session has no scores to show, and Plans shows an optimisation's."""
    return [it for it in backend.results.experiments() if not (it.is_field_session or it.is_validation)]
