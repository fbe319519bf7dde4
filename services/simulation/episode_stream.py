"""Simulate one episode, and stream all that it yields to Kafka for the recorder."""

import re
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kafka.errors import KafkaError

from greensplit.errors import GreensplitError, unknown_name
from greensplit.events.bus import Bus, Topic
from greensplit.events.row_messages import batch_event, ending_event
from greensplit.events.settings import Settings
from greensplit.simulation.deciders import ControllerState, Decider, LocalDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.batching import Attempt, Batch, Batcher, Ending
from greensplit.store.records import checked_id

from .exchange import KafkaExchange
from .remote_decider import RemoteDecider

INFERENCE_MODES = ("remote", "local")
_TOPICS = {"observations": Topic.OBSERVATIONS, "actions": Topic.ACTIONS}
_MOST_UNACKNOWLEDGED = 32


@dataclass(frozen=True)
class StreamedEpisode:
    degraded: bool
    """Some wishes missed their deadline, so the result is not the one that the spec defines."""
    stored_id: str
    """The id under which the recorder publishes it: the episode's own, unless it is degraded."""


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


def stream_episode(
    episode_id: str,
    spec: EpisodeSpec,
    settings: Settings,
    *,
    attempt: str,
    inference: str = "remote",
    progress: Callable[[float], None] | None = None,
    sumo_output: Path | None = None,
) -> StreamedEpisode:
    """Returns once Kafka holds the whole episode. `attempt` labels this run, and need not be unique."""
    if inference not in INFERENCE_MODES:
        raise unknown_name("inference", inference, INFERENCE_MODES)
    own = Attempt.begin(checked_id(episode_id), re.sub(r"[^\w-]", "-", attempt, flags=re.ASCII)[-64:])
    bus = Bus(settings)
    remote: RemoteDecider | None = None
    try:
        with ExitStack() as clients:
            producer = bus.producer()
            clients.callback(producer.close, timeout=1)

            def decider(states: Mapping[str, ControllerState]) -> Decider:
                nonlocal remote
                if inference == "local":
                    return LocalDecider(states)
                exchange = clients.enter_context(closing(KafkaExchange(bus, own.id)))
                remote = RemoteDecider(states, exchange.ask, settings.decision_deadline_s)
                return remote

            stream = RowStream(bus, producer)
            batcher = Batcher(own, stream.send)
            result = run_episode(
                spec, decisions=batcher, decider=decider, progress=progress, sumo_output=sumo_output
            )
            stored_id = episode_id
            if remote is not None and remote.missed:
                stored_id = f"{episode_id}-degraded-{own.id[-16:]}"
                note = (
                    f"Degraded: the inference service missed its deadline, and {remote.missed:,} decisions "
                    "were left to the signals' plans. Run the experiment again for a clean result."
                )
                result = replace(result, notes=(*result.notes, note))
            stream.end(batcher.finish(spec, result, stored_id))
    except KafkaError as error:
        raise GreensplitError(f"Kafka at {settings.kafka} did not take the episode: {error}") from error
    return StreamedEpisode(stored_id != episode_id, stored_id)
