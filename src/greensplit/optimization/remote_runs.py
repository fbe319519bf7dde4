"""A platform's optimisations for Python callers."""

from pathlib import Path
from typing import Any

from greensplit.experiments.remote.calls import ExperimentCalls
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.optimization.messages import request_message
from greensplit.optimization.progress import SearchPrinter
from greensplit.optimization.request import OptimizationRequest, make_request
from greensplit.optimization.stored import OptimizedPlan, StoredOptimization
from greensplit.rpc.connection import Connection
from greensplit.rpc.runs import RemoteRuns
from greensplit.store.runs import Run
from greensplit.v1.jobs_pb2 import UploadedScenario
from greensplit.v1.optimization_pb2_grpc import OptimizationStub


class OptimizationRuns(RemoteRuns):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, OptimizationStub(connection.channel))

    def start(self, scenario: str | Path | Scenario, **options: Any) -> StoredOptimization:
        """It returns at once, and the run outlives this process.

        `options` are those of `greensplit.optimize` that describe the search, such as `seconds`.
        """
        request = make_request(**options)
        loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        return StoredOptimization(self, self.submit(loaded, request).id)

    def submit(self, scenario: Scenario, request: OptimizationRequest) -> Run:
        sha256 = self.connection.upload_scenario(scenario)
        message = request_message(request, UploadedScenario(name=scenario.name, sha256=sha256))
        return self._runs(self._stub.Start, message)[0]


def optimize_on_server(
    scenario: Scenario, request: OptimizationRequest, server: str, *, progress: bool
) -> OptimizedPlan:
    """Ctrl-C cancels the run. Any other end of this process leaves it running."""
    with ExperimentCalls(server) as client:
        runs = OptimizationRuns(client)
        if progress:
            client.notify = SearchPrinter.say
        run = runs.submit(scenario, request)
        client.notify(f"Optimising as run {run.id} at {server}.")
        return OptimizedPlan(runs, runs.wait(run.id, SearchPrinter() if progress else None))
