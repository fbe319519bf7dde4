"""Watch for what SUMO's trip log leaves out about the vehicles that it discards or removes."""

from collections.abc import Mapping

from greensplit.roads.sumo_options import format_time, parse_time_s
from greensplit.simulation.backend import Sumo

_MAX_DEPART_DELAY = "max-depart-delay"
_JAM_VEHICLES, _JAM_SPEED_SHARE, _JAM_SPACE_M = 4, 0.5, 7.5
"""When a calibrator, with its default threshold, takes a lane to be jammed."""


def watchable_options(options: Mapping[str, str], tick_s: float) -> dict[str, str]:
    """A vehicle must wait for one tick before it is discarded, or nobody would see that it was due."""
    patience_s = _patience_s(options)
    return {_MAX_DEPART_DELAY: format_time(tick_s)} if patience_s is not None and patience_s < tick_s else {}


class Dropouts:
    def __init__(self, sumo: Sumo, options: Mapping[str, str]) -> None:
        self.kept_waiting: dict[str, tuple[float, str]] = {}
        """When each vehicle that found no room was due, and its type. Empty if SUMO discards none."""
        self.jams: set[tuple[str, int]] = set()
        """The seconds in which a lane with a calibrator was full."""
        self._sumo = sumo
        self._discards = _patience_s(options) is not None
        edges = {sumo.calibrator.getEdgeID(name) for name in sumo.calibrator.getIDList()}
        self._calibrated = [f"{edge}_{n}" for edge in edges for n in range(sumo.edge.getLaneNumber(edge))]

    def look(self, time_s: float) -> None:
        """After each tick."""
        vehicles = self._sumo.vehicle
        for name in self._sumo.simulation.getPendingVehicles() if self._discards else ():
            if name not in self.kept_waiting:
                self.kept_waiting[name] = time_s - vehicles.getDepartDelay(name), vehicles.getTypeID(name)
        self.jams.update((lane, int(time_s)) for lane in self._calibrated if self._is_full(lane))

    def _is_full(self, lane: str) -> bool:
        """Once one more vehicle enters, at the speed limit."""
        lanes = self._sumo.lane
        count, limit_mps = lanes.getLastStepVehicleNumber(lane) + 1, lanes.getMaxSpeed(lane)
        return bool(
            count >= _JAM_VEHICLES
            and count * (_JAM_SPACE_M + limit_mps) >= lanes.getLength(lane)
            and lanes.getLastStepMeanSpeed(lane) < _JAM_SPEED_SHARE * limit_mps
        )


def _patience_s(options: Mapping[str, str]) -> float | None:
    patience_s = parse_time_s(options.get(_MAX_DEPART_DELAY, "-1"))
    return patience_s if patience_s is not None and patience_s >= 0 else None
