"""Learn the traffic from one SUMO run: every vehicle's route, and how fast queues leave each lane."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any

from lxml import etree

from greensplit.files.scratch import work_folder
from greensplit.files.xmlfiles import iter_elements
from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.pool import Pool
from greensplit.jobs.progress import Report
from greensplit.network.scenario_files.staging import stage_scenario
from greensplit.network.signals import signal_network
from greensplit.planning.traffic import USUAL_HEADWAY_S, RouteFlow, Traffic
from greensplit.roads.graph import Graph, Lane
from greensplit.roads.sumo_output import repair_output
from greensplit.simulation import pulse
from greensplit.simulation.backend import start_sumo
from greensplit.simulation.outputs import QUIET
from greensplit.simulation.spec import OPEN_END_CAP_S, EpisodeSpec

_PERIOD_S, _MOST_PERIODS = 300, 24
_TELEPORT_S = 300
"""Whatever the rules say, or a deadlock would hide all else. Shorter waits occur in any burst of traffic."""
_LOOK_EVERY_S = 3.0
_FROZEN_S = 900.0
_STARTING_MPS = 4.0
"""A vehicle that crosses the stop line more slowly heads a queue."""
_QUEUE_BREAK_S = 4.0
_STARTING_HEADWAYS = 2
"""The first of a queue are longer. What they lose, the vehicles that cross at yellow make up."""
_PRIOR_HEADWAYS = 20
"""The weight of the network's mean headway in that of a lane."""

Task = tuple[EpisodeSpec, bytes | None]
Trip = tuple[float, tuple[str, ...]]
"""The wished departure, and the edges."""


@dataclass(frozen=True)
class Calibration:
    traffic: Traffic
    standing: Mapping[str, float]
    """By edge, the mean number of vehicles that stood on it or waited to enter the network there."""
    delay_s: float
    """As an episode's, but with this module's rule for teleporting."""
    vehicle_steps: float
    """How much work the run was, in a measure that does not depend on the machine."""
    standstills: frozenset[str]
    """The edges from which SUMO teleported a stuck vehicle."""


def calibrate(spec: EpisodeSpec, plan: bytes | None = None) -> Calibration:
    """Run the scenario in a process of its own, with its programs or those of an additional file."""
    with Pool(_observe, 1, TimeLimits.from_environment()) as pool:
        return pool.map([(spec, plan)])[0]


