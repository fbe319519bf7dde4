"""The one watcher of a platform's dashboard. Pages read its findings, and never wait for them."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from greensplit.errors import GreensplitError
from greensplit.events.outages import CLICKHOUSE, Watcher, server_probes
from greensplit.events.settings import Settings
from greensplit.rpc.channel import open_channel
from greensplit.rpc.waits import WITHOUT
from greensplit.store.database import SILENCE_S, Database
from greensplit.store.replicas import heard_services

from .findings import Findings

API = "The API"
_STALL_S = 2.0
_T = TypeVar("_T")


class PlatformWatcher:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.clickhouse)
        """Its calls end soon after ClickHouse has frozen."""
        self._services = Findings(is_complete=False)
        self._doubt_until = 0.0
        own = {API: self._probe_api, "Heartbeats": self._read_heartbeats}
        self._watcher = Watcher(server_probes(settings, self.database) | own)

    def findings(self) -> Findings:
        has_probed_all, outages = self._watcher.has_probed_all, self._watcher.outages()
        # A page whose query was broken off must know why, or the next rerun would wipe its answer to a click.
        if outage := self.database.outage:
            outages = {CLICKHOUSE: outage} | outages
        if CLICKHOUSE in outages:  # It holds the heartbeats.
            return Findings(outages, is_complete=False)
        return Findings(outages, self._services.absent, has_probed_all and self._services.is_complete)

    def unless_away(self, server: str, call: Callable[[], _T]) -> _T:
        """For a call that cannot be broken off. In an outage it is left to end by itself."""
        pool, answer = ThreadPoolExecutor(1), None
        try:
            while not (outage := self._watcher.outages().get(server)):
                answer = answer or pool.submit(call)
                if wait([answer], timeout=0.2).done:
                    return answer.result()
        finally:
            pool.shutdown(wait=False)
        raise ConnectionError(outage)

    def _probe_api(self) -> str:
        address = self.settings.api
        # A new channel, since an old one is slow to look up a restarted container's address.
        with open_channel(address, self.settings) as channel:
            stub: Any = health_pb2_grpc.HealthStub(channel)  # Its type stubs lack the methods.
            try:
                status = stub.Check(health_pb2.HealthCheckRequest(), timeout=SILENCE_S).status
            except grpc.RpcError:
                fix = "Check that it runs, and that GREENSPLIT_API names it."
                return f"{API} at {address} does not answer. {fix}"
        is_serving = status == health_pb2.HealthCheckResponse.SERVING
        return "" if is_serving else f"{API} at {address} is stopping, or waits for Kafka or ClickHouse."

    def _read_heartbeats(self) -> str:
        began, known = time.monotonic(), self._services.absent
        try:
            heard = heard_services(self.database)
        except GreensplitError:  # The probe of ClickHouse names the cause, or else each page does.
            heard = None
        now = time.monotonic()
        if heard is None or now - began > _STALL_S:
            # Replicas could not write either, so their silence means nothing until they have had their turn.
            self._doubt_until = now + max(SILENCE_S, self.settings.session_timeout_s / 2)
        silent = tuple(service for service in WITHOUT if service not in (heard or ()))
        absent = silent if now > self._doubt_until else tuple(it for it in silent if it in known)
        self._services = Findings(absent=absent, is_complete=heard is not None and absent == silent)
        return ""
