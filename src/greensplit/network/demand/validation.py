"""Simulating a demand under the scenario's own signal programs, and counting it as the survey did."""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from greensplit.files.scratch import work_folder
from greensplit.files.xmlfiles import iter_elements
from greensplit.network.demand.old_traffic import Kept, route_files, write_traffic
from greensplit.network.demand.report import FlowFit, geh
from greensplit.network.demand.streams import Stream
from greensplit.network.demand.streets import NumberedNetwork, Route
from greensplit.network.demand.targets import Target
from greensplit.network.demand.timetable import BUS_CLASSES, TRACK_CLASSES
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.staging import stage_scenario
from greensplit.network.scenario_files.travellers import Demand, Element
from greensplit.roads.sumo_options import format_time
from greensplit.roads.sumo_output import repair_output
from greensplit.sumo_install import run_sumo

_FIRST_SEED = 1000
_MOST_RUNS = 5
# About ten seconds of computing. Even an empty step costs as much as a few vehicles.
_CHEAP_VEHICLE_S = 600_000
_STEP_IN_VEHICLES = 5
_WALK_TIME_S = 180.0
_QUEUES_FORM_S = 180.0
_GROUPS = {"bicycle": "bicycles", "pedestrian": "pedestrians"}

_Place = tuple[str, Route, tuple[float, float] | None]
"""A vehicle class, the edges on which it is counted, and the crossing."""


@dataclass(frozen=True)
class Validation:
    fits: tuple[FlowFit, ...] = ()
    seeds: tuple[int, ...] = ()
    teleports: int = 0
    never_inserted: int = 0


def validate(
    scenario: Scenario,
    network: NumberedNetwork,
    targets: Sequence[Target],
    streams: Sequence[Stream],
    kept: Kept,
    progress: Callable[[str], None],
) -> Validation:
    """Several seeds are averaged where that is cheap, and where the counts hold less than GEH's hour."""
    begin_s, end_s = min(t.begin_s for t in targets), max(t.end_s for t in targets)
    driven = [stream for stream in streams if stream.vehicle_class != "pedestrian"]
    drives_s = [network.streets(s.vehicle_class).times_s[list(s.route)].sum() for s in driven]
    run_out_s = math.ceil(max([_WALK_TIME_S, *drives_s]))
    work = sum(s.expected * drive_s for s, drive_s in zip(driven, drives_s, strict=True))
    affordable = int(_CHEAP_VEHICLE_S / (work + _STEP_IN_VEHICLES * (end_s - begin_s)))
    runs = min(_MOST_RUNS, max(affordable, math.ceil(3600 / (end_s - begin_s))))
    seeds = tuple(range(_FIRST_SEED, _FIRST_SEED + runs))
    warm_up_s = run_out_s + _QUEUES_FORM_S
    streams = [*streams, *_warm_up(targets, streams, warm_up_s)]
    span = begin_s - warm_up_s, end_s + run_out_s
    counter = _Counter(scenario, network, targets, kept)
    for seed in seeds:
        progress(f"Simulating {(end_s - begin_s) / 60:.0f} min with seed {seed}")
        counter.run(streams, *span, seed)
    fits = tuple(_fits(network, targets, counter.passages, runs))
    return Validation(fits, seeds, counter.teleports, counter.never_inserted)


def without_timetabled(
    scenario: Scenario, network: NumberedNetwork, targets: Sequence[Target], kept: Kept
) -> tuple[list[Target], float]:
    """Counted buses, less those that the timetable sends there anyway, and the number of the latter."""
    buses = [target for target in targets if target.vehicle_class == "bus" and target.per_h]
    if not (buses and kept.timetable.vehicles):
        return list(targets), 0
    counter = _Counter(scenario, network, buses, kept)
    begin_s, end_s = min(t.begin_s for t in buses), max(t.end_s for t in buses)
    counter.run([], begin_s - _WALK_TIME_S - _QUEUES_FORM_S, end_s + _WALK_TIME_S, _FIRST_SEED)
    # Over the whole period, since a bus that is late was counted in the next interval.
    left: dict[_Place, float] = {}
    for place, times_s in counter.passages.items():
        own = [target for target in targets if _place(target) == place]
        timetabled = sum(any(t.begin_s <= time_s < t.end_s for t in own) for time_s in times_s)
        left[place] = max(0.0, 1 - timetabled / sum(t.per_h * t.hours for t in own))
    remaining = [replace(target, per_h=target.per_h * left.get(_place(target), 1)) for target in targets]
    passages = sum((a.per_h - b.per_h) * a.hours for a, b in zip(targets, remaining, strict=True))
    # One bus may pass several counted places.
    return remaining, min(
        passages, len({bus for bus, time_s in counter.passers if begin_s <= time_s < end_s})
    )


