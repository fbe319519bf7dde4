"""`greensplit serve network`: import, check, repair and demand. Clients reach it through the API."""

# ruff: noqa: N802 (gRPC names the methods)

from collections.abc import Iterator
from typing import Any

from greensplit.events.settings import Settings
from greensplit.v1 import network_pb2 as api
from greensplit.v1 import network_pb2_grpc

from ..host import Host
from ..tasks import Tasks
from .tasks import run_check, run_demand, run_import, run_repair


class Network(network_pb2_grpc.NetworkServicer):
    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks

    def Import(self, request: api.ImportRequest, context: Any) -> Iterator[api.ImportUpdate]:
        return self._tasks.stream(run_import, request, api.ImportUpdate, context)

    def Check(self, request: api.CheckRequest, context: Any) -> Iterator[api.CheckUpdate]:
        return self._tasks.stream(run_check, request, api.CheckUpdate, context)

    def Repair(self, request: api.RepairRequest, context: Any) -> Iterator[api.RepairUpdate]:
        return self._tasks.stream(run_repair, request, api.RepairUpdate, context)

    def MakeDemand(self, request: api.DemandRequest, context: Any) -> Iterator[api.DemandUpdate]:
        return self._tasks.stream(run_demand, request, api.DemandUpdate, context)


def serve(settings: Settings) -> None:
    settings.require("artifacts")
    host = Host("network", settings)
    servicer = Network(Tasks(settings, host.stopping))
    host.add(network_pb2_grpc.add_NetworkServicer_to_server, servicer, "greensplit.v1.Network")
    host.run()
