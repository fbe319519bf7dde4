"""`greensplit serve inference`: controllers behind Kafka, and behind the unary call Decide."""

from contextlib import closing

from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.store.artifacts import Artifacts
from greensplit.v1.inference_pb2 import DecideRequest, DecideResponse
from greensplit.v1.inference_pb2_grpc import InferenceServicer, add_InferenceServicer_to_server

from ..host import Host
from .answering import Answerer
from .responder import respond


class Inference(InferenceServicer):
    def __init__(self, answerer: Answerer) -> None:
        self._answerer = answerer

    def Decide(self, request: DecideRequest, context: object) -> DecideResponse:  # noqa: N802
        return self._answerer.decide(request)


def serve(settings: Settings) -> None:
    answerer = Answerer(uploads=lambda sha256: Artifacts(settings.artifacts).fetch(sha256))
    with closing(Bus(settings)) as bus:
        host = Host("inference", settings)
        host.add(add_InferenceServicer_to_server, Inference(answerer), "greensplit.v1.Inference")
        host.run(lambda stopping: respond(bus, answerer, stopping), prepare=bus.ensure_topics)
