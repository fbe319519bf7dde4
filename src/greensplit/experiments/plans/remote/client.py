"""A platform's optimisations for Python callers."""

from functools import partial

from greensplit.experiments.plans.progress import Progress
from greensplit.experiments.plans.remote.messages import request_message
from greensplit.experiments.plans.request import Request
from greensplit.experiments.plans.stored import OptimizedPlan
from greensplit.experiments.remote.client import Client
from greensplit.experiments.remote.run_client import RemoteRuns
from greensplit.network.packing import pack_scenario
from greensplit.network.scenario import Scenario
from greensplit.store.runs import Run
from greensplit.v1.jobs_pb2 import UploadedScenario
from greensplit.v1.optimization_pb2_grpc import OptimizationStub


class OptimizationClient(RemoteRuns):
    def __init__(self, client: Client) -> None:
        super().__init__(client, OptimizationStub(client.channel))

    def start(self, scenario: Scenario, request: Request) -> Run:
        """It returns at once, and the run outlives this process."""
        sha256 = self.client.upload(partial(pack_scenario, scenario))
        message = request_message(request, UploadedScenario(name=scenario.name, sha256=sha256))
        return self._runs(self._stub.Start, message)[0]


def optimize_on_server(scenario: Scenario, request: Request, server: str, *, progress: bool) -> OptimizedPlan:
    """Ctrl-C cancels the run. Any other end of this process leaves it running."""
    with Client(server) as client:
        runs = OptimizationClient(client)
        run = runs.start(scenario, request)
        if progress:
            client.notify = Progress.say
            client.notify(f"Optimising as run {run.id} at {server}.")
        return OptimizedPlan(runs, runs.wait(run.id, Progress() if progress else None))
