"""The calls of `greensplit.v1.Simulation`, which the API and every simulator answer."""

# ruff: noqa: N802 (gRPC names the methods)

import logging
import threading
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import grpc
import pyarrow as pa

from greensplit.errors import InputError
from greensplit.events.bus import Bus
from greensplit.events.mirror import from_message, to_message
from greensplit.events.outages import KAFKA
from greensplit.events.settings import Settings
from greensplit.experiments.export import rows_by_episode
from greensplit.experiments.remote.messages import record_message
from greensplit.experiments.remote.tracking import ExperimentTracker
from greensplit.rpc.connection import CHUNK_BYTES
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.pruning.holdings import Item
from greensplit.store.pruning.rule import Pruner
from greensplit.store.pruning.server import ServerHoldings
from greensplit.store.replicas import live_replicas
from greensplit.store.tables import table_named
from greensplit.v1 import simulation_pb2 as api
from greensplit.v1 import simulation_pb2_grpc

from .host import Host
from .submitting import Submitter

_ROWS_PER_MESSAGE = 4096

_log = logging.getLogger(__name__)


class Simulation(simulation_pb2_grpc.SimulationServicer):
    """It answers once `connect` has succeeded."""

    def __init__(self, host: Host, settings: Settings) -> None:
        settings.require("kafka", "clickhouse", "artifacts")
        self.bus = Bus(settings)
        self.outages: Callable[[], dict[str, str]] = dict
        """By server, where the replica watches them."""
        self._stopping: threading.Event = host.stopping
        self._artifacts = Artifacts(settings.artifacts)
        host.add(simulation_pb2_grpc.add_SimulationServicer_to_server, self, "greensplit.v1.Simulation")

    def connect(self) -> None:
        self.store = ClickHouseStore(self.bus.settings.clickhouse)
        self.bus.ensure_topics()
        self._submitter = Submitter(self.bus, self.store, self._artifacts, self._kafka_outage)
        self._tracker = ExperimentTracker(self.store, self._kafka_outage)
        self._pruner = Pruner(ServerHoldings(self.store, self._artifacts))

    def _kafka_outage(self) -> str:
        return self.outages().get(KAFKA, "")

    def HasArtifact(self, request: api.Artifact, context: Any) -> api.HasArtifactResponse:
        return api.HasArtifactResponse(present=self._artifacts.renew(request.sha256))

    def Upload(self, request_iterator: Iterator[api.Chunk], context: Any) -> api.Artifact:
        first = next(request_iterator, None)
        if first is None or not first.sha256:
            raise InputError("The first chunk of an upload must have the file's sha256.")
        self._artifacts.check_size(first.total_bytes)
        data = (chunk.data for chunk in chain([first], request_iterator))
        return api.Artifact(sha256=self._artifacts.put(data, first.sha256))

    def Download(self, request: api.Artifact, context: Any) -> Iterator[api.Chunk]:
        with self._artifacts.fetch(request.sha256).open("rb") as file:
            while data := file.read(CHUNK_BYTES):
                yield api.Chunk(data=data)

    def Submit(self, request: api.SubmitRequest, context: Any) -> api.ExperimentStatus:
        status = self._tracker.status(self._submitter.submit(request))
        _log.info("submitted", extra={"experiment": status.experiment_id, "episodes": status.total})
        return status

    def Watch(self, request: api.ExperimentReference, context: Any) -> Iterator[api.ExperimentStatus]:
        def wait(seconds: float) -> None:
            if self._stopping.wait(seconds) or not context.is_active():
                context.abort(grpc.StatusCode.UNAVAILABLE, "This replica is stopping.")

        return self._tracker.watch(request.experiment, wait)

    def Cancel(self, request: api.ExperimentReference, context: Any) -> api.ExperimentStatus:
        if not request.experiment:
            raise InputError("Name the experiment to cancel.")
        status = self._tracker.cancel(request.experiment)
        _log.info("cancelled", extra={"experiment": status.experiment_id})
        return status

    def ListExperiments(
        self, request: api.ListExperimentsRequest, context: Any
    ) -> Iterator[api.ExperimentStatus]:
        return self._tracker.summaries()

    def GetExperiment(self, request: api.ExperimentReference, context: Any) -> api.ExperimentRecord:
        return record_message(self._tracker.record(request.experiment))

    def FindStored(self, request: api.EpisodeIds, context: Any) -> api.EpisodeIds:
        return api.EpisodeIds(episode_ids=sorted(self.store.stored(request.episode_ids)))

    def FetchTable(self, request: api.FetchTableRequest, context: Any) -> Iterator[api.TablePart]:
        batches = rows_by_episode(
            self.store, table_named(request.table), list(dict.fromkeys(request.episode_ids))
        )
        for episode_id, rows in chain.from_iterable(batches):
            for part in rows.to_batches(_ROWS_PER_MESSAGE):
                sink = pa.BufferOutputStream()
                with pa.ipc.new_stream(sink, part.schema) as writer:
                    writer.write_batch(part)
                yield api.TablePart(episode_id=episode_id, arrow=sink.getvalue().to_pybytes())

    def ListPrunable(self, request: api.ListPrunableRequest, context: Any) -> Iterator[api.PruneItem]:
        days = request.older_than_days if request.HasField("older_than_days") else None
        items = self._pruner.prunable(request.experiments, older_than_days=days, raw=request.raw)
        return (to_message(item, api.PruneItem) for item in items)

    def Prune(self, request_iterator: Iterator[api.PruneItem], context: Any) -> Iterator[api.PruneItem]:
        deleted = self._pruner.prune([from_message(item, Item) for item in request_iterator])
        _log.info("pruned", extra={"items": len(deleted), "bytes": sum(it.size_bytes for it in deleted)})
        return (to_message(item, api.PruneItem) for item in deleted)

    def ListReplicas(self, request: api.ListReplicasRequest, context: Any) -> api.ListReplicasResponse:
        replicas = [to_message(replica, api.Replica) for replica in live_replicas(self.store.database)]
        return api.ListReplicasResponse(replicas=replicas, outages=self.outages().values())
