"""Programs that end with this process, however that ends."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def tethered_group() -> Iterator[int]:
    """A `process_group` for `subprocess`, which is killed when the block ends or this process dies.

    It takes in what those programs start in turn, as SUMO's Python tools start duarouter.
    """
    # The leader waits on a pipe that is never written to, and that the kernel closes at our death.
    with subprocess.Popen(
        ["/bin/sh", "-c", "read _; kill -s KILL 0"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as leader:
        try:
            yield leader.pid
        finally:
            os.killpg(leader.pid, signal.SIGKILL)  # A forked child of ours may hold the pipe open.
