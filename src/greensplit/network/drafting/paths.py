"""The path that each link takes through its junction, and where two paths meet."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from greensplit.errors import InputError
from greensplit.network.signals import SignalNetwork
from greensplit.roads.graph import USUAL_LANE_WIDTH_M, Lane, Link

_SAMPLE_M = 0.25
_MOST_SAMPLES = 1000
_SLOW_CLASSES = frozenset({"pedestrian", "bicycle", "scooter", "wheelchair"})

Points = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class LinkPath:
    """A centre line, from the end of the approach or from the kerb."""

    points: Points
    """Evenly spaced, as x + iy."""
    length_m: float
    width_m: float
    is_crossing: bool = False
    turns: bool = False
    bend: float = 0.0
    """The change of heading from the approach to the exit, in radians."""
    motor_traffic: bool = True
    bicycles: bool = False
    trams: bool = False
    speed_limit_mps: float = 50 / 3.6
    motor_set_back_m: float = 0.0
    """How far before the path their stop line lies."""
    bicycle_set_back_m: float = 0.0

    @property
    def radius_m(self) -> float:
        """Of the arc with the same length and change of heading."""
        return self.length_m / max(self.bend, 1e-6)

    def meets(self, other: "LinkPath") -> tuple[float, float]:
        """The metres along this path at which it enters and leaves the other's width.

        Foes whose centre lines never touch meet where they come closest.
        """
        gaps_m = np.abs(self.points[:, None] - other.points).min(axis=1)
        inside = np.flatnonzero(gaps_m <= gaps_m.min() + other.width_m / 2)
        step_m = self.length_m / (len(self.points) - 1)
        return float(inside[0] * step_m), float(inside[-1] * step_m)


LinkPaths = dict[int, list[tuple[Link, LinkPath]]]
"""By link index. Several links can obey one index."""


def resample(corners: Iterable[complex]) -> tuple[Points, float]:
    """Evenly spaced points along a polyline, and its length."""
    line = np.array(list(corners), dtype=complex)
    along_m = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(line)))])
    count = min(int(along_m[-1] / _SAMPLE_M) + 2, _MOST_SAMPLES)
    points = np.interp(np.linspace(0, along_m[-1], count), along_m, line)
    return points.astype(np.complex128), float(along_m[-1])


def link_paths(network: SignalNetwork, signals: Iterable[str]) -> dict[str, LinkPaths]:
    links = [link for signal in signals for movement in network.links[signal] for link in movement]
    inside = {link: list(network.graph.lanes_inside(link)) for link in links}
    for lane in dict.fromkeys(it for link in links for it in (link.source, link.target, *inside[link])):
        _require_shape(lane, network.graph.file)
    paths: dict[str, LinkPaths] = defaultdict(lambda: defaultdict(list))
    for link in links:
        trams = link in network.slow_traffic and network.slow_traffic[link].trams
        paths[link.signal][link.signal_index].append((link, _path(link, inside[link], trams)))
    return paths


def _path(link: Link, inside: list[Lane], trams: bool) -> LinkPath:
    if link.crossing:
        return LinkPath(*resample(_corners(link.crossing)), _width_m(link.crossing), is_crossing=True)
    driven, before, after = (link.source, *inside, link.target), _corners(link.source), _corners(link.target)
    # A network built without internal lanes leaves the straight line.
    between = [corner for lane in inside for corner in _corners(lane)]
    bicycles = all(lane.admits("bicycle") for lane in driven)
    # The path's own first and last pieces are chords, which already point into the turn.
    arriving, leaving = np.diff(before[-2:]).sum(), np.diff(after[:2]).sum()
    return LinkPath(
        *resample([before[-1], *between, after[0]]),
        width_m=_width_m(link.source),
        turns=link.direction != "s",
        bend=abs(float(np.angle(leaving * arriving.conjugate()))),
        motor_traffic=not bicycles or all(not it.allowed or it.allowed - _SLOW_CLASSES for it in driven),
        bicycles=bicycles,
        trams=trams,
        speed_limit_mps=link.source.speed_mps,
        motor_set_back_m=link.source.set_back_m("passenger"),
        bicycle_set_back_m=link.source.set_back_m("bicycle"),
    )


def _corners(lane: Lane) -> list[complex]:
    return [complex(*point) for point in lane.points] if lane.shape.strip() else []


def _width_m(lane: Lane) -> float:
    return lane.width_m if lane.width_m > 0 else USUAL_LANE_WIDTH_M


def _require_shape(lane: Lane, net_file: Path) -> None:
    try:
        corners, width_m = _corners(lane), lane.width_m
        set_backs_m = lane.set_back_m("passenger"), lane.set_back_m("bicycle")
        if not corners or not np.isfinite([*corners, width_m, *set_backs_m]).all():
            raise ValueError("it is missing or not finite")
    except ValueError as error:
        raise InputError(
            f"{net_file}, line {lane.line}: this lane's shape, width or stop offset is wrong "
            f"({error}). Rebuild the network with netconvert."
        ) from error
