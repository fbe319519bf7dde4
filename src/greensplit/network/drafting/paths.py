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


@dataclass(frozen=True)
class _Surface:
    corners: tuple[complex, ...]
    width_m: float
    motor_traffic: bool
    bicycles: bool
    motor_set_back_m: float
    bicycle_set_back_m: float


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
    lanes = {lane.id: lane for link in links for lane in (link.source, link.target, *inside[link])}
    surfaces = {name: _surface(lane, network.graph.file) for name, lane in lanes.items()}
    paths: dict[str, LinkPaths] = defaultdict(lambda: defaultdict(list))
    for link in links:
        trams = link in network.slow_traffic and network.slow_traffic[link].trams
        paths[link.signal][link.signal_index].append((link, _path(link, inside[link], surfaces, trams)))
    return paths


def _path(link: Link, inside: list[Lane], surfaces: dict[str, _Surface], trams: bool) -> LinkPath:
    if link.crossing:
        crossing = surfaces[link.crossing.id]
        return LinkPath(*resample(crossing.corners), crossing.width_m, is_crossing=True)
    driven = [surfaces[lane.id] for lane in (link.source, *inside, link.target)]
    # A network built without internal lanes leaves the straight line.
    between = [corner for surface in driven[1:-1] for corner in surface.corners]
    bicycles = all(surface.bicycles for surface in driven)
    # The path's own first and last pieces are chords, which already point into the turn.
    arriving, leaving = np.diff(driven[0].corners[-2:]).sum(), np.diff(driven[-1].corners[:2]).sum()
    return LinkPath(
        *resample([driven[0].corners[-1], *between, driven[-1].corners[0]]),
        width_m=driven[0].width_m,
        turns=link.direction != "s",
        bend=abs(float(np.angle(leaving * arriving.conjugate()))),
        motor_traffic=not bicycles or all(surface.motor_traffic for surface in driven),
        bicycles=bicycles,
        trams=trams,
        speed_limit_mps=link.source.speed_mps,
        motor_set_back_m=driven[0].motor_set_back_m,
        bicycle_set_back_m=driven[0].bicycle_set_back_m,
    )


def _surface(lane: Lane, net_file: Path) -> _Surface:
    try:
        corners = tuple(complex(*point) for point in lane.points) if lane.shape.strip() else ()
        width_m, set_backs_m = lane.width_m, (lane.set_back_m("passenger"), lane.set_back_m("bicycle"))
        if not corners or not np.isfinite([*corners, width_m, *set_backs_m]).all():
            raise ValueError("it is missing or not finite")
    except ValueError as error:
        raise InputError(
            f"{net_file}, line {lane.line}: this lane's shape, width or stop offset is wrong "
            f"({error}). Rebuild the network with netconvert."
        ) from error
    return _Surface(
        corners,
        width_m if width_m > 0 else USUAL_LANE_WIDTH_M,
        motor_traffic=not lane.allowed or bool(lane.allowed - _SLOW_CLASSES),
        bicycles=lane.admits("bicycle"),
        motor_set_back_m=set_backs_m[0],
        bicycle_set_back_m=set_backs_m[1],
    )
