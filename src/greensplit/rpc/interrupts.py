"""Keeps Ctrl-C out of gRPC's streams, where it can leave a lock held or a call that nobody serves.

Later calls on the channel, and closing it, would then wait for ever.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import grpc


class InterruptibleStreams(grpc.UnaryStreamClientInterceptor):
    def intercept_unary_stream(
        self, continuation: Callable[..., Any], client_call_details: grpc.ClientCallDetails, request: Any
    ) -> Any:
        with _interrupt_deferred(lambda: None):
            return _Stream(continuation(client_call_details, request))


class _Stream:
    def __init__(self, call: Any) -> None:
        self._call = call

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        with _interrupt_deferred(self._call.cancel):
            return next(self._call)

    def cancel(self) -> bool:
        with _interrupt_deferred(lambda: None):
            return bool(self._call.cancel())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._call, name)


@contextmanager
def _interrupt_deferred(hurry: Callable[[], object]) -> Iterator[None]:
    """Ctrl-C calls `hurry`, and is raised once the block has ended."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupted = False

    def note(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        hurry()

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted:
            raise KeyboardInterrupt from None
