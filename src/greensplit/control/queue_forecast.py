"""From tracks to a forecast: who can be at which stop line when, and how fast each stage serves them."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.control.observation import VEHICLE_SPACE_M, Floats
from greensplit.control.road_users import BICYCLE, BUS, PEDESTRIAN, TRUCK

Table = NDArray[np.void]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

RED, STOP_FIRST, GIVE_WAY, PROTECTED = range(4)
SERVICE = {"r": RED, "s": STOP_FIRST, "g": GIVE_WAY, "o": GIVE_WAY, "G": PROTECTED, "O": PROTECTED}
NEVER = 1e9

MOVEMENT = np.dtype([("speed_mps", "f8"), ("headway_s", "f8"), ("road_m", "f8")])
ARRIVAL = np.dtype(
    [
        ("movement", "i8"),
        ("time_s", "f8"),  # at the stop line, with green and nobody ahead
        ("stall_s", "f8"),  # the same, for a leader that is stuck under the present stage
        ("size", "f8"),  # in vehicles
        ("worth", "f8"),
        ("stop_loss_s", "f8"),
        ("halted", "?"),
    ]
)

TIME, PASSED, FLOW, TRAFFIC_MEMORY = range(4)
"""How a controller's memory begins: the time and the total count at the last decision, and the recent flow
per second. TRAFFIC_MEMORY is the first place after those."""

_MEMORY_S = 180.0
_HALTED_MPS = 2.0
_TOWN_SPEED_MPS = 50 / 3.6
_STANDING_S = 2.0
_STARTED_AFTER_S = 3.0
"""By this age of a green, a leader that can go has gone."""
_DETACHED_M = 30.0
"""A vehicle that stands this far behind the next one is held up by something other than the signal."""
_DETACHED_WAIT_S = 20.0
_OPPOSING_HORIZON_S = 12.0


@njit(cache=True)
def forecast_arrivals(
    tracks: Table,
    passed: Floats,
    exit_room_m: Floats,
    service: NDArray[np.int8],
    age_s: float,
    lane_movements: Flags,
    movements: Table,
    tuning: np.void,
) -> tuple[Table, Indices]:
    """The arrivals lane by lane, and where each lane's begin. `service` is that of the running stage."""
    arrivals = np.empty(len(tracks), ARRIVAL)
    first = np.zeros(len(lane_movements) + 1, np.int64)
    sent_m = np.zeros(len(movements))
    count = 0
    for lane in range(len(lane_movements)):
        ahead_m, spills = -VEHICLE_SPACE_M, False
        for track in tracks:
            if track["lane"] != lane:
                continue
            standing = track["wait_s"] >= _STANDING_S
            stuck_leader = standing and count == first[lane] and age_s >= _STARTED_AFTER_S
            m = track["movement"]
            if m < 0:
                m = _likely_movement(lane_movements[lane], passed, service, stuck_leader)
            movement, arrival = movements[m], arrivals[count]
            limit_mps = movement["speed_mps"]
            if track["road_user"] == BICYCLE:
                limit_mps = min(limit_mps, tuning["cycling_mps"])
            time_s = _travel_time_s(track, limit_mps, tuning["acceleration_mps2"])
            arrival["stall_s"] = 0.0
            if standing and track["distance_m"] - ahead_m > _DETACHED_M:
                time_s += min(track["wait_s"], _DETACHED_WAIT_S)
            elif stuck_leader and service[m] != RED:
                arrival["stall_s"] = tuning["stall_factor"] * min(track["wait_s"], age_s)
            ahead_m = track["distance_m"]
            size = track["weight"] * (tuning["inbound_worth"] if track["inbound"] else 1.0)
            sent_m[m] += VEHICLE_SPACE_M * size
            excess = (sent_m[m] - exit_room_m[m]) / VEHICLE_SPACE_M
            arrival["movement"] = m
            arrival["time_s"] = max(time_s, tuning["full_exit_s"] * excess) if excess > 0 else time_s
            arrival["size"] = size
            arrival["worth"] = size * (1 + track["wait_s"] / tuning["patience_s"]) * _worth(track, tuning)
            arrival["stop_loss_s"] = tuning["stop_loss_s"] * movement["speed_mps"] / _TOWN_SPEED_MPS
            arrival["halted"] = track["speed_mps"] < _HALTED_MPS
            if arrival["halted"] and not track["inbound"]:
                spills |= track["distance_m"] + 2 * VEHICLE_SPACE_M > movement["road_m"]
            count += 1
        for row in range(first[lane], count if spills else 0):
            arrivals[row]["worth"] *= (
                1 + tuning["spill_worth"] + tuning["spill_vehicles"] / (count - first[lane])
            )
        first[lane + 1] = count
    return arrivals, first


@njit(cache=True)
def _worth(track: np.void, tuning: np.void) -> float:
    road_user = track["road_user"]
    worth: float = 1.0
    if road_user == TRUCK:
        worth = tuning["truck_worth"]
    elif road_user == BUS:
        worth = tuning["bus_worth"]
    elif road_user == BICYCLE:
        worth = tuning["bicycle_worth"]
    elif road_user == PEDESTRIAN:
        worth = tuning["pedestrian_worth"]
    return worth


@njit(cache=True)
def _likely_movement(options: Flags, passed: Floats, service: NDArray[np.int8], stuck: bool) -> int:
    """The lane's busiest turn; for a leader that does not go, the turn that is served worst."""
    best = -1
    for m in range(len(options)):
        if options[m] and (
            best < 0 or (-service[m] * stuck, passed[m]) > (-service[best] * stuck, passed[best])
        ):
            best = m
    return best


