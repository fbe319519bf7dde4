"""Connected vehicles that only place calls, for when nothing but the logic units reads the sensors."""

import numpy as np

from greensplit.control.observation import TRACK
from greensplit.roads.graph import Graph
from greensplit.simulation.backend import Sumo, bare_getter
from greensplit.simulation.sensors.frame import CRAWLING_MPS, READING_COUNT, Frame, Numbering
from greensplit.simulation.sensors.people import PushButtons

_NO_CALL = -1


class CallSensors:
    """Its frames have the calls of `connected` sensors, and nothing else."""

    def __init__(self, sumo: Sumo, graph: Graph, numbering: Numbering, range_m: float) -> None:
        self._vehicle = sumo.vehicle
        self._speed_of = bare_getter(sumo, "vehicle", "getSpeed")
        self._signals_ahead = bare_getter(sumo, "vehicle", "getNextTLS")
        self._range_m = range_m
        self._buttons = PushButtons(sumo, graph, numbering)
        self._movement_at = numbering.movement_at
        self._readings = np.zeros((READING_COUNT, len(numbering.links)))
        self._nobody = np.zeros(len(numbering.links), bool)
        self._tracks, self._first_track = np.empty(0, TRACK), [0] * (len(numbering.layouts) + 1)

    def read(self, time_s: float) -> Frame:
        vehicle = self._vehicle
        names = vehicle.getIDList()
        called: set[int] = set()
        for name, speed_mps in zip(names, map(self._speed_of, names), strict=True):
            if speed_mps < CRAWLING_MPS and (signals := self._signals_ahead(name)):
                signal, link_index, distance_m, _ = signals[0]
                movement = self._movement_at.get((signal, link_index), _NO_CALL)
                is_new = movement != _NO_CALL and movement not in called
                if is_new and distance_m <= self._range_m and not vehicle.isStopped(name):
                    called.add(movement)
        calls = self._nobody.copy()
        calls[[*called, *(movement for movement, _ in self._buttons.waiting())]] = True
        return Frame(self._readings, calls, self._nobody, self._tracks, self._first_track)
