"""A client's connection: TLS and the token from the environment, and gRPC's errors as ours."""

from typing import Protocol

import grpc

from greensplit.errors import GreensplitError, InputError
from greensplit.rpc.address import split_address
from greensplit.rpc.interrupts import InterruptibleStreams

ANSWERED = "greensplit-answered"
"""A trailer on the errors that a service itself reports."""
SYSTEM_AUTHORITIES = "system"
_OPTIONS = {
    "grpc.lb_policy_name": "round_robin",
    "grpc.max_receive_message_length": 256 << 20,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.min_reconnect_backoff_ms": 6000,  # Despite its name, the time that a connection may take.
    "grpc.initial_reconnect_backoff_ms": 200,
    # Or a watch would wait for ever on a server whose machine is gone.
    "grpc.keepalive_time_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
}
_USERS_FAULT = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.UNAUTHENTICATED)


class Credentials(Protocol):
    """The part of a platform's settings that a client needs."""

    @property
    def token(self) -> str: ...

    @property
    def tls_ca(self) -> str: ...

    def read_file(self, name: str) -> bytes: ...


def open_channel(address: str, credentials: Credentials) -> grpc.Channel:
    host, _ = split_address(address, "The server")
    target, options = f"dns:///{address}", list(_OPTIONS.items())
    if host in ("localhost", "127.0.0.1", "[::1]"):
        options.append(("grpc.enable_http_proxy", 0))  # gRPC would ask $http_proxy for these too.
    if credentials.tls_ca:
        trusted = None if credentials.tls_ca == SYSTEM_AUTHORITIES else credentials.read_file("tls_ca")
        channel = grpc.secure_channel(target, grpc.ssl_channel_credentials(trusted), options)
    else:
        channel = grpc.insecure_channel(target, options)
    return grpc.intercept_channel(channel, InterruptibleStreams())


def open_internal_channel(address: str) -> grpc.Channel:
    """To another service of the platform, on its private network."""
    return grpc.insecure_channel(f"dns:///{address}", [*_OPTIONS.items(), ("grpc.enable_http_proxy", 0)])


def token_metadata(credentials: Credentials) -> tuple[tuple[str, str], ...]:
    return (("authorization", f"Bearer {credentials.token}"),) if credentials.token else ()


def is_passing(error: grpc.RpcError) -> bool:
    """Whether the same call may work later. A server that stops cancels the calls that it still has."""
    return error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)


def is_unconnected(error: grpc.RpcError) -> bool:
    """Whether the error is gRPC's own, and no answer of a server."""
    return is_passing(error) and ANSWERED not in (item.key for item in error.trailing_metadata() or ())


def translated(error: grpc.RpcError, address: str) -> GreensplitError:
    details = error.details() or error.code().name
    if error.code() in _USERS_FAULT:
        return InputError(details)
    if is_unconnected(error):
        return GreensplitError(
            f"Cannot reach a platform at {address}. Start one with `greensplit up` or `docker compose up`; "
            f"if it uses TLS, set GREENSPLIT_TLS_CA. ({details})"
        )
    if error.code() is grpc.StatusCode.UNIMPLEMENTED:
        return GreensplitError(f"{address} is not greensplit's API, or is an older one. Check the port.")
    return GreensplitError(f"The platform at {address} says: {details}")
