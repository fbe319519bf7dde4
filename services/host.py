"""The frame of every service: gRPC with health and reflection, logs, metrics and a graceful stop."""

import logging
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from greensplit.errors import InputError
from greensplit.events.settings import Settings
from greensplit.rpc.address import split_address
from greensplit.store.database import Database
from greensplit.store.replicas import Heartbeat

from .calls import Calls
from .logs import log_as_json
from .preflight import check_settings, require_passing

MAX_REQUEST_BYTES = 16 << 20
MAX_CALLS = 256
_GRACE_S = 5.0
_RETRY_S = 1.0
_OPTIONS = {
    "grpc.max_receive_message_length": MAX_REQUEST_BYTES,
    # Clients look for new replicas only when they reconnect. Calls in progress run to their end.
    "grpc.max_connection_age_ms": 60_000,
    "grpc.keepalive_time_ms": 30_000,
    "grpc.http2.min_ping_interval_without_data_ms": 5000,
    "grpc.so_reuseport": 0,  # Or two platforms on one port would silently share its clients.
}

_log = logging.getLogger(__name__)


class Host:
    """Add the servicers, then `run`. `stopping` is set by SIGTERM or Ctrl-C."""

    def __init__(self, name: str, settings: Settings, *, default_port: int = 0) -> None:
        log_as_json(name)
        self.stopping = threading.Event()
        self.heartbeat = (
            Heartbeat(Database(settings.clickhouse), name, settings.session_timeout_s)
            if settings.clickhouse
            else None
        )
        self._settings = settings
        self._listen = settings.listen or f"127.0.0.1:{default_port}"
        settings.require_protected(split_address(self._listen, "GREENSPLIT_LISTEN")[0])
        self._services = [health.SERVICE_NAME, reflection.SERVICE_NAME]
        self._health = health.HealthServicer()
        self._calls = Calls(settings.token)
        self._server = grpc.server(
            ThreadPoolExecutor(MAX_CALLS, thread_name_prefix="call"),
            interceptors=[self._calls],
            options=list(_OPTIONS.items()),
            maximum_concurrent_rpcs=MAX_CALLS,
        )
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        for number in (signal.SIGTERM, signal.SIGINT):
            # From a thread, since the signal may interrupt a `wait` that holds the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=self.stopping.set).start())

    def add(self, register: Callable[[Any, Any], object], servicer: object, full_name: str) -> None:
        """`register` is the generated `add_..._to_server`; `full_name` is as `greensplit.v1.Simulation`."""
        register(servicer, self._server)
        self._services.append(full_name)

    def run(
        self,
        work: Callable[[threading.Event], object] = threading.Event.wait,
        *,
        prepare: Callable[[], object] = lambda: None,
    ) -> None:
        """Serve until told to stop.

        `prepare` is tried until it succeeds, since Kafka and ClickHouse may come up after us; only
        then is the service healthy. `work` runs in this thread, and returns once its event is set.
        """
        reflection.enable_server_reflection(self._services, self._server)
        self._set_health(health_pb2.HealthCheckResponse.NOT_SERVING)
        ports = {"port": self._bind(), "metrics_port": self._serve_metrics()}
        self._server.start()
        threading.Thread(target=self._leave_when_stopping, daemon=True).start()
        try:
            if self._succeeds(prepare):
                with self.heartbeat.beating() if self.heartbeat else nullcontext():
                    self._calls.ready.set()
                    self._set_health(health_pb2.HealthCheckResponse.SERVING)
                    _log.info("serving", extra=ports)
                    work(self.stopping)
        except InputError:
            raise
        except Exception:
            _log.exception("crashed")
            raise SystemExit(1) from None
        finally:
            self.stopping.set()
            self._server.stop(_GRACE_S).wait()
            _log.info("stopped")

    def _succeeds(self, prepare: Callable[[], object]) -> bool:
        while not self.stopping.is_set():
            try:
                check_settings(self._settings)
                prepare()
            except Exception as error:
                require_passing(error)
                _log.warning("waiting to start", extra={"cause": f"{type(error).__name__}: {error}"})
                self.stopping.wait(_RETRY_S)
            else:
                return True
        return False

    def _leave_when_stopping(self) -> None:
        self.stopping.wait()
        self._health.enter_graceful_shutdown()

    def _set_health(self, status: int) -> None:
        for service in ("", *self._services):
            self._health.set(service, status)

    def _bind(self) -> int:
        settings = self._settings
        if bool(settings.tls_cert) != bool(settings.tls_key):
            raise InputError("TLS needs both GREENSPLIT_TLS_CERT and GREENSPLIT_TLS_KEY.")
        try:
            if not settings.tls_cert:
                return int(self._server.add_insecure_port(self._listen))
            pair = (settings.read_file("tls_key"), settings.read_file("tls_cert"))
            return int(self._server.add_secure_port(self._listen, grpc.ssl_server_credentials([pair])))
        except RuntimeError as error:
            tls = ", or the TLS key and certificate are no PEM pair" if settings.tls_cert else ""
            raise InputError(
                f"Cannot listen on {self._listen}: the address is taken or not this machine's{tls}. "
                "GREENSPLIT_LISTEN sets another."
            ) from error

    def _serve_metrics(self) -> int:
        address = self._settings.metrics_listen
        host, port = split_address(address, "GREENSPLIT_METRICS_LISTEN")
        try:
            server, _ = start_http_server(port, host.strip("[]"))
        except OSError as error:
            raise InputError(
                f"Cannot serve metrics on {address}: {error.strerror}. "
                "GREENSPLIT_METRICS_LISTEN sets another address."
            ) from error
        return int(server.server_port)
