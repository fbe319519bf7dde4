"""Plausible traffic for a network that nobody has counted."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from greensplit.errors import InputError, require_range
from greensplit.network.demand.profiles import profile_named
from greensplit.network.demand.streams import Stream, write_streams
from greensplit.network.demand.streets import NumberedNetwork, OpenStreets, Route, Turn, read_network
from greensplit.network.demand.trips import TripEnds, pick

LONGEST_DURATION_S = 7 * 86400
MOST_VEHICLES_PER_H = 1_000_000
COMMENT = "Synthetic demand: plausible for this network, but based on no count."

_NORMAL_LOAD = 0.6
_BICYCLES_PER_CAR = 0.08
_WALKS_PER_CAR = 0.15
_MOST_WALKS = 300
_LONGEST_WALK_M = 500.0


def synthetic_demand(
    net_file: Path,
    routes_file: Path,
    *,
    vehicles_per_h: float | None,
    duration_s: float,
    profile: str = "uniform",
    seed: int = 0,
    road_users: str = "cars",
) -> float:
    """Write routed flows from time 0, and return their mean number of cars per hour.

    The profile's level multiplies `vehicles_per_h`; None stands for a flow that the network carries.
    `seed` picks the routes, and SUMO's seed the departures. Any `road_users` but "cars" adds bicycles
    and pedestrians, where the network has room for them.
    """
    network = read_network(Path(net_file))
    streams = synthetic_streams(
        network,
        vehicles_per_h=vehicles_per_h,
        duration_s=duration_s,
        profile=profile,
        seed=seed,
        road_users=road_users,
    )
    write_streams(network, streams, Path(routes_file), COMMENT)
    return sum(s.expected for s in streams if s.vehicle_class == "passenger") * 3600 / duration_s


def synthetic_streams(
    network: NumberedNetwork,
    *,
    vehicles_per_h: float | None = None,
    duration_s: float,
    profile: str,
    seed: int = 0,
    road_users: str = "cars",
    begin_s: float = 0.0,
) -> list[Stream]:
    require_range("The duration in seconds", duration_s, 1, LONGEST_DURATION_S)
    kind, random = profile_named(profile), np.random.default_rng(seed)
    cars = network.streets("passenger")
    routes = TripEnds(cars, kind.tide).sample(random)
    if not routes:
        raise InputError(
            "No two roads of this network are joined for cars, so no trip is possible. "
            "Use a larger area, or check the lanes' permissions."
        )
    if vehicles_per_h is None:
        # From trips without a tide, so that every profile multiplies the same normal flow.
        normal = TripEnds(cars).sample(np.random.default_rng(seed)) if kind.tide else routes
        vehicles_per_h = carried_per_h(cars, normal)
    require_range("vehicles_per_h", vehicles_per_h, 0, MOST_VEHICLES_PER_H)
    users = {"passenger": (1.0, routes)}
    if road_users != "cars":
        users["bicycle"] = _BICYCLES_PER_CAR, TripEnds(network.streets("bicycle"), kind.tide).sample(random)
        users["pedestrian"] = _WALKS_PER_CAR, _walks(network.streets("pedestrian"), random)

    streams = []
    for name, (per_car, shares) in users.items():
        for begin, end, factor in kind.parts(begin_s, begin_s + duration_s):
            surges = {origin: kind.surge(random) for origin in sorted({route[0] for route in shares})}
            total = sum(share * surges[route[0]] for route, share in shares.items())
            per_h = vehicles_per_h * per_car * factor
            streams += [
                Stream(name, route, begin, end, per_h * share * surges[route[0]] / total)
                for route, share in shares.items()
            ]
    return streams


def carried_per_h(streets: OpenStreets, routes: Mapping[Route, float]) -> float:
    """The flow on `routes` that loads the busiest approach to 60% of a rough capacity."""
    hours_per_vehicle: dict[int, float] = defaultdict(float)
    turn_hours: dict[tuple[int, int], float] = defaultdict(float)
    for route, share in routes.items():
        for pair in itertools.pairwise(route):
            turn = streets.turns[pair]
            hours = share / _lane_capacity_per_h(turn)
            hours_per_vehicle[pair[0]] += hours / streets.lanes[pair[0]]
            turn_hours[pair] += hours / turn.lanes
    return float(_NORMAL_LOAD / max(*hours_per_vehicle.values(), *turn_hours.values()))


def _lane_capacity_per_h(turn: Turn) -> float:
    if turn.signalled:
        # A long green is no promise: it may have to give way, and another controller will shorten it.
        usual_per_h = 400.0 if turn.direction == "l" else 700.0
        return min(usual_per_h, 1750 * max(turn.green_share, 0.1)) if turn.green_share else usual_per_h
    return 450.0 if turn.gives_way else 1500.0


def _walks(footways: OpenStreets, random: np.random.Generator) -> dict[Route, float]:
    network, parts = footways.network, footways.walkable_parts
    nearby = KDTree(network.middles)
    walks: dict[Route, float] = {}
    for start, share in pick(network.lengths_m * (parts >= 0), _MOST_WALKS, random).items():
        near = nearby.query_ball_point(network.middles[start], _LONGEST_WALK_M, return_sorted=True)
        if ends := [end for end in near if end != start and parts[end] == parts[start]]:
            walks[start, int(random.choice(ends))] = share
    return walks
