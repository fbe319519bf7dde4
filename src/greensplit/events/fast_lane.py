"""Kafka for the two messages of a tick: kafka-python's protocol classes, on the caller's own thread.

Its full clients pass each message between threads several times, which took most of a round trip.
This lane promises less. It waits for no acknowledgement, and after any fault it reads on from the end
of the topic. That suits only messages that are sent again until they are answered.
"""

import select
import socket
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from kafka.errors import KafkaConnectionError, KafkaError, for_code
from kafka.protocol.consumer import FetchRequest, ListOffsetsRequest
from kafka.protocol.metadata import MetadataRequest
from kafka.protocol.parser import KafkaProtocol
from kafka.protocol.producer import ProduceRequest
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

from greensplit.events.bus import MAX_MESSAGE_BYTES, Bus, Topic
from greensplit.rpc.address import split_address

_SOCKET_TIMEOUT_S = 10.0
_FETCH_WAIT_MS = 1000
_CLIENT, _LATEST = -1, -1
_Address = tuple[str, int]


class Record(NamedTuple):
    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None


class _Connection:
    def __init__(self, address: _Address) -> None:
        self.socket = socket.create_connection(address, _SOCKET_TIMEOUT_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._protocol = KafkaProtocol(client_id="greensplit")

    def send(self, request: Any) -> None:
        self._protocol.send_request(request)
        self.socket.sendall(self._protocol.send_bytes())

    def receive(self) -> Any:
        while data := self.socket.recv(1 << 16):
            for _, response in self._protocol.receive_bytes(data):
                return response
        raise ConnectionResetError("the broker closed the connection")

    def call(self, request: Any) -> Any:
        self.send(request)
        return self.receive()


class _Lane:
    """Connections to the leaders of one topic. Every fault is a KafkaError, after which it starts afresh."""

    def __init__(self, bus: Bus, topic: Topic) -> None:
        self._servers = [split_address(text.strip(), "Kafka") for text in bus.settings.kafka.split(",")]
        self._topic = bus.topic(topic)
        self._leaders: dict[int, _Address | None] = {}
        self._connections: dict[_Address, _Connection] = {}

    def partitions(self) -> list[int]:
        with self._faults():
            self._leaders = self._leaders or self._find_leaders()
        return sorted(self._leaders)

    def close(self) -> None:
        for connection in self._connections.values():
            connection.socket.close()
        self._leaders, self._connections = {}, {}

    def _leader(self, partition: int) -> _Connection:
        self._leaders = self._leaders or self._find_leaders()
        if (address := self._leaders.get(partition)) is None:
            raise KafkaConnectionError(f"partition {partition} of {self._topic} has no leader")
        if address not in self._connections:
            self._connections[address] = _Connection(address)
        return self._connections[address]

    def _find_leaders(self) -> dict[int, _Address | None]:
        host, port = self._servers[0]
        self._servers.append(self._servers.pop(0))  # If this one is down, the next try asks another.
        connection = _Connection((host.strip("[]"), port))
        with connection.socket:
            asked = [MetadataRequest.MetadataRequestTopic(name=self._topic)]
            answer = connection.call(MetadataRequest[4](topics=asked, allow_auto_topic_creation=False))
        _check(answer.topics[0])
        brokers = {broker.node_id: (broker.host, broker.port) for broker in answer.brokers}
        return {part.partition_index: brokers.get(part.leader_id) for part in answer.topics[0].partitions}

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            raise KafkaConnectionError(str(error)) from error
        except KafkaError:
            self.close()
            raise


class Sender(_Lane):
    def send(self, partition: int, key: bytes | None, value: bytes) -> None:
        batch = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=MAX_MESSAGE_BYTES)
        batch.append(None, key, value, [])
        batch.close()
        kind = ProduceRequest.TopicProduceData
        data = kind.PartitionProduceData(index=partition, records=batch.buffer())
        topics = [kind(name=self._topic, partition_data=[data])]
        with self._faults():
            # A broker hangs up on an idle client, and on one whose partition has moved.
            if _readable([self._leader(partition)], 0):
                self.close()
            self._leader(partition).send(ProduceRequest[7](acks=0, timeout_ms=0, topic_data=topics))


