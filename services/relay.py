"""Passing calls on to another service, so that clients need the API's address only."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import grpc
from google.protobuf.descriptor import ServiceDescriptor

from greensplit.errors import GreensplitError, InputError
from greensplit.events.settings import Settings
from greensplit.rpc import channel
from greensplit.rpc.waits import WITHOUT

from .host import Host


def relay(host: Host, service: ServiceDescriptor, settings: Settings, setting: str) -> None:
    """Serve `service`, whose calls all stream their answers, from the address in the named setting."""
    address = getattr(settings, setting)
    upstream = channel.open_internal_channel(address) if address else None

    def forward(method: str, request: bytes, context: Any) -> Iterator[bytes]:
        nonlocal upstream
        if upstream is None:
            raise GreensplitError(
                f"It has no {setting} service. Set GREENSPLIT_{setting.upper()} for its API, "
                "or run the command without --server."
            )
        call: Any = upstream.unary_stream(f"/{service.full_name}/{method}")
        answers = call(request, metadata=channel.token_metadata(settings))
        if not context.add_callback(answers.cancel):
            answers.cancel()
        try:
            yield from answers
        except grpc.RpcError as error:
            if channel.is_unconnected(error):
                # A channel whose name did not resolve would wait for up to two minutes to look again.
                upstream = channel.open_internal_channel(address)
                raise ConnectionError(WITHOUT[setting]) from None
            if channel.is_passing(error):
                raise ConnectionError(error.details()) from None
            kind = InputError if error.code() is grpc.StatusCode.INVALID_ARGUMENT else GreensplitError
            raise kind(error.details()) from None

    handlers: dict[str, Any] = {
        name: grpc.unary_stream_rpc_method_handler(partial(forward, name)) for name in service.methods_by_name
    }
    handler = grpc.method_handlers_generic_handler(service.full_name, handlers)
    host.add(lambda it, server: server.add_generic_rpc_handlers([it]), handler, service.full_name)
