"""The simulator's side of inference over Kafka: send one request, and wait for its reply."""

import logging
import random
import time

from kafka.errors import KafkaError

from greensplit.errors import GreensplitError, InputError
from greensplit.events.bus import Bus
from greensplit.events.tick_clients import Reader, Sender
from greensplit.events.topics import Topic
from greensplit.v1.events_pb2 import Event, TickReply
from greensplit.v1.inference_pb2 import DecideRequest, DecideResponse

_FIRST_RESEND_S = 0.25
_SLOWEST_RESEND_S = 2.0

_log = logging.getLogger(__name__)


class KafkaExchange:
    """For one attempt, whose id is `key`. The caller closes it."""

    def __init__(self, bus: Bus, key: str) -> None:
        self._key = key.encode()
        self._random = random.Random(key)
        self._number = 0
        self._requests = Sender(bus, Topic.TICK_REQUESTS)
        self._replies = Reader(bus, Topic.TICK_REPLIES)
        self._partitions: list[int] = []
        self._partition = self._inbox = 0

    def ask(self, request: DecideRequest, timeout_s: float) -> DecideResponse | None:
        """None if no replica answers in time. Asking twice is harmless, since memory is in the request."""
        self._number += 1
        event = Event()
        event.request.number = self._number
        event.request.decide.CopyFrom(request)
        deadline, wait_s = time.monotonic() + timeout_s, _FIRST_RESEND_S
        while (now := time.monotonic()) < deadline:
            until = min(now + wait_s, deadline)
            try:
                self.connect()
                event.request.reply_partition = self._inbox
                self._requests.send(self._partition, self._key, event.SerializeToString())
                for seen in self._replies.messages_for(self._key, Event, until):
                    if seen.reply.number == self._number and seen.reply.WhichOneof("outcome"):
                        return self._response(seen.reply)
                # Another partition may have a live replica, long before the group notices a dead one.
                self._partition = self._random.choice(self._partitions)
            except KafkaError as error:
                _log.warning("Kafka failed", extra={"cause": str(error)})
                time.sleep(max(0, until - time.monotonic()))
            wait_s = min(2 * wait_s, _SLOWEST_RESEND_S)
        return None

    def connect(self) -> None:
        """Comes before the first request, or its reply could arrive before we listen."""
        if not self._partitions:
            self._inbox = self._random.choice(self._replies.partitions())
            self._replies.follow([self._inbox])
            self._partitions = self._requests.partitions()
            self._partition = self._random.choice(self._partitions)

    def close(self) -> None:
        self._requests.close()
        self._replies.close()

    def _response(self, reply: TickReply) -> DecideResponse:
        if reply.HasField("bad_input"):
            raise InputError(reply.bad_input)
        if reply.HasField("failure"):
            raise GreensplitError(reply.failure)
        if reply.request_partition in self._partitions:
            self._partition = reply.request_partition
        return reply.response
