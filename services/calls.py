"""What every gRPC call goes through: the token check, metrics, and errors as status codes."""

import hmac
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
from prometheus_client import Counter, Histogram

from greensplit.errors import GreensplitError, InputError
from greensplit.rpc.channel import ANSWERED

_OPEN_TO_ALL = "/grpc.health.v1.Health/"
_MAX_DETAILS = 2000  # The text travels in a header, which clients cap at 8 KiB.

_log = logging.getLogger(__name__)
_CALLS = Counter("greensplit_grpc_calls", "Finished gRPC calls.", ["method", "code"])
_SECONDS = Histogram("greensplit_grpc_call_seconds", "How long gRPC calls took.", ["method"])


class Calls(grpc.ServerInterceptor):
    def __init__(self, token: str) -> None:
        self.ready = threading.Event()
        self._expected = f"Bearer {token}".encode() if token else None

    def intercept_service(self, continuation: Callable[[Any], Any], details: Any) -> Any:
        handler = continuation(details)
        if handler is None or details.method.startswith(_OPEN_TO_ALL):
            return handler
        kind = "_".join(
            "stream" if streams else "unary"
            for streams in (handler.request_streaming, handler.response_streaming)
        )
        behaviour = getattr(handler, kind)

        def one_answer(request: Any, context: Any) -> Any:
            with self._call(details.method, context):
                return behaviour(request, context)

        def many_answers(request: Any, context: Any) -> Iterator[Any]:
            with self._call(details.method, context):
                yield from behaviour(request, context)

        return getattr(grpc, f"{kind}_rpc_method_handler")(
            many_answers if handler.response_streaming else one_answer,
            handler.request_deserializer,
            handler.response_serializer,
        )

    @contextmanager
    def _call(self, method: str, context: Any) -> Iterator[None]:
        started = time.monotonic()
        try:
            if not self._admits(context):
                context.abort(
                    grpc.StatusCode.UNAUTHENTICATED,
                    "The server wants its token. Set GREENSPLIT_TOKEN to the value that the server has.",
                )
            if not self.ready.is_set():
                raise ConnectionError("The service is still waiting for Kafka or ClickHouse.")
            yield
        except Exception as error:
            if context.code() is not None or not context.is_active():
                raise  # It was aborted already, or the client has gone.
            code = _status_of(error)
            context.set_trailing_metadata([(ANSWERED, "yes")])
            if code is grpc.StatusCode.INTERNAL:
                _log.exception("call failed", extra={"method": method})
                context.abort(code, f"The server failed with {type(error).__name__}. Its log has more.")
            context.abort(code, str(error)[:_MAX_DETAILS])
        finally:
            _CALLS.labels(method, (context.code() or grpc.StatusCode.OK).name).inc()
            _SECONDS.labels(method).observe(time.monotonic() - started)

    def _admits(self, context: Any) -> bool:
        given = dict(context.invocation_metadata()).get("authorization", "")
        return self._expected is None or hmac.compare_digest(given.encode(), self._expected)


def _status_of(error: Exception) -> grpc.StatusCode:
    if isinstance(error, InputError):
        return grpc.StatusCode.INVALID_ARGUMENT
    if isinstance(error, ConnectionError):
        return grpc.StatusCode.UNAVAILABLE
    if isinstance(error, GreensplitError):
        return grpc.StatusCode.FAILED_PRECONDITION
    return grpc.StatusCode.INTERNAL
