"""Simulate one episode, and stream all that it yields to Kafka for the recorder."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from kafka.errors import KafkaError

from greensplit.errors import GreensplitError
from greensplit.events.bus import Bus
from greensplit.events.row_stream import RowStream
from greensplit.events.settings import Settings
from greensplit.simulation import pulse
from greensplit.simulation.deciders import ControllerState, Decider, LocalDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.batching import Attempt, Batcher
from greensplit.store.records import checked_id

from .exchange import KafkaExchange
from .remote_decider import RemoteDecider


def stream_episode(
    episode_id: str,
    spec: EpisodeSpec,
    settings: Settings,
    *,
    inference: str = "remote",
    progress: Callable[[float], None] | None = None,
    sumo_output: Path | None = None,
) -> str:
    """Returns once Kafka holds the whole episode, with the id under which the recorder publishes it.

    That is the episode's own, unless it is degraded: some wishes missed their deadline, so the result is not
    the one that the spec defines.
    """
    own = Attempt.begin(checked_id(episode_id), "simulator")
    bus = Bus(settings)
    remote: RemoteDecider | None = None
    # Waiting for inference or for Kafka is no hang: each has its own deadline.
    waiting = pulse.during(pulse.WAITING)
    try:
        with ExitStack() as clients:
            producer = bus.producer()
            clients.callback(producer.close, timeout=1)

            def decider(states: Mapping[str, ControllerState]) -> Decider:
                nonlocal remote
                if inference == "local":
                    return LocalDecider(states)
                exchange = clients.enter_context(closing(KafkaExchange(bus, own.id)))
                remote = RemoteDecider(states, waiting(exchange.ask), settings.decision_deadline_s)
                return remote

            stream = RowStream(bus, producer)
            batcher = Batcher(own, waiting(stream.send))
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
    return stored_id
