import pytest
from kafka import TopicPartition

from greensplit.events import upkeep
from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.events.topics import READERS, topic_definition


@pytest.mark.parametrize("partitions", [32, 100, 1024])
def test_a_replica_reads_66_partitions_a_second_however_many_there_are(partitions, monkeypatch):
    read = []

    def positions(_bus, _admin, groups):
        found = {group: {} for group in groups}
        for group in groups:
            for topic in READERS[group]:
                for number in range(topic_definition(topic, partitions)["num_partitions"]):
                    read.append(TopicPartition(topic, number))
                    found[group][read[-1]] = upkeep.Position(0, 0, 0)
        return found

    monkeypatch.setattr(upkeep, "positions", positions)
    pause_s = upkeep.Upkeep(Bus(Settings(kafka="127.0.0.1:9092"))).look(None)
    assert len(read) / pause_s == pytest.approx(66)