def _place(target: Target) -> _Place:
    return target.vehicle_class, target.edges, target.crossing_at


def _warm_up(targets: Sequence[Target], streams: Sequence[Stream], length_s: float) -> Iterator[Stream]:
    """Before the counts of a place begin, and before they resume after a gap, its first flows run already."""
    starting: dict[float, dict[Route, float]] = defaultdict(dict)
    running: dict[float, set[Route]] = defaultdict(set)
    reached_s: dict[Route, float] = {}
    for target in sorted(targets, key=lambda target: target.begin_s):
        before_s = reached_s.get(target.edges, -math.inf)
        if before_s < target.begin_s:
            starting[target.begin_s][target.edges] = max(before_s, target.begin_s - length_s)
        reached_s[target.edges] = max(before_s, target.end_s)
    for begin_s, new in starting.items():
        running[begin_s] = {t.edges for t in targets if t.begin_s < begin_s <= t.end_s} - new.keys()
    for stream in streams:
        route = set(stream.route)
        starts_s = [
            start_s for edges, start_s in starting.get(stream.begin_s, {}).items() if route.issuperset(edges)
        ]
        # A place that is being counted has its traffic already.
        if starts_s and not any(map(route.issuperset, running[stream.begin_s])):
            yield replace(stream, begin_s=max(starts_s), end_s=stream.begin_s)


class _Counter:
    """Simulates, and notes when road users pass the counted places."""

    def __init__(
        self, scenario: Scenario, network: NumberedNetwork, targets: Sequence[Target], kept: Kept
    ) -> None:
        self.passages: dict[_Place, list[float]] = {_place(target): [] for target in targets}
        self.passers: list[tuple[str, float]] = []
        self.teleports = self.never_inserted = 0
        self._scenario, self._network, self._kept = scenario, network, kept
        self._classes = Demand(kept.types.elements_of).classes
        self._by_first_edge: dict[tuple[str, int], list[Route]] = defaultdict(list)
        for name, edges, _ in self.passages:
            self._by_first_edge[name, edges[0]].append(edges)

    def run(self, streams: Sequence[Stream], begin_s: float, end_s: float, seed: int) -> None:
        late_s = max(0.0, -begin_s)  # SUMO's clock cannot start before 0.
        moved = [replace(s, begin_s=s.begin_s + late_s, end_s=s.end_s + late_s) for s in streams]
        with work_folder() as folder:
            kept = replace(self._kept, timetable=self._kept.timetable.shifted(late_s))
            flows = write_traffic(self._network, moved, kept, folder, "Counted traffic, with a warm-up.")
            options = stage_scenario(self._scenario, folder) | {
                "route-files": route_files(kept),
                "begin": format_time(begin_s + late_s),
                "end": format_time(end_s + late_s),
                "seed": str(seed),
                "vehroute-output": "routes.xml",
                "vehroute-output.exit-times": "true",
                "vehroute-output.last-route": "true",
                "vehroute-output.write-unfinished": "true",
                "statistic-output": "statistics.xml",
                "no-warnings": "true",
            }
            run_sumo(options, folder)
            for element in iter_elements(repair_output(folder / "routes.xml"), "vehicle", "person"):
                for place, time_s in self._passed(element, flows.get(element.get("id").rpartition(".")[0])):
                    bisect.insort(self.passages[place], time_s - late_s)
                    self.passers.append((element.get("id"), time_s - late_s))
            for element in iter_elements(folder / "statistics.xml", "teleports", "vehicles"):
                self.teleports += int(element.get("total", 0))
                self.never_inserted += int(element.get("waiting", 0))

    def _passed(self, element: Element, stream: Stream | None) -> Iterator[tuple[_Place, float]]:
        """Each passage is dated back by the free drive to the place, as its departure was."""
        depart_s = float(element.get("depart"))
        if element.tag == "person":
            place = stream and (stream.vehicle_class, stream.route, stream.crossing_at)
            if place and place in self.passages and element.get("arrival"):
                yield place, depart_s
            return
        kind = element.get("type", "")
        classes = self._classes.get(kind, set())
        on_a_line = kind in self._kept.types.of_lines and classes.isdisjoint(TRACK_CLASSES)
        is_bus = on_a_line or not classes.isdisjoint(BUS_CLASSES)
        trip = element.find("route")
        if trip is None or not (stream or is_bus):  # A tram or a calibrator's vehicle.
            return
        name = stream.vehicle_class if stream else "bus"
        route = tuple(self._network.index.get(edge, -1) for edge in trip.get("edges", "").split())
        free_s, times_s = 0.0, self._network.streets(name).times_s
        exits_s = map(float, trip.get("exitTimes", "").split())
        for position, (edge, left_s) in enumerate(zip(route, exits_s, strict=False)):
            free_s += times_s[edge] if stream else 0
            for edges in self._by_first_edge.get((name, edge), ()):
                if left_s >= 0 and route[position : position + len(edges)] == edges:
                    yield (name, edges, None), max(left_s - free_s, depart_s)


