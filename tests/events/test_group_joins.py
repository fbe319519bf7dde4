import time
import uuid
from contextlib import closing

import pytest

from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.events.topics import Topic


@pytest.mark.slow
def test_a_join_that_outlasts_its_poll_is_finished_by_a_later_one(kafka):
    def poll_until(condition, timeout_ms):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline
            consumer.poll(timeout_ms)

    bus = Bus(Settings(kafka=kafka, topic_prefix=f"{uuid.uuid4().hex}.", partitions=1))
    bus.ensure_topics()
    with (
        closing(bus.admin()) as admin,
        closing(bus.consumer(Topic.METRICS, group="own", metadata_max_age_ms=200)) as consumer,
    ):
        poll_until(consumer.assignment, 200)
        admin.create_partitions({bus.topic(Topic.METRICS): 2})
        poll_until(lambda: consumer._coordinator.rejoining or len(consumer.assignment()) == 2, 1)
        time.sleep(1)
        poll_until(lambda: len(consumer.assignment()) == 2, 200)
        admin.delete_topics([bus.topic(topic) for topic in Topic])
