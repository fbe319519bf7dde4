"""Field mode in the API: roadsides call it over gRPC, or through Kafka."""

# ruff: noqa: N802 (gRPC names the methods)

import threading
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing

from greensplit.events.bus import Bus
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.field_sessions import FieldSessions
from greensplit.v1.field_pb2 import Registration, Session, Tick, Wishes
from greensplit.v1.field_pb2_grpc import FieldServicer, add_FieldServicer_to_server

from ...host import Host
from .handler import FieldHandler, repeat
from .responder import respond_to_field
from .rows import FieldRows


class Field(FieldServicer):
    """It answers once `connect` has succeeded."""

    def __init__(self, host: Host, bus: Bus) -> None:
        self._bus = bus
        self._rows = FieldRows(bus)
        host.add(add_FieldServicer_to_server, self, "greensplit.v1.Field")

    def connect(self, store: ClickHouseStore) -> None:
        self._handler = FieldHandler(FieldSessions(store), self._rows)

    def run(self, stopping: threading.Event) -> None:
        """A thread for each chore, so that a server that is away holds up only its own."""
        with ThreadPoolExecutor(3, thread_name_prefix="field") as threads:
            chores = [
                threads.submit(respond_to_field, self._bus, self._handler, self._rows, stopping),
                threads.submit(repeat, self._handler.watch, stopping),
                threads.submit(self._rows.run, stopping),
            ]
            wait(chores, return_when=FIRST_COMPLETED)
            stopping.set()
        for chore in chores:
            chore.result()

    def finish(self) -> None:
        """Hand on the rows of the last calls, once no more can come."""
        with closing(self._rows):
            self._rows.try_flush()

    def Register(self, request: Registration, context: object) -> Session:
        return self._handler.register(request)

    def Observe(self, request: Tick, context: object) -> Wishes:
        return self._handler.observe(request, await_rows=True)

    def Close(self, request: Session, context: object) -> Session:
        return self._handler.close(request)
