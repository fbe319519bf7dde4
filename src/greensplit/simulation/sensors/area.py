"""Sensors that see each vehicle on a stretch of road: connected vehicles and cameras."""

import numpy as np

from greensplit.control.road_users import PEDESTRIAN
from greensplit.roads.graph import Graph
from greensplit.simulation.backend import Sumo
from greensplit.simulation.sensors import compiled
from greensplit.simulation.sensors.frame import Frame, Numbering
from greensplit.simulation.sensors.people import PushButtons
from greensplit.simulation.sensors.tracker import Tracker
from greensplit.simulation.sensors.zones import Zones


class AreaSensors:
    def __init__(
        self, sumo: Sumo, graph: Graph, numbering: Numbering, range_m: float, *, knows_turns: bool
    ) -> None:
        self._knows_turns = knows_turns
        self._range_m = float(range_m)
        self._tracker = Tracker(sumo, graph, numbering)
        self._buttons = PushButtons(sumo, graph, numbering)
        self._zones = Zones(graph, numbering, self._range_m)
        self._lamps = sumo.trafficlight.getRedYellowGreenState
        self._signals = [layout.id for layout in numbering.layouts]

    def read(self, time_s: float) -> Frame:
        zones, vehicles, passed = self._zones, self._tracker.read(), self._tracker.passed
        inbound = np.empty((0, compiled.SIGHTING_WIDTH))
        if self._knows_turns:
            if len(self._signals) > 1:
                states = (
                    self._lamps(s)[:width] for s, width in zip(self._signals, zones.lamp_counts, strict=True)
                )
                lamps = np.frombuffer("".join(states).encode(), np.uint8)
                inbound = compiled.inbound_sightings(vehicles, zones.movements, lamps, self._range_m)
            seen = compiled.connected_sightings(vehicles, zones.lanes, zones.movements, self._range_m)
        else:
            seen = compiled.camera_sightings(
                vehicles, zones.lanes, zones.views, zones.stop_lanes, zones.uses, passed, self._range_m
            )
        if people := self._buttons.waiting():
            rows = [
                (zones.movements[m]["stop_lane"], m, 0.0, 0.0, wait_s, 1.0, PEDESTRIAN)
                for m, wait_s in people
            ]
            seen = np.vstack([seen, rows])
        readings, calls = compiled.movement_readings(
            seen, zones.movements, zones.stop_lanes, zones.uses, passed
        )
        compiled.add_exit_room(readings, vehicles, zones.exits, len(zones.lanes))
        crawling = compiled.add_stranded(readings, vehicles, zones.lanes)
        tracks, first = compiled.tracks_by_signal(
            seen, inbound, zones.movements, zones.stop_lanes, len(self._signals)
        )
        return Frame(readings, calls, crawling, tracks, first.tolist())
