"""The episode of capacity_queue.py. It has its own module, since a slot's process must import it."""

import time
from collections.abc import Callable

from greensplit.services.simulation.episode_task import Simulated

STORED_ID = "stored"


def run(seconds: float, _job: bytes, _progress: Callable[[float], None]) -> Simulated:
    time.sleep(seconds)
    return Simulated(STORED_ID, False, {})
