"""Keep Kafka's disk bounded without losing work: delete what is done, and measure what is not."""

import logging
import threading
import time
from collections.abc import Collection, Mapping
from contextlib import closing
from typing import NamedTuple

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import OffsetSpec

from greensplit.events.bus import Bus
from greensplit.events.topics import READERS, Group
from greensplit.store.batching import BATCH_BYTES

ROUND_S = 2.0
_PARTITIONS_PER_ROUND = 132
"""As many as there are by default."""
_TRIMMED = (Group.SIMULATORS, Group.RECORDER, Group.FIELD)

_log = logging.getLogger(__name__)


class Position(NamedTuple):
    """Offsets in one partition."""

    begin: int
    committed: int
    """-1 if the group has committed nothing, or Kafka has forgotten it."""
    end: int

    @property
    def lag(self) -> int:
        return max(0, self.end - max(self.begin, self.committed))

    @property
    def expired(self) -> int:
        """Messages that the broker deleted before the group had read them."""
        return max(0, self.begin - self.committed) if self.committed >= 0 else 0


def positions(
    bus: Bus, admin: KafkaAdminClient, groups: Collection[Group]
) -> dict[Group, dict[TopicPartition, Position]]:
    """How far each group is in each partition of its topics."""
    readers = {bus.topic(topic): group for group in groups for topic in READERS[group]}
    parts = [
        TopicPartition(topic["name"], partition["partition_index"])
        for topic in admin.describe_topics(list(readers))
        for partition in topic["partitions"]
    ]
    # In this order, so that none can overtake the next between two calls.
    begins = admin.list_partition_offsets(dict.fromkeys(parts, OffsetSpec.EARLIEST))
    commits = admin.list_group_offsets({bus.group(group): None for group in groups})
    ends = admin.list_partition_offsets(dict.fromkeys(parts, OffsetSpec.LATEST))
    found: dict[Group, dict[TopicPartition, Position]] = {group: {} for group in groups}
    for part in parts:
        group = readers[part.topic]
        commit = commits[bus.group(group)].get(part)
        found[group][part] = Position(begins[part].offset, commit.offset if commit else -1, ends[part].offset)
    return found


class Upkeep:
    """Any number of replicas may run one. While Kafka is away, it keeps its last figures."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self.fill: float | None = None
        """The rows that wait for the recorder, as a share of their bound. None until Kafka has answered."""
        self.recorded_until = float("-inf")
        """The recorder is past all that Kafka had at this `time.monotonic()`."""
        self._awaited: tuple[float, Mapping[TopicPartition, Position]] | None = None

    def over(self, share: float = 1.0) -> bool:
        return self.fill is not None and self.fill >= share

    def start(self, stopping: threading.Event) -> None:
        """On a thread of its own, so that a broker that hangs holds up nothing else."""
        threading.Thread(target=self._run, args=[stopping], name="upkeep", daemon=True).start()

    def _run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                with closing(self._bus.admin()) as admin:
                    while not stopping.is_set():
                        stopping.wait(self.look(admin))
            except Exception as error:  # Whatever it was, this thread must live to try again.
                _log.warning("Kafka failed", extra={"cause": f"{type(error).__name__}: {error}"})
                stopping.wait(ROUND_S)

    def look(self, admin: KafkaAdminClient) -> float:
        """Returns the seconds until the next look."""
        now = time.monotonic()
        groups = positions(self._bus, admin, _TRIMMED)
        rows = groups[Group.RECORDER]
        self._measure(admin, rows)
        since, then = self._awaited = self._awaited or (now, rows)
        if not any(rows[part]._replace(end=min(old.end, rows[part].end)).lag for part, old in then.items()):
            self.recorded_until, self._awaited = since, None
        done = {
            part: position.committed
            for own in groups.values()
            for part, position in own.items()
            if position.begin < position.committed <= position.end
        }
        if done:
            admin.delete_records(done)
        # More replicas need more partitions, so at a fixed rate the cost would grow with their square.
        return ROUND_S * max(1, sum(map(len, groups.values())) / _PARTITIONS_PER_ROUND)

    def _measure(self, admin: KafkaAdminClient, rows: Mapping[TopicPartition, Position]) -> None:
        """Kafka counts messages and files. Either gives too much, so the smaller counts."""
        bound = self._bus.settings.max_unrecorded_mb << 20
        waiting = {part: position.lag * BATCH_BYTES for part, position in rows.items()}
        if sum(waiting.values()) >= bound:
            sizes = _sizes(admin, {part.topic for part in rows})
            waiting = {part: min(most, sizes.get(part, most)) for part, most in waiting.items()}
        was_over, self.fill = self.over(), sum(waiting.values()) / bound
        if self.over() and not was_over:
            _log.warning("the recorder is too far behind", extra={"waiting_mb": sum(waiting.values()) >> 20})


def _sizes(admin: KafkaAdminClient, topics: Collection[str]) -> dict[TopicPartition, int]:
    return {
        TopicPartition(topic["name"], partition["partition_index"]): partition["partition_size"]
        for broker in admin.describe_log_dirs(list(topics))
        for folder in broker["log_dirs"]
        for topic in folder["topics"]
        for partition in topic["partitions"]
    }
