"""`greensplit serve recorder`: from Kafka into ClickHouse."""

import gc
from contextlib import closing

from greensplit.events.bus import Bus
from greensplit.events.settings import Settings
from greensplit.store.database import Database
from greensplit.store.migrations import migrate

from ..host import Host
from .recorder import Recorder

_OBJECTS_PER_COLLECTION = 500_000
"""At Python's 700, half of an insert goes into searching its rows for cycles."""


def serve(settings: Settings) -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    settings.require("kafka", "clickhouse")
    with closing(Bus(settings)) as bus, closing(Database(settings.clickhouse)) as database:

        def prepare() -> None:
            bus.ensure_topics()
            migrate(database)

        Host("recorder", settings).run(Recorder(bus, database).run, prepare=prepare)
