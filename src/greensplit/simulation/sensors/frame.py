"""One tick's readings for all sensed signals, in shared arrays that each signal has a slice of."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from greensplit.control.observation import Floats
from greensplit.network.signals import SignalNetwork

VEHICLES, QUEUE, WAIT, PASSED, DOWNSTREAM, EXIT_ROOM, STRANDED = range(7)
READING_COUNT = 7
CRAWLING_MPS = 2.0
"""A vehicle that is slower places a call."""


class Numbering:
    """Numbers the movements of several signals consecutively."""

    def __init__(self, network: SignalNetwork, signals: Sequence[str]) -> None:
        self.layouts = [network.layouts[signal] for signal in signals]
        self.first_movement = [0, *accumulate(len(layout.movements) for layout in self.layouts)]
        self.links = [links for signal in signals for links in network.links[signal]]
        self.movement_at = {(links[0].signal, links[0].signal_index): m for m, links in enumerate(self.links)}
        self.signal_of = [s for s, layout in enumerate(self.layouts) for _ in layout.movements]
        self.movements = [movement for layout in self.layouts for movement in layout.movements]

    def local(self, movement: int) -> int:
        return movement - self.first_movement[self.signal_of[movement]]


@dataclass(frozen=True)
class Frame:
    readings: Floats
    """Rows VEHICLES to STRANDED, by movement."""
    calls: NDArray[np.bool_]
    """By movement: somebody is waiting."""
    crawling: NDArray[np.bool_]
    """By movement: a vehicle is inside the junction, and too slow to clear it."""
    tracks: NDArray[np.void]
    first_track: list[int]
    """Signal s has the tracks from first_track[s] up to first_track[s + 1]."""


class Sensors(Protocol):
    def read(self, time_s: float) -> Frame: ...
