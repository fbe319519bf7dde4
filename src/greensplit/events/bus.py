"""Kafka as greensplit uses it: its topics, idempotent producers, manual commits and dead letters."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, TypeVar

from google.protobuf.message import DecodeError, Message
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.admin import ConfigResource
from kafka.errors import KafkaError
from kafka.net.compat import KafkaNetClient
from prometheus_client import Counter

from greensplit.errors import InputError
from greensplit.events.settings import Settings
from greensplit.events.topics import MAX_MESSAGE_BYTES, Topic, topic_config, topic_definition

_DEAD_LETTER_BYTES = 1 << 20
_RECONNECT = {"reconnect_backoff_max_ms": 1000, "bootstrap_timeout_ms": 10_000}
_CLIENT = _RECONNECT | {"allow_auto_create_topics": False, "metrics_enabled": False}

_log = logging.getLogger(__name__)
_DEAD_LETTERS = Counter("greensplit_dead_letters", "Messages that could not be used.", ["topic"])
_M = TypeVar("_M", bound=Message)


class _Consumer(KafkaConsumer):  # type: ignore[misc]
    def poll(self, *arguments: Any, **options: Any) -> Any:
        # kafka-python 3.0.13 forgets a join that new metadata began, if a poll times out in the middle
        # of it. The member then sends no heartbeats and gets no partitions, for ever.
        if self._coordinator.rejoining:
            self._coordinator.request_rejoin()
        return super().poll(*arguments, **options)


def _connected(kind: Any, **config: Any) -> Any:
    """kafka-python leaves a thread and its sockets behind whenever an admin or consumer finds no broker."""
    with ExitStack() as on_failure:

        def network(**options: Any) -> KafkaNetClient:
            return on_failure.enter_context(closing(KafkaNetClient(**options)))

        client = kind(kafka_client=network, **config)
        on_failure.pop_all()
    return client


@contextmanager
def surviving_outage(stopping: threading.Event, pause_s: float = 1.0) -> Iterator[None]:
    """For the body of a service's loop. A fault of Kafka is logged, and costs a pause."""
    try:
        yield
    except KafkaError as error:
        _log.warning("Kafka failed", extra={"cause": str(error)})
        stopping.wait(pause_s)


class Bus:
    """Makes clients, which their callers close. Consumers are not thread-safe; producers are."""

    def __init__(self, settings: Settings) -> None:
        settings.require("kafka")
        self.settings = settings
        self._servers = [server.strip() for server in settings.kafka.split(",")]
        self._lock = threading.Lock()
        self._dead_letters: KafkaProducer | None = None

    def topic(self, topic: Topic) -> str:
        return self.settings.topic_prefix + topic

    def group(self, group: str) -> str:
        return self.settings.topic_prefix + group

    def ensure_topics(self) -> None:
        """Create the topics that are missing, and configure the rest. Any number of replicas may do so."""
        with self.administering() as admin:
            existing = set(admin.list_topics())
            configs = [
                ConfigResource("topic", self.topic(topic), topic_config(topic))
                for topic in Topic
                if self.topic(topic) in existing
            ]
            # First, since the broker may be about to delete rows by an earlier release's retention.
            outcomes = admin.alter_configs(configs, raise_on_unknown=False)["topic"] if configs else {}
            for refusal in set(outcomes.values()) - {"OK"}:
                # kafka-python gives only the error's text.
                code = re.match(r"\[Error (-?\d+)\]", refusal)
                raise (errors.for_code(int(code[1])) if code else KafkaError)(refusal)
            self._require_session_timeout(admin)
            for topic in Topic:
                if self.topic(topic) not in existing:
                    with suppress(errors.TopicAlreadyExistsError):
                        admin.create_topics(
                            {self.topic(topic): topic_definition(topic, self.settings.partitions)}
                        )
            admin.wait_for_topics([self.topic(topic) for topic in Topic], timeout_ms=30_000)

    def admin(self) -> KafkaAdminClient:
        return _connected(KafkaAdminClient, bootstrap_servers=self._servers, **_RECONNECT)

    @contextmanager
    def administering(self) -> Iterator[KafkaAdminClient]:
        """An admin whose faults are all KafkaErrors, so that none that passes ends a service."""
        try:
            with closing(self.admin()) as admin:
                yield admin
        except RuntimeError as error:  # kafka-python's word for a closed connection or a missing controller.
            raise KafkaError(str(error)) from error

    def producer(self, **config: Any) -> KafkaProducer:
        """Idempotent: a retry neither doubles nor reorders a partition's messages."""
        ours = {"enable_idempotence": True, "acks": "all", "max_request_size": MAX_MESSAGE_BYTES}
        return KafkaProducer(bootstrap_servers=self._servers, **(_CLIENT | ours | config))

    def consumer(
        self, *topics: Topic, group: str | None = None, listener: Any = None, **config: Any
    ) -> KafkaConsumer:
        """Commits only when told. Without `topics`, assign its partitions yourself."""
        session_ms = int(self.settings.session_timeout_s * 1000)
        ours = {
            "group_id": group and self.group(group),
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "session_timeout_ms": session_ms,
            # Members learn of a rebalance from a heartbeat, so this is how long a new replica waits.
            "heartbeat_interval_ms": min(500, session_ms // 4),
        }
        consumer = _connected(_Consumer, bootstrap_servers=self._servers, **(_CLIENT | ours | config))
        if topics:
            consumer.subscribe([self.topic(topic) for topic in topics], listener=listener)
        return consumer

    def parse(self, record: Any, kind: type[_M]) -> _M | None:
        """The record's message; or None, once a record that holds none is among the dead letters."""
        try:
            if record.value:
                return kind.FromString(record.value)
        except DecodeError:
            pass
        self.dead_letter(record, f"It is not a {kind.DESCRIPTOR.full_name} message.")
        return None

    def dead_letter(self, record: Any, cause: str) -> None:
        """Set a consumed record aside, with its origin and `cause` as headers. Returns when it is durable."""
        origin = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        headers = origin | {"cause": cause[:2000]}
        with self._lock:
            producer = self._dead_letters = self._dead_letters or self.producer()
        producer.send(
            self.topic(Topic.DEAD_LETTERS),
            (record.value or b"")[:_DEAD_LETTER_BYTES],
            key=record.key and record.key[:1000],
            headers=[(name, str(value).encode(errors="replace")) for name, value in headers.items()],
        ).get(timeout=60)
        _DEAD_LETTERS.labels(record.topic).inc()
        _log.warning("dead letter", extra=headers)

    def close(self) -> None:
        with self._lock:
            if self._dead_letters is not None:
                self._dead_letters.close(timeout=5)
                self._dead_letters = None

    def _require_session_timeout(self, admin: KafkaAdminClient) -> None:
        """A broker that keeps its limits secret is given the benefit of the doubt."""
        names = ["group.min.session.timeout.ms", "group.max.session.timeout.ms"]
        if not (brokers := admin.describe_cluster()["brokers"]):
            raise errors.BrokerNotAvailableError("The cluster has no broker yet.")
        broker = str(brokers[0]["broker_id"])
        answer = admin.describe_configs([ConfigResource("broker", broker, names)], config_filter="all")
        if limits := answer["broker"][broker]:
            low_s, high_s = (int(limits[name]["value"]) / 1000 for name in names)
            if not low_s <= (timeout_s := self.settings.session_timeout_s) <= high_s:
                raise InputError(
                    f"GREENSPLIT_SESSION_TIMEOUT_S is {timeout_s:g}, and the broker takes {low_s:g} to "
                    f"{high_s:g}. Change it, or the broker's {' and '.join(names)}."
                )
