"""`greensplit serve training`: it trains policies and routing models. Clients reach it through the API."""

# ruff: noqa: N802 (gRPC names the methods)

import logging
import threading
from collections.abc import Iterator
from typing import Any

from greensplit.errors import GreensplitError
from greensplit.events.settings import Settings
from greensplit.extras import lack_of_training
from greensplit.rpc.runs import run_message
from greensplit.store.policies import ROUTING, TRAINING, policies
from greensplit.v1 import runs_pb2, simulation_pb2, training_pb2, training_pb2_grpc

from ..host import Host
from ..run_backlog import RunTask
from ..runs import RunCalls
from . import routing_models, starting, task

_log = logging.getLogger(__name__)


class TrainingCalls(RunCalls, training_pb2_grpc.TrainingServicer):
    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        super().__init__(TRAINING, settings, stopping)
        self.lack = lack_of_training()

    def Start(self, request: training_pb2.StartTrainingRequest, context: Any) -> Iterator[runs_pb2.Run]:
        if self.lack:
            raise GreensplitError(self.lack)
        return self.submit(starting.start, request)

    def StartRouting(self, request: simulation_pb2.Experiment, context: Any) -> Iterator[runs_pb2.Run]:
        for run in routing_models.start(request, self.runs):
            _log.info("submitted", extra={"run": run.id})
            yield run_message(run)

    def List(self, request: runs_pb2.ListRunsRequest, context: Any) -> Iterator[runs_pb2.Run]:
        return (run_message(run) for run in self.runs.all() if run.kind in (TRAINING, ROUTING))

    def ListPolicies(self, request: runs_pb2.ListRunsRequest, context: Any) -> Iterator[runs_pb2.Run]:
        return map(run_message, policies(self.runs).values())


def serve(settings: Settings) -> None:
    host = Host(TRAINING, settings)
    servicer = TrainingCalls(settings, host.stopping)
    host.add(training_pb2_grpc.add_TrainingServicer_to_server, servicer, "greensplit.v1.Training")
    tasks: dict[str, RunTask] = {ROUTING: routing_models.train}  # Routing models need no torch.
    if servicer.lack:
        _log.warning("cannot train policies", extra={"cause": servicer.lack})
    else:
        tasks[TRAINING] = task.train
    servicer.serve(host, tasks)
