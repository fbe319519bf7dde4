import signal
import socket
import subprocess
import sys

import pytest

from running_platform import PATIENCE_S

PROGRAM = """
import signal, sys, threading
from greensplit.rpc.channel import open_channel
from greensplit.events.settings import Settings

def interrupt_once(owner, name, *, after):
    method = getattr(owner, name)
    def interrupted(self):
        if threading.current_thread() is not threading.main_thread():
            return method(self)
        setattr(owner, name, method)
        if not after:
            signal.raise_signal(signal.SIGINT)
        result = method(self)
        if after:
            signal.raise_signal(signal.SIGINT)
        return result
    setattr(owner, name, interrupted)

with open_channel(sys.argv[1], Settings()) as channel:
    if sys.argv[2] == "starting":
        interrupt_once(threading.Thread, "start", after=False)
    stream = channel.unary_stream("/any/Watch")(b"", wait_for_ready=True)
    interrupt_once(threading.Condition, "__enter__", after=True)
    next(stream)
"""


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["starting", "reading"])
def test_ctrl_c_at_the_worst_moment_of_a_stream_ends_the_program(moment):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        command = [sys.executable, "-c", PROGRAM, f"127.0.0.1:{deaf.getsockname()[1]}", moment]
        assert subprocess.run(command, capture_output=True, timeout=PATIENCE_S).returncode == -signal.SIGINT
