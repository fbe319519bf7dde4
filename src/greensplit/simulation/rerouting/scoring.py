"""The routing results of an episode, from SUMO's output files."""

import functools
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np
from lxml import etree

from greensplit.files.xmlfiles import iter_elements
from greensplit.routing.critical_flow import CriticalFlow
from greensplit.routing.planner import planner_for
from greensplit.routing.road_map import RoadMap
from greensplit.routing.trips import can_be_guided, is_equipped
from greensplit.simulation.outputs import ALL_ROADS
from greensplit.simulation.rerouting.guidance import Guidance
from greensplit.simulation.results import Distribution, RoadResult, RoutingMetrics, RoutingResult
from greensplit.simulation.spec import EpisodeSpec
from greensplit.simulation.trips import Fate, Trip

_STANDSTILL_MPS = 0.1


def road_output(begin_s: float) -> etree._Element:
    return etree.Element(
        "edgeData",
        id="greensplit-all-roads",
        file=ALL_ROADS,
        begin=str(begin_s),
        writeAttributes="sampledSeconds density occupancy speed waitingTime entered departed",
        excludeEmpty="true",
    )


def read_routing_result(
    work_dir: Path,
    spec: EpisodeSpec,
    roads: RoadMap,
    guidance: Guidance,
    trips: Sequence[Trip],
    simulated_s: float,
) -> RoutingResult:
    used = _read_roads(work_dir / ALL_ROADS, spec, roads, guidance.critical_flow, simulated_s)
    times_s: dict[bool, list[float]] = {True: [], False: []}
    extra_m, arrived = [], 0
    free_flow_m = functools.cache(planner_for(roads).free_flow_length_m)
    for trip in trips:
        is_car = can_be_guided(trip.sumo_class) and trip.name not in guidance.fleet.on_lines
        times_s[is_car and is_equipped(spec.seed, trip.name, spec.equipped_share)].append(trip.time_s)
        if trip.fate is not Fate.ARRIVED:
            continue
        arrived += 1
        ends = [roads.index.get(lane.rpartition("_")[0]) for lane in trip.lanes]
        if is_car and None not in ends and (length_m := free_flow_m(trip.sumo_class, *ends)) is not None:
            start_m, end_m = trip.positions_m
            extra_m.append(trip.route_m - (length_m + end_m - start_m))

    metrics = RoutingMetrics(
        throughput_per_h=arrived * 3600 / simulated_s,
        road_waiting_s=sum(road.waiting_s for road in used) / len(roads.ids),
        harmonic_speed_mps=sum(r.length_m for r in used) / (sum(r.travel_time_s for r in used) or 1),
        extra_distance_m=_mean(extra_m),
        equipped=len(times_s[True]),
        equipped_trip_time_s=_mean(times_s[True]),
        unequipped=len(times_s[False]),
        unequipped_trip_time_s=_mean(times_s[False]),
        reroutes=guidance.reroutes,
        unreachable=len(guidance.unreachable),
    )
    spreads = {
        "road_density_per_km": [road.density_per_km for road in used],
        "road_travel_time_s": [road.travel_time_s for road in used],
        "trip_time_s": times_s[True] + times_s[False],
    }
    distributions = tuple(
        Distribution(quantity, *np.percentile(values or [0.0], (2, 25, 50, 75, 98)).tolist())
        for quantity, values in spreads.items()
    )
    scores = guidance.forecast_scores
    return RoutingResult(metrics, used, distributions, scores.results() if scores else ())


def _read_roads(
    file: Path, spec: EpisodeSpec, roads: RoadMap, critical: CriticalFlow, simulated_s: float
) -> tuple[RoadResult, ...]:
    critical_per_s, results = critical.flow_per_s, []
    for edge in iter_elements(file, "edge"):
        road, spent_s = roads.index.get(edge.get("id")), float(edge.get("sampledSeconds", 0))
        if road is None or not spent_s:
            continue
        length_m, speed_mps = float(roads.length_m[road]), float(edge.get("speed", 0))
        vehicles = int(edge.get("entered", 0)) + int(edge.get("departed", 0))
        results.append(
            RoadResult(
                road=roads.ids[road],
                length_m=length_m,
                vehicles=vehicles,
                flow_per_h=vehicles * 3600 / simulated_s,
                density_per_km=float(edge.get("density", 0)) / int(roads.lanes[road]),
                occupancy=min(float(edge.get("occupancy", 0)) / 100, 1.0),
                speed_mps=speed_mps,
                travel_time_s=length_m / max(speed_mps, _STANDSTILL_MPS),
                waiting_s=float(edge.get("waitingTime", 0)),
                critical_flow_per_h=float(critical_per_s[road]) * 3600,
                breakdowns=int(critical.breakdowns[road]),
                shape=roads.shapes[road],
            )
        )
    return tuple(results)


def _mean(values: Sequence[float]) -> float:
    return fmean(values) if values else 0.0
