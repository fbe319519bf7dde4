"""Follow every vehicle to its next signal, with as few calls into SUMO as possible."""

import math
import struct
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from greensplit.control.observation import HALTED_MPS, Floats
from greensplit.control.road_users import vehicle_class
from greensplit.roads.graph import Graph
from greensplit.simulation.backend import Sumo, bare_getter
from greensplit.simulation.sensors.frame import Numbering

LANE, MOVEMENT, POSITION, DISTANCE, SPEED, WAIT, LATER_MOVEMENT, LATER_DISTANCE, ROAD_USER = range(9)
NONE = -1
_CROSSED_WITHIN_M = 50.0
"""No vehicle covers more between two ticks, so one that was further away has not crossed the line."""
_ROW = struct.Struct("9d")


class Way(NamedTuple):
    """What stays the same while a vehicle is on one lane."""

    lane_id: str
    lane: int
    movement: int
    line_m: float
    """From the start of the lane to the next stop line."""
    road_user: int


class Tracker:
    def __init__(self, sumo: Sumo, graph: Graph, numbering: Numbering) -> None:
        self.passed = np.zeros(len(numbering.links))
        self._vehicle = sumo.vehicle
        self._lane_of, self._position_of, self._speed_of, self._wait_of = (
            bare_getter(sumo, "vehicle", name)
            for name in ("getLaneID", "getLanePosition", "getSpeed", "getWaitingTime")
        )
        self._lane_numbers = {lane: number for number, lane in enumerate(graph.lanes)}
        self._lane_m = [lane.length_m for lane in graph.lanes.values()]
        self._movement_at = numbering.movement_at
        self._approach = [links[0].source.edge for links in numbering.links]
        self._ways: dict[str, Way] = {}
        # By vehicle and lane. Packed rows are joined into an array without a step of Python for each.
        self._rows: dict[tuple[str, str], bytes] = {}

    def read(self) -> Floats:
        """One row per vehicle, with the columns LANE to ROAD_USER."""
        names = self._vehicle.getIDList()
        places = list(zip(names, map(self._lane_of, names), strict=True))
        for name, lane_id in filterfalse(self._rows.__contains__, places):
            self._look_ahead(name, lane_id)
        if len(self._ways) > len(names):
            for name in self._ways.keys() - names:
                del self._rows[name, self._ways.pop(name).lane_id]
        rows = np.frombuffer(bytearray().join(map(self._rows.__getitem__, places))).reshape(-1, 9)
        rows[:, POSITION] = positions_m = np.fromiter(map(self._position_of, names), float, len(names))
        rows[:, SPEED] = speeds_mps = np.fromiter(map(self._speed_of, names), float, len(names))
        rows[:, DISTANCE] -= positions_m
        rows[:, LATER_DISTANCE] -= positions_m
        stopped = []
        for row in (speeds_mps < HALTED_MPS).nonzero()[0].tolist():
            rows[row, WAIT] = wait_s = self._wait_of(names[row])
            if not wait_s and self._vehicle.isStopped(names[row]):
                stopped.append(row)  # at a bus stop or parked, and not asking for green
        return np.delete(rows, stopped, axis=0) if stopped else rows

    def _look_ahead(self, name: str, lane_id: str) -> None:
        movement, distance_m = later, later_m = NONE, math.inf
        if lane_id and (signals := self._vehicle.getNextTLS(name)):
            signal, link_index, distance_m, _ = signals[0]
            movement = self._movement_at.get((signal, link_index), NONE)
            if len(signals) > 1 and signals[1][0] != signal:
                signal, link_index, later_m, _ = signals[1]
                later = self._movement_at.get((signal, link_index), NONE)
        if old := self._ways.get(name):
            del self._rows[name, old.lane_id]
            if lane_id and self._has_crossed(old, movement):
                self.passed[old.movement] += 1
        lane, position_m = self._lane_numbers.get(lane_id, NONE), self._position_of(name)
        road_user = old.road_user if old else vehicle_class(self._vehicle.getVehicleClass(name))
        line_m, later_m = distance_m + position_m, later_m + position_m
        self._ways[name] = Way(lane_id, lane, movement, line_m, road_user)
        self._rows[name, lane_id] = _ROW.pack(lane, movement, 0, line_m, 0, 0, later, later_m, road_user)

    def _has_crossed(self, old: Way, movement: int) -> bool:
        was_near = old.movement != NONE and old.line_m - self._lane_m[old.lane] < _CROSSED_WITHIN_M
        return was_near and (movement == NONE or self._approach[movement] != self._approach[old.movement])