class _FetchSession:
    """A broker remembers what it was asked, so each fetch names only the partitions that moved."""

    def __init__(self, offsets: dict[int, int]) -> None:
        self.id = self.epoch = 0
        self.offsets = offsets
        self.moved = set(offsets)
        self.asked_at: float | None = None


class Reader(_Lane):
    """Reads the partitions given to `follow`, from their ends."""

    def __init__(self, bus: Bus, topic: Topic) -> None:
        super().__init__(bus, topic)
        self._followed: list[int] = []
        self._sessions: dict[_Connection, _FetchSession] = {}

    @property
    def offsets(self) -> dict[int, int]:
        return {
            part: offset for session in self._sessions.values() for part, offset in session.offsets.items()
        }

    def follow(self, partitions: list[int]) -> None:
        if partitions != self._followed:
            self.close()
            self._followed = partitions

    def connect(self) -> None:
        """Whatever is sent after this call will be read."""
        if self._sessions:
            return
        with self._faults():
            by_leader = defaultdict(list)
            for partition in self._followed:
                by_leader[self._leader(partition)].append(partition)
            for connection, partitions in by_leader.items():
                self._sessions[connection] = _FetchSession(self._ends(connection, partitions))

    def read(self, timeout_s: float) -> list[Record]:
        """Returns early, perhaps with nothing, when a broker answers."""
        self.connect()
        with self._faults():
            for connection, session in self._sessions.items():
                if session.asked_at is None:
                    connection.send(self._fetch(session))
                    session.asked_at = time.monotonic()
                elif time.monotonic() - session.asked_at > _SOCKET_TIMEOUT_S and not _readable(
                    [connection], 0
                ):
                    raise TimeoutError("the broker does not answer")
            return [
                record
                for connection in _readable(self._sessions, timeout_s)
                for record in self._records(connection.receive(), self._sessions[connection])
            ]

    def close(self) -> None:
        super().close()
        self._sessions = {}

    def _ends(self, connection: _Connection, partitions: list[int]) -> dict[int, int]:
        kind = ListOffsetsRequest.ListOffsetsTopic
        asked = [kind.ListOffsetsPartition(partition_index=part, timestamp=_LATEST) for part in partitions]
        topics = [kind(name=self._topic, partitions=asked)]
        answer = connection.call(ListOffsetsRequest[2](replica_id=_CLIENT, isolation_level=0, topics=topics))
        return {_check(part).partition_index: part.offset for part in answer.topics[0].partitions}

    def _fetch(self, session: _FetchSession) -> Any:
        kind = FetchRequest.FetchTopic
        asked = [
            kind.FetchPartition(
                partition=part, fetch_offset=session.offsets[part], partition_max_bytes=1 << 20
            )
            for part in (session.moved if session.id else session.offsets)
        ]
        session.moved = set()
        return FetchRequest[11](
            replica_id=_CLIENT,
            max_wait_ms=_FETCH_WAIT_MS,
            min_bytes=1,
            max_bytes=MAX_MESSAGE_BYTES,
            session_id=session.id,
            session_epoch=session.epoch,
            topics=[kind(topic=self._topic, partitions=asked)] if asked else [],
        )

    def _records(self, response: Any, session: _FetchSession) -> Iterator[Record]:
        # A broker with no room for another session answers with the id 0.
        session.id, session.asked_at = _check(response).session_id, None
        session.epoch = session.epoch % (2**31 - 1) + 1 if session.id else 0
        for part in (part for topic in response.responses for part in topic.partitions):
            index, batches = part.partition_index, MemoryRecords(_check(part).records or b"")
            while batch := batches.next_batch():
                for record in batch:
                    if record.offset >= session.offsets[index]:
                        session.offsets[index] = record.offset + 1
                        session.moved.add(index)
                        yield Record(self._topic, index, record.offset, record.key, record.value)


def _check(answer: Any) -> Any:
    if answer.error_code:
        raise for_code(answer.error_code)()
    return answer


def _readable(connections: Iterable[_Connection], timeout_s: float) -> list[_Connection]:
    by_descriptor = {connection.socket.fileno(): connection for connection in connections}
    poll = select.poll()
    for descriptor in by_descriptor:
        poll.register(descriptor, select.POLLIN)
    return [by_descriptor[descriptor] for descriptor, _ in poll.poll(1000 * timeout_s)]
