"""What this process is doing, kept in memory that the pool reads to notice a hang.

A beat is one write to that memory. So it costs a tick nothing, and reading it needs no help from code that
holds the GIL. Outside a worker process nobody reads it.
"""

import functools
import mmap
import struct
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

LOADING, TICKING, WAITING = range(3)
"""`LOADING` is all work outside the ticks, and compiling within them. `WAITING` has a deadline of its own."""

_BEAT, _SIGNAL = struct.Struct("qqd"), struct.Struct("200s")
SIZE = _BEAT.size + _SIGNAL.size

_memory: bytearray | mmap.mmap = bytearray(SIZE)
_numbers = count(1)


class Pulse(NamedTuple):
    number: int
    phase: int
    time_s: float
    """The simulated time of the latest tick."""
    signal: str
    """The one whose controller is deciding, if any."""


def share(file: Path) -> None:
    """From now on the beats go to this file of `SIZE` bytes."""
    global _memory
    _memory = mapped(file)


def mapped(file: Path) -> mmap.mmap:
    with file.open("r+b") as opened:
        return mmap.mmap(opened.fileno(), SIZE)


def read(memory: bytearray | mmap.mmap) -> Pulse:
    number, phase, time_s = _BEAT.unpack_from(memory)
    return Pulse(number, phase, time_s, memory[_BEAT.size :].rstrip(b"\0").decode(errors="replace"))


def beat(phase: int, time_s: float = 0.0) -> None:
    _BEAT.pack_into(_memory, 0, next(_numbers), phase, time_s)


def deciding(signal: str) -> None:
    _SIGNAL.pack_into(_memory, _BEAT.size, signal.encode())


@contextmanager
def during(phase: int) -> Iterator[None]:
    """Afterwards the phase is as before, and its time limit starts anew."""
    _, before, time_s = _BEAT.unpack_from(_memory)
    beat(phase, time_s)
    try:
        yield
    finally:
        beat(before, time_s)


def excuse_compiling() -> None:
    """numba compiles a function at its first call, which can come in any tick."""
    if "numba" in sys.modules:  # It is slow to import, and many episodes do without it.
        _listen_to_numba()


@functools.cache
def _listen_to_numba() -> None:
    from numba.core import event

    nested: list[ExitStack] = []

    class Compiling(event.Listener):
        def on_start(self, _event: object) -> None:
            nested.append(ExitStack())
            nested[-1].enter_context(during(LOADING))

        def on_end(self, _event: object) -> None:
            nested.pop().close()

    event.register("numba:compiler_lock", Compiling())  # type: ignore[no-untyped-call]
