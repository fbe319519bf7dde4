"""The frame of a service with long runs. Its calls read the store, so any replica answers them."""

# ruff: noqa: N802 (gRPC names the methods)

import logging
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count
from typing import Any

from greensplit.events.bus import Bus
from greensplit.events.outages import KAFKA, Watcher, server_probes
from greensplit.events.settings import Settings
from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.launcher import ONE_THREAD, Launch
from greensplit.jobs.pool import Pool
from greensplit.jobs.supervisor import Supervisor
from greensplit.rpc.runs import run_message
from greensplit.rpc.waits import WITHOUT, run_waits_for
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.replicas import live_replicas
from greensplit.store.runs import Run, RunState
from greensplit.store.server_runs import ServerRuns
from greensplit.v1 import runs_pb2 as api

from .host import Host
from .run_backlog import RunBacklog, RunTask, carry_out

_WATCH_EVERY_S = 0.5
_POLLS_PER_SIGN_OF_LIFE = 4

_log = logging.getLogger(__name__)


class RunCalls:
    """A servicer derives from it. It answers once `connect` has succeeded."""

    def __init__(self, kind: str, settings: Settings, stopping: threading.Event) -> None:
        settings.require("kafka", "clickhouse", "artifacts")
        self.kind, self.settings, self._stopping = kind, settings, stopping
        self._submitting = threading.Lock()

    def connect(self) -> None:
        store = ClickHouseStore(self.settings.clickhouse)
        self.runs = ServerRuns(store.database, Artifacts(self.settings.artifacts))
        Bus(self.settings).ensure_topics()
        self._watcher = Watcher(server_probes(self.settings, store.database))

    def serve(self, host: Host, tasks: Mapping[str, RunTask]) -> None:
        """Answer calls, and carry out runs of these kinds, one at a time and each in a process of its own."""
        # A run may work for hours between the episodes that it simulates itself.
        limits = TimeLimits.from_environment()._replace(load_s=math.inf)
        launch = Launch("The run's process", ONE_THREAD)

        def supervise(stopping: threading.Event) -> None:
            assert host.heartbeat is not None  # We have required ClickHouse.
            with Pool(partial(carry_out, self.settings), 1, limits, launch) as pool:
                Supervisor(RunBacklog(self.runs, tasks), pool, host.heartbeat).run(stopping)

        host.run(supervise, prepare=self.connect)

    def submit(self, start: Callable[[Any, ServerRuns], Run], request: Any) -> Iterator[api.Run]:
        """The answer to a call that queues a run with `start`."""
        with self._submitting:  # Or a repeated request could miss its own run.
            run = start(request, self.runs)
        _log.info("submitted", extra={"run": run.id})
        yield run_message(run)

    def Watch(self, request: api.RunReference, context: Any) -> Iterator[api.RunUpdate]:
        sent: set[tuple[str, int, float]] = set()
        before = None
        for poll in count():
            run = self.runs.get(request.id)
            if run != before or poll % _POLLS_PER_SIGN_OF_LIFE == 0:
                before = run
                new = [point for point in self.runs.curves(run.id) if point[:3] not in sent]
                sent.update(point[:3] for point in new)
                points = [api.CurvePoint(**point._asdict()) for point in new]
                yield api.RunUpdate(run=run_message(run), points=points, waiting_for=self._waiting_for(run))
            if run.state.final:
                return
            if self._stopping.wait(_WATCH_EVERY_S) or not context.is_active():
                raise ConnectionError("This replica is stopping.")

    def Cancel(self, request: api.RunReference, context: Any) -> Iterator[api.Run]:
        run = self.runs.cancel(request.id)
        _log.info("cancelled", extra={"run": run.id})
        yield run_message(run)

    def List(self, request: api.ListRunsRequest, context: Any) -> Iterator[api.Run]:
        return map(run_message, self.runs.all(self.kind))

    def _waiting_for(self, run: Run) -> str:
        if run.state.final:
            return ""
        replicas = live_replicas(self.runs.database)
        own = [it for it in replicas if it.service == self.kind]
        if run.state is RunState.QUEUED and not any(len(it.running) < it.slots for it in own):
            return f"The run waits for a free replica of the {self.kind} service."
        absent = WITHOUT.keys() - {self.kind, *(it.service for it in replicas)}
        return run_waits_for(run, self.kind, absent, self._watcher.outages().get(KAFKA, ""))