def _observe(task: Task, _report: Report) -> Calibration:
    spec, plan = task
    network = signal_network(spec.scenario)
    links = [link for own in network.links.values() for movement in own for link in movement]
    lanes = {link.source for link in links if not (link.source.function or link.source.footway)}
    crossings = {link.target for link in links if link.target.function == "crossing"}
    with work_folder() as name:
        folder = Path(name).resolve()
        options = _options(spec, plan, sorted(lanes, key=lambda lane: lane.id), folder)
        with start_sumo(options, folder / "errors.log") as sumo:
            begin_s = sumo.simulation.getTime()
            walkers = _run(sumo, spec, sorted(crossings, key=lambda lane: lane.id))
            end_s = sumo.simulation.getTime()
            types = sumo.vehicletype
            spaces_m = {
                kind: types.getLength(kind) + types.getMinGap(kind)
                for kind in types.getIDList()
                if types.getVehicleClass(kind) not in ("bicycle", "pedestrian")
            }
            trips = list(_waiting_trips(sumo, network.graph, spaces_m))
        for output in ("edges.xml", "trips.xml", "routes.xml", "loops.xml"):
            repair_output(folder / output)
        kinds, standstills = Counter[str](), set()
        standing_s: dict[str, float] = defaultdict(float)
        delays_s = [end_s - depart_s for depart_s, _ in trips]
        for depart_s, edges in trips:
            standing_s[edges[0]] += end_s - depart_s
        for edge in iter_elements(folder / "edges.xml", "edge"):
            standing_s[edge.get("id")] += float(edge.get("waitingTime", 0))
            if int(edge.get("teleported", 0)):
                standstills.add(edge.get("id"))
        entry_waits_s, driven_s = {}, 0.0
        for trip in iter_elements(folder / "trips.xml", "tripinfo"):
            entry_waits_s[trip.get("id")] = float(trip.get("departDelay"))
            delays_s.append(float(trip.get("departDelay")) + float(trip.get("timeLoss")))
            driven_s += float(trip.get("duration"))
        for vehicle in iter_elements(folder / "routes.xml", "vehicle"):
            if (kind := vehicle.get("type", "DEFAULT_VEHTYPE").partition("@")[0]) in spaces_m:
                kinds[kind] += 1
                depart = vehicle.get("depart", "")
                depart_s = float(depart) if depart.replace(".", "", 1).isdecimal() else begin_s
                edges = tuple(vehicle.find("route").get("edges").split())
                trips.append((depart_s, edges))
                standing_s[edges[0]] += max(entry_waits_s.get(vehicle.get("id"), 0) - 1, 0)
        passages = defaultdict(list)
        for event in iter_elements(folder / "loops.xml", "instantOut") if lanes else ():
            if event.get("state") == "enter" and event.get("type").partition("@")[0] in spaces_m:
                passages[event.get("id")[1:]].append((float(event.get("time")), float(event.get("speed"))))

    # Without an end time, the run's last stretch only empties the network.
    if spec.duration_s is None and spec.scenario.end_s is None and trips:
        begin_s, end_s = min(trips)[0], max(trips)[0] + 1
    span_s = max(end_s - begin_s, 1)
    periods = min(max(round(span_s / _PERIOD_S), 1), _MOST_PERIODS)
    headway_s, lane_headways_s = saturation_headways(passages)
    traffic = Traffic(
        routes=_routes(network.graph, trips, begin_s, span_s / periods, periods),
        period_s=span_s / periods,
        headway_s=headway_s,
        lane_headways_s=lane_headways_s,
        spacing_m=fmean([spaces_m[kind] for kind in kinds], list(kinds.values())) if kinds else 7.5,
        walkers_per_s={lane: len(people) / span_s for lane, people in walkers.items() if people},
        lane_counts={lane: len(own) for lane, own in passages.items()},
    )
    standing = {edge: stood_s / span_s for edge, stood_s in standing_s.items()}
    vehicle_steps = driven_s / spec.scenario.step_length_s
    return Calibration(traffic, standing, fmean(delays_s or [0]), vehicle_steps, frozenset(standstills))


def saturation_headways(
    passages: Mapping[str, Sequence[tuple[float, float]]],
) -> tuple[float, dict[str, float]]:
    """The network's and each lane's, from the (time, speed) of every vehicle at its stop line."""
    samples = {}
    for lane, own in passages.items():
        # A gap well above the lane's usual one ends a queue: those behind it arrive freely.
        if rough := _queue_headways_s(own, _QUEUE_BREAK_S):
            samples[lane] = _queue_headways_s(own, min(1.4 * median(rough), _QUEUE_BREAK_S))

    def mean(headways_s: list[float], prior_s: float) -> float:
        return (sum(headways_s) + _PRIOR_HEADWAYS * prior_s) / (len(headways_s) + _PRIOR_HEADWAYS)

    usual_s = mean([headway_s for own in samples.values() for headway_s in own], USUAL_HEADWAY_S)
    return usual_s, {lane: mean(own, usual_s) for lane, own in samples.items()}


def _queue_headways_s(passages: Sequence[tuple[float, float]], break_s: float) -> list[float]:
    headways_s, place = [], 0
    for (before_s, speed_mps), (time_s, _) in pairwise(sorted(passages)):
        place += place > 0 or speed_mps < _STARTING_MPS
        starting = place <= _STARTING_HEADWAYS
        if time_s - before_s >= (_QUEUE_BREAK_S if starting else break_s):
            place = 0
        elif not starting:
            headways_s.append(time_s - before_s)
    return headways_s


