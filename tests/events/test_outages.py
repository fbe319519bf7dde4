import threading

import pytest
from kafka.errors import KafkaError

from greensplit.deploy.process import free_port
from greensplit.events import bus
from greensplit.events.settings import Settings


@pytest.mark.parametrize("client", ["admin", "consumer", "producer"])
def test_a_client_that_finds_no_broker_leaves_no_thread_behind(client, monkeypatch):
    for config in (bus._RECONNECT, bus._CLIENT):
        monkeypatch.setitem(config, "bootstrap_timeout_ms", 50)
    before = set(threading.enumerate())
    with pytest.raises(KafkaError):
        getattr(bus.Bus(Settings(kafka=f"127.0.0.1:{free_port()}")), client)()
    assert set(threading.enumerate()) <= before
