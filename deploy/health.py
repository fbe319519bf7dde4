"""`python -m greensplit.deploy.health [dashboard]`: the health check of a service's container."""

import sys
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from greensplit.events.settings import Settings
from greensplit.rpc.address import split_address

from .process import LOOPBACK, accepts_connections


def is_healthy(settings: Settings) -> bool:
    _, port = split_address(settings.listen, "GREENSPLIT_LISTEN")
    if settings.tls_cert:
        # The certificate is for the name that clients use, so a call from inside could not verify it.
        return accepts_connections(port)
    # Docker can hand a proxy setting to every container.
    with grpc.insecure_channel(f"{LOOPBACK}:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)  # Its type stubs lack the methods.
        try:
            answer = stub.Check(health_pb2.HealthCheckRequest(), timeout=5)
        except grpc.RpcError:
            return False
    return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)


def is_dashboard_healthy(settings: Settings) -> bool:
    _, port = split_address(settings.listen, "GREENSPLIT_LISTEN")
    with suppress(OSError, HTTPException), closing(HTTPConnection(LOOPBACK, port, timeout=5)) as connection:
        connection.request("GET", "/_stcore/health")
        return connection.getresponse().status == 200
    return False


if __name__ == "__main__":
    check = is_dashboard_healthy if sys.argv[1:] == ["dashboard"] else is_healthy
    sys.exit(0 if check(Settings.from_environment()) else 1)
