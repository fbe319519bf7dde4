"""`greensplit serve optimization`: it searches for signal plans. Clients reach it through the API."""

# ruff: noqa: N802 (gRPC names the methods)

from collections.abc import Iterator
from typing import Any

from greensplit.events.settings import Settings
from greensplit.optimization.stored import OPTIMIZATION
from greensplit.v1 import optimization_pb2, optimization_pb2_grpc, runs_pb2

from ..host import Host
from ..runs import RunCalls
from . import task


class OptimizationCalls(RunCalls, optimization_pb2_grpc.OptimizationServicer):
    def Start(
        self, request: optimization_pb2.StartOptimizationRequest, context: Any
    ) -> Iterator[runs_pb2.Run]:
        return self.submit(task.start, request)


def serve(settings: Settings) -> None:
    host = Host(OPTIMIZATION, settings)
    servicer = OptimizationCalls(OPTIMIZATION, settings, host.stopping)
    host.add(optimization_pb2_grpc.add_OptimizationServicer_to_server, servicer, "greensplit.v1.Optimization")
    servicer.serve(host, {OPTIMIZATION: task.optimize})
