"""`greensplit serve optimization`: it searches for signal plans. Clients reach it through the API."""

# ruff: noqa: N802 (gRPC names the methods)

import logging
import threading
from collections.abc import Iterator
from typing import Any

from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.optimization.stored import OPTIMIZATION
from greensplit.rpc.run_messages import run_message
from greensplit.v1 import optimization_pb2, optimization_pb2_grpc, runs_pb2

from ..host import Host
from ..run_supervisor import RunKeeper
from ..runs import RunCalls
from . import task

_log = logging.getLogger(__name__)


class Optimization(RunCalls, optimization_pb2_grpc.OptimizationServicer):
    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        super().__init__(OPTIMIZATION, settings, stopping)
        self._starting = threading.Lock()

    def connect(self) -> None:
        super().connect()
        Bus(self.settings).ensure_topics()

    def Start(
        self, request: optimization_pb2.StartOptimizationRequest, context: Any
    ) -> Iterator[runs_pb2.Run]:
        with self._starting:  # Or a repeated request could miss its own run.
            run = task.start(request, self.runs)
        _log.info("submitted", extra={"run": run.id})
        yield run_message(run)


def serve(settings: Settings) -> None:
    host = Host(OPTIMIZATION, settings)
    servicer = Optimization(settings, host.stopping)
    host.add(optimization_pb2_grpc.add_OptimizationServicer_to_server, servicer, "greensplit.v1.Optimization")

    def work(stopping: threading.Event) -> None:
        assert host.heartbeat is not None
        RunKeeper(OPTIMIZATION, task.optimize, settings, servicer.runs, host.heartbeat).run(stopping)

    host.run(work, prepare=servicer.connect)
