"""Kafka's topics: who reads each, and how long it keeps a message."""

from enum import StrEnum
from typing import Any

MAX_MESSAGE_BYTES = 8 << 20
_MINUTE_MS = 60_000


class Topic(StrEnum):
    JOBS = "jobs"
    TICK_REQUESTS = "tick-requests"
    TICK_REPLIES = "tick-replies"
    OBSERVATIONS = "observations"
    ACTIONS = "actions"
    METRICS = "metrics"
    FIELD_REQUESTS = "field-requests"
    FIELD_REPLIES = "field-replies"
    DEAD_LETTERS = "dead-letters"


class Group(StrEnum):
    SIMULATORS = "simulators"
    INFERENCE = "inference"
    RECORDER = "recorder"
    FIELD = "field"


READERS = {
    Group.SIMULATORS: (Topic.JOBS,),
    Group.INFERENCE: (Topic.TICK_REQUESTS,),
    Group.RECORDER: (Topic.OBSERVATIONS, Topic.ACTIONS, Topic.METRICS),
    Group.FIELD: (Topic.FIELD_REQUESTS,),
}

# Nothing expires, and `Upkeep` deletes what is done. The broker frees only whole segments.
_UNTIL_DONE = {
    "retention.ms": -1,
    "retention.bytes": -1,
    "segment.ms": 5 * _MINUTE_MS,
    "segment.bytes": MAX_MESSAGE_BYTES,
    "max.message.bytes": MAX_MESSAGE_BYTES,
    "file.delete.delay.ms": 1000,
}
_FLEETING = {"retention.ms": 2 * _MINUTE_MS, "retention.bytes": 8 << 20, "segment.ms": _MINUTE_MS}
_DAY_MS = 24 * 60 * _MINUTE_MS
# Bytes count for each partition.
_RETENTION = {
    Topic.JOBS: {"segment.ms": _DAY_MS},
    Topic.TICK_REQUESTS: _FLEETING,
    Topic.TICK_REPLIES: _FLEETING,
    Topic.FIELD_REQUESTS: {"retention.bytes": 256 << 20},  # Nothing can hold a roadside back.
    Topic.FIELD_REPLIES: _FLEETING,
    Topic.DEAD_LETTERS: {"retention.ms": 7 * _DAY_MS, "retention.bytes": 256 << 20, "segment.ms": _DAY_MS},
}
_MOST_PARTITIONS = {Topic.DEAD_LETTERS: 1, Topic.FIELD_REQUESTS: 4, Topic.FIELD_REPLIES: 1}


def topic_config(topic: Topic) -> dict[str, str]:
    return {name: str(value) for name, value in (_UNTIL_DONE | _RETENTION.get(topic, {})).items()}


def topic_definition(topic: Topic, partitions: int) -> dict[str, Any]:
    count = min(partitions, _MOST_PARTITIONS.get(topic, partitions))
    return {"num_partitions": count, "configs": topic_config(topic)}
