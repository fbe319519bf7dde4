"""A platform's experiments: submit, watch and cancel them, and fetch their rows."""

import secrets
from collections.abc import Collection, Iterator
from contextlib import closing

from greensplit.events.settings import Settings
from greensplit.events.spec_messages import refuse_references
from greensplit.experiments.expand import named_scenarios
from greensplit.experiments.experiment import Experiment
from greensplit.experiments.remote import messages
from greensplit.rpc.connection import Connection
from greensplit.store import ExperimentRecord
from greensplit.v1 import simulation_pb2 as api


class ExperimentCalls(Connection):
    def __init__(self, address: str, settings: Settings | None = None, *, patience_s: float = 300.0) -> None:
        """`settings` has the token and the TLS authority, by default from the environment."""
        super().__init__(address, settings or Settings.from_environment(), patience_s)

    def submit(
        self,
        experiment: Experiment,
        *,
        inference: str = "remote",
        keep_sumo_output: bool = False,
        fresh: bool = False,
    ) -> api.ExperimentStatus:
        """Upload the files that the server lacks, and queue the episodes that it has not stored."""
        where = messages.inference_message(inference)
        message = self.upload_experiment(experiment)
        request = api.SubmitRequest(
            experiment=message,
            inference=where,
            keep_sumo_output=keep_sumo_output,
            fresh=fresh,
            nonce=secrets.token_hex(8),
        )
        return self._call(self._stub.Submit, request)

    def upload_experiment(self, experiment: Experiment) -> api.Experiment:
        """Its message, which names its files by their hashes."""
        for controller in experiment.controllers.values():
            refuse_references(controller, messages.UPLOADED)
        scenarios = {
            name: self.upload_scenario(scenario)
            for name, scenario in named_scenarios(experiment.scenarios).items()
        }
        return messages.experiment_message(experiment, scenarios, self.upload)

    def watch(self, experiment: str) -> Iterator[api.ExperimentStatus]:
        """Every job, then the jobs that change, until the end. After an outage every job comes again."""
        return self.follow(self._stub.Watch, api.ExperimentReference(experiment=experiment))

    def status(self, experiment: str) -> api.ExperimentStatus:
        with closing(self.follow(self._stub.Watch, api.ExperimentReference(experiment=experiment))) as watch:
            return next(watch)

    def cancel(self, experiment: str) -> api.ExperimentStatus:
        return self._call(self._stub.Cancel, api.ExperimentReference(experiment=experiment))

    def experiments(self) -> list[api.ExperimentStatus]:
        return self.collect(self._stub.ListExperiments, api.ListExperimentsRequest())

    def record(self, experiment: str) -> ExperimentRecord:
        request = api.ExperimentReference(experiment=experiment)
        return messages.read_record(self._call(self._stub.GetExperiment, request))

    def stored(self, episode_ids: Collection[str]) -> set[str]:
        return set(self._call(self._stub.FindStored, api.EpisodeIds(episode_ids=episode_ids)).episode_ids)

    def rows(self, table: str, episode_ids: Collection[str]) -> Iterator[api.TablePart]:
        """Read it inside `patiently`."""
        request = api.FetchTableRequest(table=table, episode_ids=episode_ids)
        return self._stub.FetchTable(request, metadata=self._metadata)

    def replicas(self) -> list[api.Replica]:
        return list(self._call(self._stub.ListReplicas, api.ListReplicasRequest()).replicas)

    def outages(self) -> list[str]:
        """A sentence for each server that does not answer. Without ClickHouse it fails, like any call."""
        return list(self._call(self._stub.ListReplicas, api.ListReplicasRequest()).outages)
