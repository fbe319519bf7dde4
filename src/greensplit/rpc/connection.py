"""A connection to a platform: calls that wait out an outage, and files in both directions."""

import math
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import grpc

from greensplit.errors import GreensplitError
from greensplit.files.scratch import scratch_folder
from greensplit.network.packing import pack_scenario
from greensplit.network.scenario import Scenario
from greensplit.rpc import channel
from greensplit.v1 import simulation_pb2 as api
from greensplit.v1.simulation_pb2_grpc import SimulationStub

CHUNK_BYTES = 1 << 20
_FIRST_CONTACT_S = 3.0
_CALL_TIMEOUT_S = 600.0
_CANCEL_PATIENCE_S = 3.0
_RETRY_S = 0.5
_T = TypeVar("_T")


class Connection:
    """Raises `InputError` for what the server refuses, and `GreensplitError` if it fails.

    Once a server has answered, calls wait out an outage of up to `patience_s`, and tell `notify` its cause.
    With infinite patience they also wait for the first answer.
    """

    def __init__(self, address: str, credentials: channel.Credentials, patience_s: float) -> None:
        self.address = address
        self.patience_s = patience_s
        self.notify: Callable[[str], None] = lambda _: None
        self.channel = channel.open_channel(address, credentials)
        self._stub = SimulationStub(self.channel)
        self._metadata = channel.token_metadata(credentials)
        self._has_answered = math.isinf(patience_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.channel.close()

    def upload(self, pack: Callable[[Path], str]) -> str:
        """`pack` writes the file and returns its SHA-256, which this returns too."""
        with scratch_folder() as folder:
            file = folder / "upload"
            sha256 = pack(file)
            if not self._call(self._stub.HasArtifact, api.Artifact(sha256=sha256)).present:
                self.patiently(lambda: self._stub.Upload(_chunks(file, sha256), metadata=self._metadata))
        return sha256

    def upload_scenario(self, scenario: Scenario) -> str:
        return self.upload(partial(pack_scenario, scenario))

    def download(self, sha256: str, file: Path) -> None:
        def write() -> None:
            with file.open("wb") as target:
                for chunk in self._stub.Download(api.Artifact(sha256=sha256), metadata=self._metadata):
                    target.write(chunk.data)

        self.patiently(write)

    @contextmanager
    def cancelling_on_interrupt(self, cancel: Callable[[], object], warning: str) -> Iterator[None]:
        """Ctrl-C in the block calls `cancel`, and prints `warning` if the server does not soon take it."""
        try:
            yield
        except KeyboardInterrupt:
            self.patience_s = _CANCEL_PATIENCE_S
            try:
                cancel()
            except GreensplitError:
                print(warning, file=sys.stderr)
            raise

    def collect(self, method: "grpc.UnaryStreamMultiCallable[Any, _T]", request: object) -> list[_T]:
        """All answers of a short call that streams them."""
        return self.patiently(lambda: list(method(request, timeout=_CALL_TIMEOUT_S, metadata=self._metadata)))

    def follow(
        self, method: "grpc.UnaryStreamMultiCallable[Any, _T]", request: object
    ) -> Generator[_T, None, None]:
        """The answers of a watch. After an outage it begins anew."""
        while True:
            stream, first = self.patiently(partial(self._start_watch, method, request))
            try:
                yield first
                yield from stream
                return
            except grpc.RpcError as error:
                if not channel.is_passing(error):
                    raise channel.translated(error, self.address) from None
            finally:
                stream.cancel()

    def run_task(
        self,
        method: "grpc.UnaryStreamMultiCallable[Any, _T]",
        request: object,
        progress: Callable[[str], None] | None = None,
    ) -> _T:
        """The last update of a long call, whose others go to `progress`. After an outage it starts over."""
        if progress:
            self.notify = progress

        def follow() -> _T:
            updates: Any = method(request, metadata=self._metadata)
            try:
                for update in updates:
                    if update.HasField("result"):
                        return cast(_T, update)
                    if progress:
                        progress(update.progress)
            finally:
                updates.cancel()
            raise GreensplitError(f"The platform at {self.address} ended the call without a result.")

        return self.patiently(follow)

    def patiently(self, call: Callable[[], _T]) -> _T:
        """Repeat `call` from its start while the platform is away."""
        began, failing_since, told = time.monotonic(), None, ""
        while True:
            try:
                answer = call()
            except grpc.RpcError as error:
                failing_since = failing_since or time.monotonic()
                self._has_answered |= not channel.is_unconnected(error)
                patience_s = self.patience_s if self._has_answered else min(self.patience_s, _FIRST_CONTACT_S)
                failing_s = time.monotonic() - failing_since
                if not channel.is_passing(error) or failing_s >= patience_s:
                    raise channel.translated(error, self.address) from None
                is_away = channel.is_unconnected(error)
                cause = f"The API at {self.address} does not answer." if is_away else error.details() or ""
                if time.monotonic() - began >= _FIRST_CONTACT_S < patience_s and cause != told:
                    told, limit = cause, "" if math.isinf(patience_s) else f" up to {patience_s:g} s"
                    self.notify(f"Waiting{limit} for the platform: {cause}")
                time.sleep(_RETRY_S)
            else:
                self._has_answered = True
                return answer

    def _call(self, method: "grpc.UnaryUnaryMultiCallable[Any, _T]", request: object) -> _T:
        return self.patiently(lambda: method(request, timeout=_CALL_TIMEOUT_S, metadata=self._metadata))

    def _start_watch(self, method: Any, request: object) -> tuple[Any, Any]:
        stream = method(request, metadata=self._metadata)
        return stream, next(stream)


def _chunks(file: Path, sha256: str) -> Iterator[api.Chunk]:
    yield api.Chunk(sha256=sha256, total_bytes=file.stat().st_size)
    with file.open("rb") as content:
        while data := content.read(CHUNK_BYTES):
            yield api.Chunk(data=data)
