"""Streams that reproduce turning counts, at one junction or along several."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from greensplit.network.demand.streams import Stream
from greensplit.network.demand.streets import OpenStreets, Route
from greensplit.network.demand.targets import Target, steady_periods
from greensplit.roads.road import LONGEST_ROAD_M

_RUN_UP_M = 400.0
# Thinner streams are not followed through the next junction, since they multiply at each one.
_THINNEST_PER_H = 3.0


def turning_streams(streets: OpenStreets, targets: Sequence[Target]) -> list[Stream]:
    roads = _Roads(streets, {target.edges for target in targets})
    return [
        Stream(streets.vehicle_class, route, begin_s, end_s, per_h)
        for begin_s, end_s, flows in steady_periods(targets)
        for route, per_h in _routes(roads, flows).items()
    ]


class _Roads:
    """What lies before and after each counted movement, short of any other."""

    def __init__(self, streets: OpenStreets, movements: Collection[Route]) -> None:
        self._streets = streets
        self._counted = {pair for movement in movements for pair in itertools.pairwise(movement)}
        approaches, exits = {m[0] for m in movements}, {m[-1] for m in movements}
        self.before = {edge: self._follow(edge, exits, upstream=True)[:0:-1] for edge in approaches}
        self.after = {edge: self._follow(edge, approaches, upstream=False)[1:] for edge in exits}

    def _follow(self, edge: int, stops: Collection[int], *, upstream: bool) -> Route:
        """Straight on to one of `stops`, or else just far enough to hold a queue."""
        edges, lengths_m = [edge], self._streets.network.lengths_m
        while edges[-1] not in stops and lengths_m[edges].sum() < LONGEST_ROAD_M:
            way = self._streets.straight_on(edges[-1], upstream=upstream)
            pair = (way, edges[-1]) if upstream else (edges[-1], way)
            if way is None or way in edges or pair in self._counted:
                break
            edges.append(way)
        if edges[-1] not in stops:
            del edges[int((lengths_m[edges].cumsum() < _RUN_UP_M).sum()) + 1 :]
        return tuple(edges)


def _routes(roads: _Roads, flows: Mapping[Route, float]) -> dict[Route, float]:
    """Traffic that leaves one counted junction drives on through the next, by that one's turning shares.

    What the two counts disagree by begins or ends on the road between them.
    """
    leaving: dict[int, dict[Route, float]] = defaultdict(dict)
    arriving: dict[int, float] = defaultdict(float)
    for movement, per_h in flows.items():
        if per_h:
            leaving[movement[0]][movement] = per_h
            arriving[(movement + roads.after[movement[-1]])[-1]] += per_h
    totals = {approach: sum(movements.values()) for approach, movements in leaving.items()}
    waiting = [
        (roads.before[approach], movement, per_h * (1 - arriving[approach] / totals[approach]))
        for approach, movements in leaving.items()
        for movement, per_h in movements.items()
        if arriving[approach] < totals[approach]
    ]
    routes: dict[Route, float] = defaultdict(float)
    missing = dict(flows)
    while waiting:
        so_far, movement, per_h = waiting.pop()
        missing[movement] -= per_h
        route, ending_per_h = so_far + movement + roads.after[movement[-1]], per_h
        for onward, onward_per_h in leaving.get(route[-1], {}).items():
            part_per_h = per_h * onward_per_h / max(totals[route[-1]], arriving[route[-1]])
            if part_per_h >= _THINNEST_PER_H and onward[-1] not in route:
                waiting.append((route[:-1], onward, part_per_h))
                ending_per_h -= part_per_h
        routes[route] += ending_per_h
    for movement, per_h in missing.items():
        routes[roads.before[movement[0]] + movement + roads.after[movement[-1]]] += per_h
    return {route: per_h for route, per_h in routes.items() if per_h > 1e-6}
