"""The inference service's side of Kafka: read `tick-requests`, and reply on `tick-replies`."""

import logging
import threading
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from prometheus_client import Counter, Histogram

from greensplit.errors import InputError, cause_of
from greensplit.events.bus import Bus, surviving_outage
from greensplit.events.tick_clients import Reader, Record, Sender
from greensplit.events.topics import Group, Topic
from greensplit.pages.printable import sendable
from greensplit.v1.events_pb2 import Event, TickRequest

from .answering import Answerer

_READ_S = 0.1
_RETRY_S = 0.5
_GROUP_POLL_MS = 1000

_log = logging.getLogger(__name__)
_REQUESTS = Counter("greensplit_inference_requests", "Requests read from Kafka.", ["outcome"])
_SECONDS = Histogram(
    "greensplit_inference_seconds",
    "Time to decide one request from Kafka.",
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 1),
)


class _Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The consumer group shares out the partitions, on a thread of its own. A `Reader` reads them."""

    def __init__(self, bus: Bus) -> None:
        self.assigned: list[int] = []
        self.offsets: dict[int, int] = {}
        """Committed only so that the group's lag can be watched."""
        self._topic = bus.topic(Topic.TICK_REQUESTS)
        self._consumer = bus.consumer(Topic.TICK_REQUESTS, group=Group.INFERENCE, listener=self)

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        """Answering on until the next assignment is harmless, and spares the simulators a wait."""

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        own = self._consumer.assignment()
        self._consumer.pause(*own)
        self.assigned = sorted(part.partition for part in own)
        _log.info("assigned", extra={"partitions": len(own)})

    def run(self, leaving: threading.Event) -> None:
        committed: dict[int, int] = {}
        try:
            while not leaving.is_set():
                with surviving_outage(leaving, _RETRY_S):
                    self._consumer.poll(_GROUP_POLL_MS)
                    offsets = {part: at for part, at in self.offsets.items() if part in self.assigned}
                    if moved := offsets.items() - committed.items():
                        self._consumer.commit_async(
                            {TopicPartition(self._topic, part): OffsetAndMetadata(at) for part, at in moved}
                        )
                        committed = offsets
        finally:
            self._consumer.close(timeout_ms=2000)


def respond(bus: Bus, answerer: Answerer, stopping: threading.Event) -> None:
    """Run one replica until `stopping` is set."""
    with ExitStack() as clients:
        requests = clients.enter_context(closing(Reader(bus, Topic.TICK_REQUESTS)))
        replies = clients.enter_context(closing(Sender(bus, Topic.TICK_REPLIES)))
        membership, leaving = _Membership(bus), threading.Event()
        member = clients.enter_context(ThreadPoolExecutor(1)).submit(membership.run, leaving)
        clients.callback(leaving.set)
        while not stopping.is_set():
            if member.done():
                member.result()
            with surviving_outage(stopping, _RETRY_S):
                # From their ends: whoever still waits asks again, so a backlog holds nothing of worth.
                requests.follow(membership.assigned)
                membership.offsets = dict(requests.offsets)
                for record, request in _requests_in(bus, requests.read(_READ_S)):
                    inbox = request.reply_partition
                    # The topic may have grown.
                    if inbox in replies.partitions() or inbox in replies.partitions(afresh=True):
                        reply = _reply(answerer, request, record.partition)
                        replies.send(inbox, record.key, reply.SerializeToString())
                    else:
                        bus.dead_letter(record, "The request names no partition of tick-replies to reply to.")


def _requests_in(bus: Bus, records: list[Record]) -> list[tuple[Record, TickRequest]]:
    """Each once, or a replica that is behind would fall further behind on what is sent again."""
    found = {}
    for record in records:
        if (event := bus.parse(record, Event)) is None:
            continue
        if event.HasField("request"):
            found[record.key, event.request.number] = record, event.request
        else:
            bus.dead_letter(record, "It holds no request.")
    return list(found.values())


def _reply(answerer: Answerer, request: TickRequest, partition: int) -> Event:
    event = Event()
    reply = event.reply
    reply.number, reply.request_partition = request.number, partition
    try:
        with _SECONDS.time():
            reply.response.CopyFrom(answerer.decide(request.decide))
    except InputError as error:
        reply.bad_input = error_text(error)
    except Exception as error:  # One request must not end the service for all others.
        reply.failure = error_text(error)
        _log.warning("decision failed", exc_info=True)
    _REQUESTS.labels(reply.WhichOneof("outcome")).inc()
    return event


def error_text(error: Exception) -> str:
    text = cause_of(error)
    return sendable(text[:4000])
