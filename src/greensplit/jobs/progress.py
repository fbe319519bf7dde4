"""How a job stands. Workers send it, the pool yields it, and bars and pages show it."""

from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from greensplit.errors import GreensplitError, InputError

RUNNING, DONE, FAILED, CANCELLED = "running", "done", "failed", "cancelled"
DEGRADED = "degraded"
"""Done, but some of an episode's wishes came too late."""
INCOMPLETE = "incomplete"
"""Parts are missing, and whoever works on them is unknown."""

Subject = TypeVar("Subject")


class Progress(NamedTuple, Generic[Subject]):
    job: Subject
    state: str = RUNNING
    fraction: float = 0.0
    note: str = ""
    """The step that it is at, or the cause of its failure."""
    bad_input: bool = False
    result: Any = None
    done: int = 0
    total: int = 0
    """Of a job that has parts, as an experiment has episodes."""

    def error(self, opening: str = "") -> GreensplitError:
        """For a job that has failed."""
        return (InputError if self.bad_input else GreensplitError)(opening + self.note)


class Report(Protocol):
    """What a task calls to say how far it is."""

    def __call__(self, fraction: float = 0.0, note: str = "") -> None: ...
