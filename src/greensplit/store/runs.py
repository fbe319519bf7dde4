"""Long runs, such as trainings: each has a kind, a state, curves and result files."""

import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from greensplit.errors import GreensplitError, InputError, cause_of

MAX_CAUSE = 1000
REQUEST_FILE = "request"
"""Among the files of a run on a platform: the message that asked for it."""


class RunState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    FINISHED = "finished"
    CANCELLED = "cancelled"
    FAILED = "failed"

    @property
    def final(self) -> bool:
        return self not in (RunState.QUEUED, RunState.RUNNING)


@dataclass(frozen=True)
class Run:
    kind: str
    name: str
    """Of what it makes."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What was asked for, as JSON values."""
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="microseconds"))
    state: RunState = RunState.QUEUED
    cause: str = ""
    """Of a failure."""
    bad_input: bool = False
    fraction: float = 0.0
    summary: Mapping[str, Any] = field(default_factory=dict)
    """How far it is, and at the end its result, as JSON values."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each, by name."""
    attempts: int = 0
    failures: int = 0
    replica: str = ""

    @property
    def key(self) -> str:
        """Among the jobs of a replica."""
        return self.id

    def goes_on_from(self, earlier: "Run") -> bool:
        """Whether nobody has ended it or taken it over since."""
        return not self.state.final and (self.attempts, self.replica) == (earlier.attempts, earlier.replica)

    def failed(self, cause: str, *, bad_input: bool = False) -> "Run":
        return replace(self, state=RunState.FAILED, cause=cause[:MAX_CAUSE], bad_input=bad_input)


class Point(NamedTuple):
    curve: str
    step: int
    """Episodes, generations, or whatever the kind of run counts."""
    seconds: float
    value: float


class RunReader(Protocol):
    """All that a page or a status command needs."""

    def all(self, kind: str | None = None) -> list[Run]:
        """Newest first."""

    def get(self, run_id: str) -> Run:
        """Raises InputError if there is none."""

    def curves(self, run_id: str) -> list[Point]:
        """By curve, then step. Of two points at one step, the later counts."""

    def cancel(self, run_id: str) -> Run:
        """It shows as cancelled at once, unless it has ended. Its work stops when it next looks."""

    def read_file(self, sha256: str) -> bytes: ...


class Runs(RunReader, Protocol):
    def save(self, run: Run) -> None: ...

    def add_points(self, run_id: str, points: Sequence[Point]) -> None: ...

    def put_file(self, content: bytes) -> str:
        """Returns its SHA-256."""

    def holding(self, run_id: str) -> AbstractContextManager[object]:
        """Says that this process works on the run, so that others notice its death."""


class RunCancelledError(GreensplitError):
    """The run was cancelled, or another replica has taken it over."""


class Recording:
    """The one writer of a run."""

    def __init__(self, runs: Runs, run: Run) -> None:
        self.runs, self.run = runs, run
        self._began = time.monotonic()

    def require_wanted(self) -> None:
        if not self.runs.get(self.run.id).goes_on_from(self.run):
            raise RunCancelledError(f"The run {self.run.id} was cancelled.")

    def note(self, step: int, figures: Mapping[str, float], seconds: float | None = None) -> None:
        """Add a point to each named curve."""
        seconds = time.monotonic() - self._began if seconds is None else seconds
        points = [Point(name, step, seconds, float(value)) for name, value in figures.items()]
        self.runs.add_points(self.run.id, points)

    def update(
        self,
        fraction: float | None = None,
        summary: Mapping[str, Any] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        """Add to the summary and the files. Raises RunCancelledError once the work should stop."""
        self.require_wanted()
        stored = {name: self.runs.put_file(content) for name, content in (files or {}).items()}
        self.save(
            replace(
                self.run,
                fraction=self.run.fraction if fraction is None else min(fraction, 1.0),
                summary={**self.run.summary, **(summary or {})},
                files={**self.run.files, **stored},
            )
        )

    def save(self, run: Run) -> None:
        self.runs.save(run)
        self.run = run


@contextmanager
def recording(runs: Runs, run: Run) -> Iterator[Recording]:
    """The run is running inside the block. How the block ends makes it finished, cancelled or failed."""
    writer = Recording(runs, run)
    with runs.holding(run.id):
        writer.save(replace(run, state=RunState.RUNNING))
        try:
            yield writer
        except (RunCancelledError, KeyboardInterrupt, SystemExit):
            with suppress(GreensplitError):
                writer.require_wanted()
                writer.save(replace(writer.run, state=RunState.CANCELLED))
            raise
        except ConnectionError:
            raise  # The store is away. Whoever finds the run abandoned deals with it.
        except Exception as error:
            cause = cause_of(error)
            with suppress(GreensplitError):
                writer.require_wanted()
                writer.save(writer.run.failed(cause, bad_input=isinstance(error, InputError)))
            raise
        writer.save(replace(writer.run, state=RunState.FINISHED, fraction=1.0))


def read_run(content: Any) -> Run | None:
    """The run in parsed JSON, or None if that is damaged. Later releases may add keys."""
    try:
        known = {it.name: content[it.name] for it in fields(Run) if it.name in content}
        known |= {name: dict(content[name]) for name in ("settings", "summary", "files")}
        known |= {name: str(content[name]) for name in ("id", "created")}
        known["state"] = RunState(content["state"])
        return Run(**known)
    except (KeyError, TypeError, ValueError):
        return None


def unknown_run(run_id: str) -> InputError:
    return InputError(f"No run has the id {run_id!r:.80}. List the runs to find it.")
