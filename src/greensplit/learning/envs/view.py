"""What observations and rewards are computed from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from greensplit.control.lane_readings import LaneReadings, lane_readings
from greensplit.control.observation import Observation
from greensplit.roads.graph import Lane
from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import Mode
from greensplit.safety.timing import SignalTiming
from greensplit.simulation.backend import Sumo, bare_getter
from greensplit.simulation.setup import Setup


@dataclass(frozen=True)
class Site:
    """What never changes about an agent's signal."""

    layout: SignalLayout
    timing: SignalTiming
    mode: Mode
    lanes: tuple[Lane, ...]
    """The vehicle lanes that end at its stop lines, in the order of SUMO's link indices."""
    exit_lanes: tuple[Lane, ...]

    @cached_property
    def approach_edges(self) -> tuple[str, ...]:
        """The roads that lead to it, back to the previous signal or fork."""
        roads = [self.layout.roads[lane.road] for lane in self.layout.lanes if lane.road is not None]
        return tuple(dict.fromkeys(edge for road in roads for edge in road.edges))


def site_of(setup: Setup, signal: str, mode: Mode) -> Site:
    layout = setup.network.layouts[signal]
    links = [
        link
        for movement, links in zip(layout.movements, setup.network.links[signal], strict=True)
        for link in links
        if not (movement.is_crossing or link.source.function)
    ]
    lanes = tuple(dict.fromkeys(link.source for link in links))
    return Site(
        layout, setup.timings[signal], mode, lanes, tuple(dict.fromkeys(link.target for link in links))
    )


class WaitLedger:
    """SUMO adds up a vehicle's waits over its trip. This takes off those on earlier stop lanes."""

    def __init__(self, sumo: Sumo) -> None:
        self._vehicles_on = bare_getter(sumo, "lane", "getLastStepVehicleIDs")
        self._total_wait_of = bare_getter(sumo, "vehicle", "getAccumulatedWaitingTime")
        self._seen: dict[str, tuple[str, float, float]] = {}
        """By vehicle: its last stop lane, its total on coming there, and its latest total."""

    def lane_wait_s(self, lane: str) -> float:
        wait_s, seen, new = 0.0, self._seen, (lane, 0.0, 0.0)
        for name in self._vehicles_on(lane):
            total_s = self._total_wait_of(name)
            last_lane, earlier_s, last_total_s = seen.get(name, new)
            if last_lane != lane:
                earlier_s = last_total_s
            seen[name] = (lane, earlier_s, total_s)
            if total_s > earlier_s:
                wait_s += total_s - earlier_s
        return wait_s


@dataclass(frozen=True)
class SignalView:
    """One agent's signal at the end of a step. It is valid only during the call that it is passed to."""

    site: Site
    observation: Observation
    """What the sensors give a controller."""
    elapsed_s: float
    """Since the last step; 0 at a reset."""
    memory: dict[str, Any]
    """This agent's own, and empty at each reset."""
    agents: Mapping[str, "SignalView"]
    """The views of all agents, by signal."""
    sumo: Sumo
    """The TraCI interface. For reading only: lamps set through it would bypass the logic unit."""
    _ledger: WaitLedger

    @cached_property
    def lane_readings(self) -> LaneReadings:
        return lane_readings(self.observation, self.site.layout)

    @cached_property
    def vehicles(self) -> list[int]:
        """For each of the site's lanes, as are `halted` and `waits_s`."""
        return [self.sumo.lane.getLastStepVehicleNumber(lane.id) for lane in self.site.lanes]

    @cached_property
    def halted(self) -> list[int]:
        lanes = zip(self.site.lanes, self.vehicles, strict=True)
        return [count and self.sumo.lane.getLastStepHaltingNumber(lane.id) for lane, count in lanes]

    @cached_property
    def waits_s(self) -> list[float]:
        """The time that the vehicles now on a lane have stood still, summed."""
        lanes = zip(self.site.lanes, self.vehicles, strict=True)
        return [self._ledger.lane_wait_s(lane.id) if count else 0.0 for lane, count in lanes]

    @cached_property
    def mean_speed_mps(self) -> float:
        """Over the vehicles on the site's lanes; the highest speed limit if there are none."""
        lanes = self.site.lanes
        if not any(self.vehicles):
            return max((lane.speed_mps for lane in lanes), default=0.0)
        names = [name for lane in lanes for name in self.sumo.lane.getLastStepVehicleIDs(lane.id)]
        return float(sum(map(self.sumo.vehicle.getSpeed, names)) / len(names))