def _fits(
    network: NumberedNetwork, targets: Sequence[Target], passages: dict[_Place, list[float]], runs: int
) -> Iterator[FlowFit]:
    begin_s, end_s = min(t.begin_s for t in targets), max(t.end_s for t in targets)
    last_hour = max(0, math.floor((end_s - begin_s) / 3600 - 0.5))  # A short rest joins the last hour.
    rows: dict[tuple[int, str, object], list[Target]] = defaultdict(list)
    for target in targets:
        hour = min(int((target.begin_s - begin_s) // 3600), last_hour)
        group = _GROUPS.get(target.vehicle_class, "motor vehicles")
        rows[hour, group, target.crossing_at or (target.edges[0], target.edges[-1])].append(target)
    for (_, group, _), row in sorted(rows.items(), key=lambda item: item[0][:2]):
        hours, first, last = _covered_s(row) / 3600, row[0].edges[0], row[0].edges[-1]
        target_per_h = sum(t.per_h * t.hours for t in row) / hours
        seen: set[tuple[_Place, int]] = set()
        for target in row:
            place = _place(target)
            span = (bisect.bisect_left(passages[place], time_s) for time_s in (target.begin_s, target.end_s))
            seen.update((place, number) for number in range(*span))
        simulated_per_h = len(seen) / runs / hours
        if target_per_h or simulated_per_h:  # Nothing against nothing would only flatter the share.
            yield FlowFit(
                row[0].road,
                row[0].to_road,
                group,
                min(t.begin_s for t in row),
                max(t.end_s for t in row),
                round(sum(t.counted_per_h * t.hours for t in row) / hours, 1),
                round(simulated_per_h, 1),
                round(geh(simulated_per_h, target_per_h), 2),
                network.edges[first].id,
                network.edges[last].id if row[0].to_road else "",
                *(row[0].crossing_at or network.ends[first][1]),
                round(target_per_h, 1),
                row[0].junction,
                row[0].movement,
            )


def _covered_s(targets: Sequence[Target]) -> float:
    covered_s, reached_s = 0.0, -math.inf
    for begin_s, end_s in sorted((t.begin_s, t.end_s) for t in targets):
        covered_s += max(0, end_s - max(begin_s, reached_s))
        reached_s = max(reached_s, end_s)
    return covered_s
