"""What the pages need of a workspace or a platform."""

import json
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from greensplit.store import ExperimentRecord, ResultReader
from greensplit.store.runs import RunReader

if TYPE_CHECKING:
    from ..views.drawing import Drawing
    from .jobs import Jobs

RUNNING, DONE, FAILED, CANCELLED, INCOMPLETE = "running", "done", "failed", "cancelled", "incomplete"


@dataclass(frozen=True)
class Options:
    workspace: str
    """On a platform it holds only the dashboard's own jobs, and the networks that they made."""
    server: str | None = None
    """The platform's API."""
    workers: int | None = None

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Options":
        return cls(**json.loads(text))

    def folder(self, name: str) -> Path:
        return Path(self.workspace, name)


class Progress(NamedTuple):
    state: str
    """`INCOMPLETE` if episodes are missing, and whoever simulates them is unknown."""
    done: int
    total: int
    fraction: float
    """With the episodes that are under way."""
    note: str = ""


class Backend(Hashable, Protocol):
    options: Options
    results: ResultReader
    runs: RunReader
    """Trainings and optimisations."""
    jobs: "Jobs"

    def progress(self, record: ExperimentRecord) -> Progress: ...

    def settled(self, record: ExperimentRecord) -> ExperimentRecord:
        """With its failures, and with each entry pointing at the result that was stored for it."""

    def cancel(self, record: ExperimentRecord) -> None: ...

    def drawing(self, record: ExperimentRecord, scenario: str) -> "Drawing": ...


def scored_experiments(backend: Backend) -> list[ExperimentRecord]:
    """Newest first. A roadside's session has no scores to show, and Plans shows an optimisation's."""
    return [it for it in backend.results.experiments() if not (it.is_field_session or it.is_validation)]
