"""`greensplit serve recorder`: from Kafka into ClickHouse."""

import threading
from contextlib import closing

from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.store.database import Database
from greensplit.store.housekeeping import hourly_housekeeping
from greensplit.store.migrations import migrate

from ..host import Host
from .recorder import Recorder


def serve(settings: Settings) -> None:
    settings.require("kafka", "clickhouse")
    with closing(Bus(settings)) as bus, closing(Database(settings.clickhouse)) as database:

        def prepare() -> None:
            bus.ensure_topics()
            migrate(database)

        def work(stopping: threading.Event) -> None:
            with hourly_housekeeping(settings.clickhouse, settings.raw_retention_days):
                Recorder(bus, database).run(stopping)

        Host("recorder", settings).run(work, prepare=prepare)
