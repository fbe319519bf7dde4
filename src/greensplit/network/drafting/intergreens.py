"""Intergreens by the RiLSA method: crossing time + clearing time - entering time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, permutations, product

from greensplit.network.drafting.paths import LinkPath, LinkPaths
from greensplit.roads.graph import Graph
from greensplit.roads.programs import yellow_by_speed_s
from greensplit.safety.signal_rules import NamedStage, SignalGroup

_VEHICLE_M = 6.0
_TRAM_M = 15.0
_TRAM_ACCEL_MPS2 = 1.0
_BEFORE_CROSSING_M = 1.0
_TIGHT_RADIUS_M = 10.0
_VEHICLE_ENTERING_MPS = 40 / 3.6
_BICYCLE_ENTERING_MPS = 5.0


@dataclass(frozen=True)
class Working:
    """How one intergreen comes about."""

    who: str
    """Who is the last to clear."""
    crossing_s: float
    clearing_m: float
    clearing_s: float
    entering_m: float
    entering_s: float
    least_s: float = 0.0
    """The yellow, or more where `least` says why."""
    least: str = ""

    @property
    def exact_s(self) -> float:
        return self.crossing_s + self.clearing_s - self.entering_s

    @property
    def seconds(self) -> int:
        return math.ceil(round(max(self.exact_s, self.least_s), 2))


def work_out(clearing: LinkPath, entering: LinkPath, yellow_s: float, walk_speed_mps: float) -> Working:
    """The worst case among all who may use the two paths."""
    first_m = entering.meets(clearing)[0]
    if entering.is_crossing:
        # People may step onto the road as soon as they have green.
        entering_m = entering_s = 0.0
    elif entering.motor_traffic:
        entering_m = entering.motor_set_back_m + first_m
        entering_s = entering_m / _VEHICLE_ENTERING_MPS
    else:
        entering_m = entering.bicycle_set_back_m + first_m
        entering_s = entering_m / _BICYCLE_ENTERING_MPS
    reaching_m, leaving_m = clearing.meets(entering)
    if entering.is_crossing and not clearing.is_crossing:
        # SUMO draws the stop line on the edge of a crossing.
        leaving_m += max(_BEFORE_CROSSING_M - clearing.motor_set_back_m - reaching_m, 0.0)
    cases = (
        Working(*case, entering_m, entering_s, yellow_s)
        for case in _clearing_cases(clearing, leaving_m, yellow_s, walk_speed_mps)
    )
    return max(cases, key=lambda case: case.exact_s)


def _clearing_cases(
    path: LinkPath, distance_m: float, yellow_s: float, walk_speed_mps: float
) -> Iterator[tuple[str, float, float, float]]:
    if path.is_crossing:
        yield "pedestrian", 0.0, path.length_m, path.length_m / walk_speed_mps
        return
    if path.bicycles:
        clearing_m = path.bicycle_set_back_m + distance_m
        yield "bicycle", 1.0, clearing_m, clearing_m / 4.0
    if path.trams:
        # One sets off from a stop as its green ends, or runs at full speed.
        clearing_m = path.motor_set_back_m + distance_m + _TRAM_M
        speed_kmh = round(path.speed_limit_mps * 3.6)
        crossing_s = 3.0 if speed_kmh <= 30 else 5.0 if speed_kmh <= 50 else 7.0
        yield "tram", crossing_s, clearing_m, clearing_m / max(path.speed_limit_mps, 1.0)
        yield "tram", 0.0, clearing_m, math.sqrt(2 * clearing_m / _TRAM_ACCEL_MPS2)
    if path.motor_traffic:
        who, crossing_s, speed_mps = "vehicle", 3.0, 10.0
        if path.turns:
            who, crossing_s = "turning vehicle", 2.0
            speed_mps = 5.0 if path.radius_m < _TIGHT_RADIUS_M else 7.0
        clearing_m = path.motor_set_back_m + distance_m + _VEHICLE_M
        clearing_s = clearing_m / speed_mps
        # Crossing and clearing must outlast the yellow by a second, also under an arrow that has none.
        yellow_s = yellow_s or yellow_by_speed_s(path.speed_limit_mps)
        yield who, max(crossing_s, yellow_s + 1 - clearing_s), clearing_m, clearing_s


def group_intergreens(
    graph: Graph,
    paths: LinkPaths,
    groups: Sequence[SignalGroup],
    stages: Sequence[NamedStage],
    walk_speed_mps: float,
    crossings_m: Mapping[str, float],
) -> dict[tuple[str, str], Working]:
    """By clearing and entering group, for all that have links which are foes and share no stage."""
    together = {pair for stage in stages for pair in product(stage.groups, repeat=2)}
    members = {group.name: [item for link in group.links for item in paths.get(link, ())] for group in groups}
    measured = {
        path: replace(path, length_m=crossings_m[link.crossing.edge])
        for link, path in chain.from_iterable(paths.values())
        if link.crossing and link.crossing.edge in crossings_m
    }
    worked_out = cache(work_out)  # An arrow repeats the links of its group.
    matrix = {}
    for clearing, entering in permutations(groups, 2):
        if (clearing.name, entering.name) in together:
            continue
        cases = [
            worked_out(measured.get(leaving, leaving), coming, clearing.yellow_s or 0.0, walk_speed_mps)
            for (a, leaving), (b, coming) in product(members[clearing.name], members[entering.name])
            if graph.are_foes(a, b)
        ]
        if cases:
            matrix[clearing.name, entering.name] = max(cases, key=lambda case: case.exact_s)
    return matrix
