"""Field mode over Kafka: read `field-requests`, reply on `field-replies`, and commit what is recorded."""

import logging
import threading
import time
from contextlib import ExitStack

from greensplit.errors import InputError
from greensplit.events.bus import Bus, surviving_outage
from greensplit.events.topics import Group, Topic
from greensplit.events.upkeep import positions
from greensplit.v1.field_pb2 import FieldReply, FieldRequest

from ...inference.responder import error_text
from .handler import FieldHandler
from .rows import FieldRows

_POLL_MS = 500
_COMMIT_EVERY_S = 2.0

_log = logging.getLogger(__name__)


def respond_to_field(bus: Bus, handler: FieldHandler, rows: FieldRows, stopping: threading.Event) -> None:
    """Run one replica until `stopping` is set. A backlog is recorded, and is too old for wishes."""
    while not stopping.is_set():
        with surviving_outage(stopping):
            _consume(bus, handler, rows, stopping)


def _consume(bus: Bus, handler: FieldHandler, rows: FieldRows, stopping: threading.Event) -> None:
    _note_expired(bus)
    with ExitStack() as clients:
        consumer = bus.consumer(Topic.FIELD_REQUESTS, group=Group.FIELD)
        clients.callback(consumer.close, timeout_ms=2000)
        producer = bus.producer(linger_ms=0, max_block_ms=5000)
        clients.callback(producer.close, timeout=1)
        commit_at = None
        while not stopping.is_set():
            for records in consumer.poll(_POLL_MS).values():
                commit_at = commit_at or time.monotonic() + _COMMIT_EVERY_S
                for record in records:
                    if (request := bus.parse(record, FieldRequest)) is None:
                        continue
                    if request.WhichOneof("call") is None:
                        bus.dead_letter(record, "It holds no call that this greensplit knows.")
                        continue
                    reply = _reply(handler, request).SerializeToString()
                    producer.send(bus.topic(Topic.FIELD_REPLIES), reply, key=record.key)
            if commit_at and (time.monotonic() >= commit_at or stopping.is_set()):
                if rows.flush():
                    consumer.commit(timeout_ms=2000)
                    commit_at = None
                else:
                    commit_at = time.monotonic() + _COMMIT_EVERY_S


def _note_expired(bus: Bus) -> None:
    """With no replica to read them, the oldest requests give way to new ones."""
    with bus.administering() as admin:
        if count := sum(it.expired for it in positions(bus, admin, [Group.FIELD])[Group.FIELD].values()):
            _log.error("field requests expired unread", extra={"count": count})


def _reply(handler: FieldHandler, request: FieldRequest) -> FieldReply:
    number = request.number
    try:
        match request.WhichOneof("call"):
            case "register":
                return FieldReply(number=number, session=handler.register(request.register))
            case "observe":
                return FieldReply(number=number, wishes=handler.observe(request.observe))
            case _:
                return FieldReply(number=number, session=handler.close(request.close))
    except InputError as error:
        return FieldReply(number=number, bad_input=error_text(error))
    except Exception as error:  # One request must not end the service for all others.
        _log.warning("field request failed", exc_info=True)
        return FieldReply(number=number, failure=error_text(error))
