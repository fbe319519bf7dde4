"""Give libsumo the tidy heap that the `sumo` program starts with.

While it loads a network, SUMO orders some links by their addresses. In a process that has freed
memory before, the addresses come in any order, and one seed can give two different results.
"""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Iterator

_LARGEST_CACHED = 1_032
_BLOCK_SIZES = (*(2**power - 8 for power in range(26, 10, -1)), *range(_LARGEST_CACHED, 23, -16))
"""Large ones first, then every size that glibc keeps a list of its own for.

Each load leaks a little, so its gaps stay for good. Every block in them makes one more page resident.
"""
_CACHED_BYTES = 1 << 20
"""More than glibc's per-thread caches hold, which its statistics count as in use."""
_STATISTICS = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"


class _MallocInfo(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_size_t) for name in _STATISTICS.split())


@contextlib.contextmanager
def ascending_addresses() -> Iterator[None]:
    """Fill every gap in the heap for the time of the block. Needs glibc and the main thread."""
    glibc = _glibc()
    if glibc is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    glibc.malloc_trim(0)
    info = glibc.mallinfo2()
    top = glibc.sbrk(0) - info.keepcost
    # Sized beforehand, since a list that grows would leave new gaps.
    fillers = (ctypes.c_void_p * (8 * info.ordblks + info.fordblks // 2**16 + 4096))()
    count, free_bytes = 0, info.fordblks + _CACHED_BYTES
    for size in _BLOCK_SIZES:
        while count < len(fillers) and free_bytes >= size:
            address = glibc.malloc(size)
            beyond = address is None or address >= top
            if beyond and size > _LARGEST_CACHED:
                glibc.free(address)  # Or the heap would grow by it.
                break
            fillers[count] = address
            count += 1
            if beyond:
                break
            free_bytes -= size
    try:
        yield
    finally:
        for address in fillers[:count]:
            glibc.free(address)


@functools.cache
def _glibc() -> ctypes.CDLL | None:
    try:
        glibc = ctypes.CDLL("libc.so.6")
        glibc.mallinfo2.restype = _MallocInfo
    except (OSError, AttributeError):
        return None
    glibc.malloc.restype = glibc.sbrk.restype = ctypes.c_void_p
    glibc.free.argtypes = [ctypes.c_void_p]
    glibc.sbrk.argtypes = [ctypes.c_ssize_t]
    return glibc
