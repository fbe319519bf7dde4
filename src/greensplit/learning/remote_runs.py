"""A platform's training service for Python callers. It needs no torch."""

import sys
import time
from collections.abc import Sequence
from dataclasses import fields
from itertools import groupby
from pathlib import Path

from greensplit.control.registry import POLICY, PRETRAINED
from greensplit.errors import GreensplitError, require_range
from greensplit.events.mirror import to_message
from greensplit.experiments.experiment import Experiment
from greensplit.experiments.remote.calls import ExperimentCalls
from greensplit.experiments.remote.messages import policy_reference
from greensplit.learning.curves import print_figures
from greensplit.learning.policy_output import deliver
from greensplit.learning.request import MAX_WORKERS, TOWNS
from greensplit.learning.training import TrainingState
from greensplit.network.catalog import load_scenario
from greensplit.pages.printable import printable
from greensplit.rpc.runs import RemoteRuns
from greensplit.rpc.waits import WITHOUT
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.spec import MAX_SEED, SensorSpec
from greensplit.store.policies import POLICY_FILE, TRAINING, require_policy_name
from greensplit.store.runs import Point, Run
from greensplit.v1 import jobs_pb2, runs_pb2, spec_pb2, training_pb2
from greensplit.v1.training_pb2_grpc import TrainingStub

_LOOKS = 4


class TrainingRuns(RemoteRuns):
    def __init__(self, client: ExperimentCalls) -> None:
        super().__init__(client, TrainingStub(client.channel))
        self._experiments = client

    def start(
        self,
        scenarios: Sequence[str],
        name: str,
        *,
        minutes: float = 20.0,
        algorithm: str = "scorer",
        start: str | Path | None = None,
        rules: str | None = None,
        sensors: str | None = None,
        duration_s: float | None = None,
        seed: int = 0,
        workers: int | None = None,
    ) -> Run:
        """With the options of `train`. It returns at once, and the run outlives this process."""
        require_policy_name(name)
        require_range("The seed", seed, 0, MAX_SEED)
        require_range("The number of workers", 1 if workers is None else workers, 1, MAX_WORKERS)
        first = "" if start is None else str(start)
        if start is not None and first != PRETRAINED:
            first = policy_reference(first.removeprefix(f"{POLICY}:"), self.connection.upload)
        request = training_pb2.StartTrainingRequest(
            name=name,
            minutes=minutes,
            algorithm=algorithm,
            start=first,
            rules=None if rules is None else to_message(load_rules(rules), spec_pb2.Rules),
            sensors=None if sensors is None else to_message(SensorSpec(sensors), spec_pb2.SensorSpec),
            duration_s=duration_s,
            seed=seed,
            workers=workers or 0,
            scenarios=map(self._uploaded, dict.fromkeys(scenarios)),
        )
        return self._runs(self._stub.Start, request)[0]

    def require_service(self, *, progress: bool = False) -> None:
        """It is optional, so its absence is no outage to wait out. A heartbeat may be late, though."""
        if progress:
            self.connection.notify = _say
        for _ in range(_LOOKS):
            if any(it.service == TRAINING for it in self._experiments.replicas()):
                return
            time.sleep(1)
        raise GreensplitError(WITHOUT[TRAINING])

    def start_routing(self, experiment: Experiment) -> list[Run]:
        """Train the routing models that the experiment needs, ahead of it. It returns at once."""
        return self._runs(self._stub.StartRouting, self._experiments.upload_experiment(experiment))

    def policies(self) -> dict[str, Run]:
        """Each runs there as the controller `policy:NAME`."""
        return {run.name: run for run in self._runs(self._stub.ListPolicies, runs_pb2.ListRunsRequest())}

    def collect(self, run_id: str, output: Path, *, progress: bool = False) -> TrainingState:
        """Wait for the run, and write its policy. Ctrl-C cancels the run."""
        if progress:
            self.connection.notify = _say
            self.connection.notify(f"Training as run {run_id} at {self.connection.address}.")
        run = self.wait(run_id, _print_points if progress else None)
        deliver(self.read_file(run.files[POLICY_FILE]), output)
        return TrainingState(
            **{it.name: run.summary[it.name] for it in fields(TrainingState) if it.name in run.summary}
        )

    def _uploaded(self, reference: str) -> jobs_pb2.UploadedScenario:
        if reference == TOWNS:
            return jobs_pb2.UploadedScenario(name=TOWNS)
        scenario = load_scenario(reference)
        sha256 = self.connection.upload_scenario(scenario)
        return jobs_pb2.UploadedScenario(name=scenario.name, sha256=sha256)


def _say(sentence: str) -> None:
    print(printable(sentence), file=sys.stderr)


def _print_points(_run: Run, points: list[Point]) -> None:
    def moment(point: Point) -> tuple[float, int]:
        return point.seconds, point.step

    for (seconds, episodes), together in groupby(sorted(points, key=moment), moment):
        print_figures(seconds, episodes, {point.curve: point.value for point in together})
