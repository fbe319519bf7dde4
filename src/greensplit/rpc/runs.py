"""A platform's long runs for Python callers, and the messages that carry them."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict, fields
from typing import Any

from greensplit.errors import GreensplitError, InputError
from greensplit.files.scratch import scratch_folder
from greensplit.rpc.connection import Connection
from greensplit.store.runs import Point, Run, RunCancelledError, RunState
from greensplit.v1 import runs_pb2

_AS_JSON = ("settings", "summary")
_STATE = "RUN_STATE_"


class RemoteRuns:
    """A `RunReader` on the stub of a service that has the calls `Watch`, `Cancel` and `List`."""

    def __init__(self, connection: Connection, stub: Any) -> None:
        self.connection, self._stub = connection, stub

    def all(self, kind: str | None = None) -> list[Run]:
        runs = self._runs(self._stub.List, runs_pb2.ListRunsRequest())
        return [run for run in runs if kind in (None, run.kind)]

    def get(self, run_id: str) -> Run:
        return self._now(run_id)[0]

    def curves(self, run_id: str) -> list[Point]:
        return self._now(run_id)[1]

    def cancel(self, run_id: str) -> Run:
        return self._runs(self._stub.Cancel, runs_pb2.RunReference(id=run_id))[0]

    def read_file(self, sha256: str) -> bytes:
        with scratch_folder() as folder:
            self.connection.download(sha256, folder / "file")
            content = (folder / "file").read_bytes()
        if hashlib.sha256(content).hexdigest() != sha256:
            raise GreensplitError(f"The download of {sha256} is damaged. Try again.")
        return content

    def watch(self, run_id: str) -> Iterator[tuple[Run, list[Point]]]:
        """The run and its new points, until it ends. What it waits for goes to the connection's `notify`."""
        seen: set[tuple[str, int, float]] = set()
        waiting_for = ""
        for update in self.connection.follow(self._stub.Watch, runs_pb2.RunReference(id=run_id)):
            if update.waiting_for not in ("", waiting_for):
                self.connection.notify(update.waiting_for)
            waiting_for = update.waiting_for
            new = [point for point in _points(update) if point[:3] not in seen]
            seen.update(point[:3] for point in new)
            yield read_run(update.run), new

    def wait(self, run_id: str, show: Callable[[Run, list[Point]], None] | None = None) -> Run:
        """The finished run. Ctrl-C cancels it; any other end of this process leaves it running."""
        warning = f"The run {run_id} could not be cancelled, and goes on."
        with self.connection.cancelling_on_interrupt(lambda: self.cancel(run_id), warning):
            for run, points in self.watch(run_id):
                if show:
                    show(run, points)
        if run.state is RunState.CANCELLED:
            raise RunCancelledError(f"The run {run_id} was cancelled.")
        if run.state is RunState.FAILED:
            raise (InputError if run.bad_input else GreensplitError)(run.cause)
        return run

    def _now(self, run_id: str) -> tuple[Run, list[Point]]:
        with closing(self.connection.follow(self._stub.Watch, runs_pb2.RunReference(id=run_id))) as updates:
            first = next(updates)
        return read_run(first.run), _points(first)

    def _runs(self, method: Any, request: object) -> list[Run]:
        return [read_run(message) for message in self.connection.collect(method, request)]


def run_message(run: Run) -> runs_pb2.Run:
    values = asdict(run)
    values |= {name: json.dumps(values[name]) for name in _AS_JSON}
    values["state"] = _STATE + run.state.name
    return runs_pb2.Run(**values)


def read_run(message: runs_pb2.Run) -> Run:
    values: dict[str, Any] = {field.name: getattr(message, field.name) for field in fields(Run)}
    values |= {name: json.loads(values[name]) for name in _AS_JSON}
    state = RunState[runs_pb2.RunState.Name(message.state).removeprefix(_STATE)]
    values |= {"state": state, "files": dict(message.files)}
    return Run(**values)


def _points(update: runs_pb2.RunUpdate) -> list[Point]:
    return [Point(it.curve, it.step, it.seconds, it.value) for it in update.points]
