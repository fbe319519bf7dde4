"""An observation lane by lane: the state that LemgoRL gives its agents."""

from dataclasses import dataclass

import numpy as np

from greensplit.control.observation import HALTED_MPS, VEHICLE_SPACE_M, Floats, Observation
from greensplit.control.road_users import PEDESTRIAN
from greensplit.roads.layout import SignalLayout


@dataclass(frozen=True)
class LaneReadings:
    """Arrays have one entry for each of `SignalLayout.lanes`, which is 0 where nobody is."""

    queue_m: Floats
    """From the stop line to the back of the last vehicle that stands."""
    wave: Floats
    """Vehicles in range, moving or not."""
    mean_speed_mps: Floats
    leader_wait_s: Floats
    """The present standstill of the first vehicle."""
    pedestrian_wait_s: Floats
    """That of the person who has waited longest at this kerb."""


def lane_readings(observation: Observation, layout: SignalLayout) -> LaneReadings:
    if not len(observation.tracks):
        return _from_loops(observation, layout)
    queue_m, wave, speeds_mps, leader_wait_s, pedestrian_wait_s = np.zeros((5, len(layout.lanes)))
    tracks = observation.tracks[~observation.tracks["inbound"]]
    walks = tracks["road_user"] == PEDESTRIAN
    people, vehicles = tracks[walks], tracks[~walks]
    standing = vehicles[vehicles["speed_mps"] < HALTED_MPS]
    np.maximum.at(queue_m, standing["lane"], standing["distance_m"] + VEHICLE_SPACE_M)
    np.add.at(wave, vehicles["lane"], vehicles["weight"])
    np.add.at(speeds_mps, vehicles["lane"], vehicles["weight"] * vehicles["speed_mps"])
    lanes, leaders = np.unique(vehicles["lane"], return_index=True)
    leader_wait_s[lanes] = vehicles["wait_s"][leaders]
    np.maximum.at(pedestrian_wait_s, people["lane"], people["wait_s"])
    mean_speed_mps = speeds_mps / np.where(wave > 0, wave, 1.0)
    return LaneReadings(queue_m, wave, mean_speed_mps, leader_wait_s, pedestrian_wait_s)


def _from_loops(observation: Observation, layout: SignalLayout) -> LaneReadings:
    """Loops give no tracks and no speeds, so each movement's readings are shared among its lanes."""
    readings = LaneReadings(*np.zeros((5, len(layout.lanes))))
    for m, movement in enumerate(layout.movements):
        lanes = list(movement.lanes)
        waits_s = readings.pedestrian_wait_s if movement.is_crossing else readings.leader_wait_s
        waits_s[lanes] = np.maximum(waits_s[lanes], observation.wait_s[m])
        if not movement.is_crossing:
            readings.queue_m[lanes] += VEHICLE_SPACE_M * observation.queue[m] / len(lanes)
            readings.wave[lanes] += observation.vehicles[m] / len(lanes)
    return readings
