"""Induction loops just before each stop line: counts and presence, and nothing else."""

import os

import numpy as np
from lxml import etree

from greensplit.control.observation import TRACK
from greensplit.roads.graph import Graph, Lane
from greensplit.simulation.backend import Sumo
from greensplit.simulation.sensors.frame import (
    EXIT_ROOM,
    PASSED,
    QUEUE,
    READING_COUNT,
    VEHICLES,
    WAIT,
    Frame,
    Numbering,
)
from greensplit.simulation.sensors.people import PushButtons

_SETBACK_M = 5.0
_LOOP_LENGTH_M = 3.0
_STANDING_AFTER_S = 2.0
"""A loop cannot measure speed: a vehicle that covers it this long is taken to be waiting."""


def _loop_lanes(numbering: Numbering) -> dict[Lane, list[int]]:
    lanes: dict[Lane, list[int]] = {}
    for movement, links in enumerate(numbering.links):
        for lane in dict.fromkeys(link.source for link in links if not link.source.function):
            lanes.setdefault(lane, []).append(movement)
    return lanes


def _loop_id(lane: Lane) -> str:
    return f"greensplit-{lane.id}"


def loop_definitions(numbering: Numbering) -> list[etree._Element]:
    return [
        etree.Element(
            "inductionLoop",
            id=_loop_id(lane),
            lane=lane.id,
            pos=str(max(lane.length_m - _SETBACK_M, 0.0)),
            length=str(min(_LOOP_LENGTH_M, lane.length_m / 2)),
            period="1e7",  # longer than any episode, so that the interval's count is the total
            file=os.devnull,
            friendlyPos="true",
        )
        for lane in _loop_lanes(numbering)
    ]


class Loops:
    def __init__(self, sumo: Sumo, graph: Graph, numbering: Numbering) -> None:
        self._loop = sumo.inductionloop
        self._buttons = PushButtons(sumo, graph, numbering)
        lanes = _loop_lanes(numbering)
        self._ids = [_loop_id(lane) for lane in lanes]
        self._first_track = [0] * len(numbering.first_movement)
        pairs = [(loop, m, 1 / len(ms)) for loop, ms in enumerate(lanes.values()) for m in ms]
        self._loops = np.array([loop for loop, _, _ in pairs], dtype=int)
        self._movements = np.array([movement for _, movement, _ in pairs], dtype=int)
        self._shares = np.array([share for _, _, share in pairs])
        self._movement_count = len(numbering.links)
        self._counts, self._read_s = np.zeros(len(self._ids)), -np.inf

    def read(self, time_s: float) -> Frame:
        counts, covered_s = self._counts, np.zeros(len(self._ids))
        for n, loop in enumerate(self._ids):
            # SUMO counts by going through everybody since the begin, so idle loops are not asked.
            if self._loop.getTimeSinceDetection(loop) <= time_s - self._read_s:
                counts[n] = self._loop.getIntervalVehicleNumber(loop)
                covered_s[n] = self._covered_s(loop, time_s)
        self._read_s = time_s
        standing = covered_s >= _STANDING_AFTER_S
        readings = np.zeros((READING_COUNT, self._movement_count))
        readings[EXIT_ROOM] = np.inf
        # A loop cannot tell turns apart, so a lane's movements share its readings equally.
        for row, values in ((PASSED, counts), (VEHICLES, covered_s > 0), (QUEUE, standing)):
            np.add.at(readings[row], self._movements, values[self._loops] * self._shares)
        np.maximum.at(readings[WAIT], self._movements, (covered_s * standing)[self._loops])
        for movement, wait_s in self._buttons.waiting():
            readings[[VEHICLES, QUEUE], movement] = 1  # a button does not count people
            readings[WAIT, movement] = max(readings[WAIT, movement], wait_s)
        unseen = np.zeros(self._movement_count, dtype=bool)
        return Frame(readings, readings[QUEUE] > 0, unseen, np.zeros(0, dtype=TRACK), self._first_track)

    def _covered_s(self, loop: str, time_s: float) -> float:
        present = [entry_s for _, _, entry_s, leave_s, _ in self._loop.getVehicleData(loop) if leave_s < 0]
        return time_s - float(min(present, default=time_s))
