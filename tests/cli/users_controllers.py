"""Controllers as users write them, faults and all."""

import fcntl
import os
import resource
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from greensplit import ADVANCE, KEEP, Controller, Mode

print("imported")
os.write(1, b"as C code would\n")


class Timer(Controller):
    mode = Mode.CYCLIC

    def decide(self, observation, memory):
        if observation.time_s > 20:
            self.midway()
        return ADVANCE if observation.stage_age_s >= 12 else KEEP

    def midway(self):
        pass


class Prints(Timer):
    def midway(self):
        print("chatter")
        os.write(1, b"as C code would\n")


class Raises(Timer):
    def midway(self):
        raise ZeroDivisionError("oops")


class Exits(Timer):
    def midway(self):
        sys.exit(0)


class ExitsAtOnce(Timer):
    def __init__(self, layout, timing):
        sys.exit(0)


class Segfaults(Timer):
    def midway(self):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.raise_signal(signal.SIGSEGV)


class SegfaultsAtOnce(Segfaults):
    def __init__(self, layout, timing):
        self.midway()


class Sleeps(Timer):
    def midway(self):
        time.sleep(1000)


class Stalls(Timer):
    """While the file `stall` exists, locks it, leaves a file named after its process, and waits."""

    def midway(self):
        with suppress(FileNotFoundError), Path("stall").open() as file:
            fcntl.flock(file, fcntl.LOCK_SH)
            Path(f"{os.getpid()}.stalled").touch()
            while Path("stall").exists():
                time.sleep(0.05)
