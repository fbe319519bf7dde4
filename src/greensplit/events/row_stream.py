"""Rows on their way through Kafka to the recorder."""

from collections import deque
from typing import Any

from greensplit.events.bus import Bus
from greensplit.events.row_messages import batch_event, ending_event
from greensplit.events.topics import Topic
from greensplit.store.batching import Attempt, Batch, Ending

_TOPICS = {"observations": Topic.OBSERVATIONS, "actions": Topic.ACTIONS}
_MOST_UNACKNOWLEDGED = 32


class RowStream:
    """Sends one attempt's rows. A send waits while Kafka is far behind, so memory stays bounded."""

    def __init__(self, bus: Bus, producer: Any) -> None:
        self._bus = bus
        self._producer = producer
        self._unacknowledged: deque[Any] = deque()

    def send(self, batch: Batch) -> None:
        self._send(_TOPICS.get(batch.table, Topic.METRICS), batch.attempt, batch_event(batch))
        self._wait(_MOST_UNACKNOWLEDGED)

    def flush(self) -> None:
        """Returns once Kafka has acknowledged every batch."""
        self._wait(0)

    def end(self, ending: Ending) -> None:
        """Returns once Kafka has acknowledged everything."""
        self._wait(0)
        self._send(Topic.METRICS, ending.attempt, ending_event(ending))
        self._wait(0)

    def _send(self, topic: Topic, attempt: Attempt, event: Any) -> None:
        sent = self._producer.send(self._bus.topic(topic), event.SerializeToString(), key=attempt.id.encode())
        self._unacknowledged.append(sent)

    def _wait(self, leave: int) -> None:
        while len(self._unacknowledged) > leave:
            self._unacknowledged.popleft().get()  # The producer gives up after two minutes.
