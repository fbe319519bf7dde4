"""A roadside's two ways to the platform. Both raise InputError for a refusal, and LinkDownError."""

import secrets
import time
from typing import Protocol

import grpc
from kafka.errors import KafkaError

from greensplit.errors import GreensplitError, InputError
from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.events.tick_clients import Reader, Sender
from greensplit.events.topics import Topic
from greensplit.rpc import channel
from greensplit.v1.field_pb2 import FieldReply, FieldRequest
from greensplit.v1.field_pb2_grpc import FieldStub


class LinkDownError(GreensplitError):
    """No answer came in time. The same call may work later."""


class PlatformLink(Protocol):
    def call(self, request: FieldRequest, timeout_s: float) -> FieldReply:
        """The reply holds a session or wishes."""

    def close(self) -> None: ...


class GrpcLink:
    """`settings` has the token and the TLS authority, by default from the environment."""

    def __init__(self, address: str, settings: Settings | None = None) -> None:
        settings = settings or Settings.from_environment()
        self._address = address
        self._channel = channel.open_channel(address, settings)
        self._stub = FieldStub(self._channel)
        self._metadata = channel.token_metadata(settings)

    def call(self, request: FieldRequest, timeout_s: float) -> FieldReply:
        stub, metadata = self._stub, self._metadata
        try:
            match request.WhichOneof("call"):
                case "register":
                    return FieldReply(session=stub.Register(request.register, timeout_s, metadata))
                case "observe":
                    return FieldReply(wishes=stub.Observe(request.observe, timeout_s, metadata))
                case _:
                    return FieldReply(session=stub.Close(request.close, timeout_s, metadata))
        except grpc.RpcError as error:
            ours = channel.translated(error, self._address)
            raise (ours if isinstance(ours, InputError) else LinkDownError(str(ours))) from None

    def close(self) -> None:
        self._channel.close()


class KafkaLink:
    """`settings` has the brokers and the topic prefix."""

    def __init__(self, settings: Settings) -> None:
        bus = Bus(settings)
        self._brokers = settings.kafka
        self._key = secrets.token_hex(8).encode()
        self._number = 0
        self._requests = Sender(bus, Topic.FIELD_REQUESTS)
        self._replies = Reader(bus, Topic.FIELD_REPLIES)
        self._turn = secrets.randbelow(1 << 16)

    def call(self, request: FieldRequest, timeout_s: float) -> FieldReply:
        self._number = request.number = self._number + 1
        deadline = time.monotonic() + timeout_s
        try:
            # First, or the reply could arrive before we listen.
            self._replies.follow(self._replies.partitions())
            partitions = self._requests.partitions()
            partition = partitions[self._turn % len(partitions)]
            self._requests.send(partition, self._key, request.SerializeToString())
            replies = self._replies.messages_for(self._key, FieldReply, deadline)
            reply = next((it for it in replies if it.number == self._number), None)
        except KafkaError as error:
            raise LinkDownError(
                f"Cannot use the platform's topics on Kafka at {self._brokers} ({error}). "
                "Check the address, and GREENSPLIT_TOPIC_PREFIX."
            ) from error
        if reply is None:
            self._turn += 1  # Another partition may have a live replica.
            raise LinkDownError(f"No reply came over Kafka in {timeout_s:g} s. Check that the API runs.")
        if reply.HasField("bad_input"):
            raise InputError(reply.bad_input)
        if reply.HasField("failure"):
            raise LinkDownError(reply.failure)
        return reply

    def close(self) -> None:
        self._requests.close()
        self._replies.close()