@njit(cache=True)
def _travel_time_s(track: np.void, limit_mps: float, acceleration_mps2: float) -> float:
    speed_mps: float = track["speed_mps"]
    distance_m: float = track["distance_m"]
    top_mps = max(limit_mps, speed_mps)
    run_up_m = (top_mps**2 - speed_mps**2) / (2 * acceleration_mps2)
    if distance_m < run_up_m:
        return (math.sqrt(speed_mps**2 + 2 * acceleration_mps2 * distance_m) - speed_mps) / acceleration_mps2
    return (top_mps - speed_mps) / acceleration_mps2 + (distance_m - run_up_m) / top_mps


@njit(cache=True)
def stage_headways(
    arrivals: Table, service: NDArray[np.int8], gives_way: Flags, movements: Table, tuning: np.void
) -> Floats:
    """Stages by movements, NEVER where red. One more row holds each movement's best headway."""
    stage_count, movement_count = service.shape
    approaching = np.zeros(movement_count)
    for arrival in arrivals:
        nearness = math.exp(-arrival["time_s"] / _OPPOSING_HORIZON_S)
        approaching[arrival["movement"]] += arrival["size"] * nearness
    headways_s = np.full((stage_count + 1, movement_count), NEVER)
    for m in range(movement_count):
        for stage in range(stage_count):
            if service[stage, m] == RED:
                continue
            headway_s = movements[m]["headway_s"]
            if service[stage, m] != PROTECTED and approaching[m] > 0:
                for foe in range(movement_count):
                    if gives_way[m, foe] and service[stage, foe] >= GIVE_WAY:
                        headway_s += tuning["give_way_s"] * approaching[foe]
            if service[stage, m] == STOP_FIRST:
                headway_s += tuning["stop_sign_s"]
            headways_s[stage, m] = headway_s
            headways_s[stage_count, m] = min(headways_s[stage_count, m], headway_s)
    return headways_s


@njit(cache=True)
def blocking_costs(
    arrivals: Table, exit_room_m: Floats, service: NDArray[np.int8], tuning: np.void
) -> Floats:
    """Per stage, the cost of the movements that it would let drive into a full exit."""
    blocked = np.zeros(service.shape[1], np.bool_)
    for arrival in arrivals:
        blocked[arrival["movement"]] |= exit_room_m[arrival["movement"]] < VEHICLE_SPACE_M
    costs = np.zeros(len(service))
    for stage in range(len(service)):
        for m in range(len(blocked)):
            if blocked[m] and service[stage, m] >= GIVE_WAY:
                costs[stage] += tuning["block_cost"]
    return costs


@njit(cache=True)
def stranding_costs(
    arrivals: Table, stranded: Floats, running: int, service: NDArray[np.int8], foes: Flags, tuning: np.void
) -> Floats:
    """Per stage, the cost of the movements that it would let drive up to vehicles left in the junction."""
    costs = np.zeros(len(service))
    if not stranded.any():
        return costs
    coming = np.zeros(len(stranded))
    for arrival in arrivals:
        m = arrival["movement"]
        coming[m] = min(coming[m] + arrival["size"] * math.exp(-arrival["time_s"] / _OPPOSING_HORIZON_S), 1.0)
    for held in np.flatnonzero(stranded):
        count = stranded[held] - tuning["waiting_places"] * (service[running, held] == GIVE_WAY)
        for stage in range(len(service)):
            if count > 0 and service[stage, held] == RED:
                crossing = coming[foes[held] & (service[stage] >= GIVE_WAY)].sum()
                costs[stage] += tuning["strand_cost"] * count * crossing
    return costs


@njit(cache=True)
def lane_queues(arrivals: Table, first: Indices) -> Floats:
    queues = np.zeros(len(first) - 1)
    for lane in range(len(queues)):
        for arrival in arrivals[first[lane] : first[lane + 1]]:
            queues[lane] += arrival["size"] * arrival["halted"]
    return queues


@njit(cache=True)
def remember_traffic(
    memory: Floats, queues: Floats, time_s: float, passed: Floats, arrivals: Table, first: Indices
) -> None:
    """Bring the recent flow in `memory`, and each lane's recent queue, up to `time_s`."""
    kept, total = math.exp(-max(time_s - memory[TIME], 0.0) / _MEMORY_S), passed.sum()
    memory[FLOW] = kept * memory[FLOW] + max(total - memory[PASSED], 0.0) / _MEMORY_S
    memory[TIME], memory[PASSED] = time_s, total
    queues[:] = kept * queues + (1 - kept) * lane_queues(arrivals, first)


@njit(cache=True)
def weigh_lasting_queues(
    arrivals: Table, first: Indices, queues: Floats, movements: Table, tuning: np.void
) -> None:
    """Raise the worth of lanes whose queues do not clear."""
    for lane in range(len(queues)):
        for arrival in arrivals[first[lane] : first[lane + 1]]:
            places = max(movements[arrival["movement"]]["road_m"] / VEHICLE_SPACE_M, 1.0)
            overload = step_up(queues[lane] / min(tuning["lasting_queue"], tuning["lasting_share"] * places))
            arrival["worth"] *= 1 + tuning["overload_worth"] * overload


@njit(cache=True)
def step_up(ratio: float) -> float:
    """A smooth step from 0 to 1, half way at a ratio of 1."""
    return ratio**3 / (1 + ratio**3)
