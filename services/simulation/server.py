"""`greensplit serve simulation`: one simulator. It answers the API's calls too."""

from threading import Event

from greensplit.events.settings import Settings

from ..api.server import Simulation
from ..host import Host
from .simulator import run_simulator


def serve(settings: Settings) -> None:
    host = Host("simulation", settings)
    api = Simulation(host, settings)

    def work(stopping: Event) -> None:
        assert host.heartbeat is not None  # The API has required ClickHouse.
        run_simulator(api.bus, api.store, host.heartbeat, stopping)

    host.run(work, prepare=api.connect)