def _options(spec: EpisodeSpec, plan: bytes | None, lanes: Iterable[Lane], folder: Path) -> dict[str, str]:
    root = etree.fromstring(plan or b"<additional/>")
    planned = [program.get("id") for program in root]
    for lane in lanes:
        position = str(max(lane.length_m - 0.1, 0))
        etree.SubElement(
            root,
            "instantInductionLoop",
            id=f"@{lane.id}",
            lane=lane.id,
            pos=position,
            file="loops.xml",
            friendlyPos="1",
        )
    etree.SubElement(root, "edgeData", id="@edges", file="edges.xml", excludeEmpty="true")
    etree.ElementTree(root).write(folder / "calibration.add.xml", encoding="utf-8")
    options = stage_scenario(
        spec.scenario, folder, extra_additional=[folder / "calibration.add.xml"], detached_signals=planned
    )
    options |= QUIET | {"seed": str(spec.seed), "vehroute-output": str(folder / "routes.xml")}
    options |= {
        f"vehroute-output.{flag}": "true" for flag in ("last-route", "write-unfinished", "intended-depart")
    }
    options |= {"tripinfo-output": str(folder / "trips.xml"), "tripinfo-output.write-unfinished": "true"}
    return options | {"time-to-teleport": str(_TELEPORT_S)}


def _run(sumo: Any, spec: EpisodeSpec, crossings: Sequence[Lane]) -> dict[str, set[str]]:
    """To the episode's end. Returns who was seen on each crossing."""
    scenario, time_s = spec.scenario, sumo.simulation.getTime()
    given_s = scenario.end_s if spec.duration_s is None else scenario.begin_s + spec.duration_s
    end_s = time_s + OPEN_END_CAP_S if given_s is None else given_s
    walkers: dict[str, set[str]] = {lane.id: set() for lane in crossings}
    while time_s < end_s:
        pulse.beat(pulse.TICKING, time_s)
        time_s = min(time_s + _LOOK_EVERY_S, end_s)
        sumo.simulationStep(time_s)
        for lane in crossings if sumo.person.getIDCount() else ():
            walkers[lane.id].update(sumo.edge.getLastStepPersonIDs(lane.edge))
        if given_s is None:
            vehicles = sumo.vehicle.getIDList()
            frozen = vehicles and all(sumo.vehicle.getWaitingTime(name) >= _FROZEN_S for name in vehicles)
            if frozen or not sumo.simulation.getMinExpectedNumber():
                break
    pulse.beat(pulse.LOADING)
    return walkers


def _waiting_trips(sumo: Any, graph: Graph, kinds: Mapping[str, float]) -> Iterable[Trip]:
    """Of the vehicles that never got in. SUMO has not routed all of them yet."""
    ways: dict[tuple[str, str, str], tuple[str, ...]] = {}
    for name in sumo.simulation.getPendingVehicles():
        if (kind := sumo.vehicle.getTypeID(name).partition("@")[0]) not in kinds:
            continue
        stations = sumo.vehicle.getRoute(name)
        edges = list(stations[:1])
        for step in pairwise(stations):
            if (*step, kind) not in ways:
                ways[*step, kind] = (
                    step if _joined(graph, *step) else sumo.simulation.findRoute(*step, kind).edges
                )
            edges += ways[*step, kind][1:]
        yield sumo.simulation.getTime() - sumo.vehicle.getDepartDelay(name), tuple(edges)


def _joined(graph: Graph, edge: str, onto: str) -> bool:
    return any(link.target.edge == onto for link in graph.links_from_edge.get(edge, ()))


def _routes(
    graph: Graph, trips: Iterable[Trip], begin_s: float, period_s: float, periods: int
) -> tuple[RouteFlow, ...]:
    counts: dict[tuple[str, ...], list[float]] = defaultdict(lambda: [0.0] * periods)
    for depart_s, edges in trips:
        counts[edges][min(max(math.floor((depart_s - begin_s) / period_s), 0), periods - 1)] += 1
    routes = []
    for edges, vehicles in sorted(counts.items()):
        # A route can have gaps: at jumps, at districts, and where SUMO is told to ignore errors.
        cuts = [n for n, step in enumerate(pairwise(edges), 1) if not _joined(graph, *step)]
        parts = [edges[a:b] for a, b in pairwise([0, *cuts, len(edges)])]
        routes += [RouteFlow(part, tuple(vehicles)) for part in parts if len(part) > 1 or not cuts]
    return tuple(routes)
