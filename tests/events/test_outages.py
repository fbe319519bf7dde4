import threading
from unittest.mock import Mock

import pytest
from kafka.errors import KafkaError

from greensplit.deploy.process import free_port
from greensplit.events import bus
from greensplit.events.settings import Settings
from greensplit.services.api.field.responder import respond_to_field
from greensplit.services.preflight import require_passing


@pytest.mark.parametrize("client", ["admin", "consumer", "producer"])
def test_a_client_that_finds_no_broker_leaves_no_thread_behind(client, monkeypatch):
    for config in (bus._RECONNECT, bus._CLIENT):
        monkeypatch.setitem(config, "bootstrap_timeout_ms", 50)
    before = set(threading.enumerate())
    with pytest.raises(KafkaError):
        getattr(bus.Bus(Settings(kafka=f"127.0.0.1:{free_port()}")), client)()
    assert set(threading.enumerate()) <= before


def test_a_cluster_between_controllers_ends_no_service(monkeypatch, caplog):
    def fail(*_):
        stopping.set()
        raise RuntimeError("Failed to find active controller id!")

    stopping, own = threading.Event(), bus.Bus(Settings(kafka=f"127.0.0.1:{free_port()}"))
    monkeypatch.setattr(own, "admin", lambda: Mock(list_topics=fail, describe_topics=fail))
    respond_to_field(own, None, None, stopping)
    assert "active controller" in caplog.records[-1].cause
    with pytest.raises(KafkaError, match="active controller") as at_start:
        own.ensure_topics()
    assert require_passing(at_start.value) is None
