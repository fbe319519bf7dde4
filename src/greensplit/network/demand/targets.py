"""The flows that a demand is to produce: counts, after the profile, the scale and the duration."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from greensplit.errors import InputError
from greensplit.network.counts.model import Counts, PlacedCount
from greensplit.network.demand.profiles import DAY_PERCENT, PROFILES, Profile
from greensplit.network.demand.streets import NumberedNetwork, OpenStreets, Route, Tree
from greensplit.network.demand.trips import TripEnds

_VEHICLE_CLASSES = {"car": "passenger", "van": "delivery"}
_TIDE_SWING = 0.3
_MOST_PER_LANE_AND_H = 10_000


@dataclass(frozen=True)
class Target:
    road: str
    to_road: str
    """Empty unless this is a movement."""
    vehicle_class: str
    edges: Route
    """What a road user must pass, in this order, to be counted."""
    begin_s: float
    end_s: float
    per_h: float
    passable: bool = True
    counted_per_h: float = 0.0
    """Before the profile and the scale."""
    junction: str = ""
    movement: str = ""
    crossing_at: tuple[float, float] | None = None
    """These three as in `PlacedCount`."""

    @property
    def hours(self) -> float:
        return (self.end_s - self.begin_s) / 3600


def counted_targets(
    network: NumberedNetwork,
    counts: Counts,
    placed: Sequence[PlacedCount],
    *,
    profile: Profile | None,
    scale: float,
    duration_s: float | None,
    scenario_begin_s: float,
) -> list[Target]:
    targets = _located(network, placed)
    if counts.kind == "daily":
        targets = list(_by_hour(targets, profile or PROFILES["medium"], duration_s or 3600))
    else:
        targets = _within(targets, duration_s, counts.clock_times, scenario_begin_s)
        targets = list(_reshaped(network, targets, profile)) if profile else targets
    targets = [replace(target, per_h=target.per_h * scale) for target in targets]
    if not any(target.per_h and target.passable for target in targets):
        raise InputError("The counts hold no traffic that this network can carry in this period.")
    for target in targets:
        lanes = len(network.edges[target.edges[0]].lanes)
        if target.per_h > _MOST_PER_LANE_AND_H * lanes:
            raise InputError(
                f"'{target.road}' would get {target.per_h:,.0f} road users per hour on {lanes} lane(s), and "
                "a lane carries about 2,000. Check the count's interval and the scale."
            )
    return targets


def steady_periods(targets: Sequence[Target]) -> Iterator[tuple[float, float, dict[Route, float]]]:
    """(begin, end, flow per hour by place) for each period in which no flow changes."""
    cuts = sorted({time_s for target in targets for time_s in (target.begin_s, target.end_s)})
    position = {time_s: number for number, time_s in enumerate(cuts)}
    flows: list[dict[Route, float]] = [defaultdict(float) for _ in cuts[1:]]
    for target in targets:
        for period in flows[position[target.begin_s] : position[target.end_s]]:
            period[target.edges] += target.per_h
    for (begin_s, end_s), period in zip(itertools.pairwise(cuts), flows, strict=True):
        if any(period.values()):
            yield begin_s, end_s, dict(period)


def _located(network: NumberedNetwork, placed: Sequence[PlacedCount]) -> list[Target]:
    paths: dict[tuple[str, Route, bool], Route | None] = {}
    targets = []
    for item in placed:
        count = item.count
        name = _VEHICLE_CLASSES.get(count.road_user, count.road_user)
        via = () if name == "pedestrian" else item.via or ()
        ends = tuple(network.index[edge] for edge in (item.edge, *via, item.to_edge) if edge is not None)
        if (key := (name, ends, item.via is not None)) not in paths:
            paths[key] = _path(network.streets(name), ends, is_turn=key[2])
        # Only pedestrians are sent over a crossing.
        path = None if item.crossing_at and name != "pedestrian" else paths[key]
        if path is None and count.vehicles and name == "passenger":
            way = " to ".join(f"'{edge}'" for edge in network.ids(ends))
            raise InputError(
                f"{count.cell}: cars cannot drive {'from' if item.to_edge else 'on'} {way}. "
                "Name another edge, or open the lanes to cars."
            )
        per_h = count.vehicles * 3600 / (count.end_s - count.begin_s)
        flow = count.road, count.to_road or "", name, path or ends, count.begin_s, count.end_s, per_h
        targets.append(Target(*flow, path is not None, per_h, item.junction, item.movement, item.crossing_at))
    return targets


def _path(streets: OpenStreets, ends: Route, *, is_turn: bool) -> Route | None:
    """A turn that a class may not make is not made by a detour."""
    if not all(streets.lanes[edge] for edge in ends):
        return None
    if ends[0] == ends[-1]:
        return ends[:1]
    if streets.vehicle_class == "pedestrian":
        return ends if streets.walkable_parts[ends[0]] == streets.walkable_parts[ends[1]] else None
    if all(pair in streets.turns for pair in itertools.pairwise(ends)):
        return ends
    if is_turn:
        return None
    route = Tree(streets.costs(u_turns=True), ends[0]).route(ends[1])
    return route if len(route) > 1 else None


def _within(
    targets: list[Target], duration_s: float | None, clock_times: bool, scenario_begin_s: float
) -> list[Target]:
    begin_s, end_s = min(t.begin_s for t in targets), max(t.end_s for t in targets)
    if duration_s is not None:
        if all((t.begin_s, t.end_s) == (begin_s, end_s) for t in targets):
            targets = [replace(t, end_s=begin_s + duration_s) for t in targets]  # One steady flow.
        elif duration_s > end_s - begin_s:
            raise InputError(
                f"The counts cover {end_s - begin_s:g} s, less than the duration of {duration_s:g} s. "
                "Shorten the duration, or leave it out."
            )
        end_s = begin_s + duration_s
    shift_s = 0 if clock_times or begin_s >= scenario_begin_s else scenario_begin_s
    return [
        replace(t, begin_s=t.begin_s + shift_s, end_s=min(t.end_s, end_s) + shift_s)
        for t in targets
        if t.begin_s < end_s
    ]


def _reshaped(network: NumberedNetwork, targets: list[Target], profile: Profile) -> Iterator[Target]:
    """Counts bring their own course in time, so only the level, the tide and the scatter apply."""
    random = np.random.default_rng(0)
    outness = TripEnds(network.streets("passenger")).outness_at
    for target in targets:
        factor = profile.level * profile.surge(random)
        if profile.tide:
            inward = outness(network.ends[target.edges[0]][0]) - outness(network.ends[target.edges[-1]][1])
            factor *= 1 + _TIDE_SWING * profile.tide * float(np.sign(inward))
        yield replace(target, per_h=target.per_h * factor)


def _by_hour(totals: list[Target], profile: Profile, duration_s: float) -> Iterator[Target]:
    random = np.random.default_rng(0)
    begin_s = 0 if duration_s >= 86400 else profile.hour * 3600
    step_s = 900 if profile.scatter else 3600
    for total, step in itertools.product(totals, range(math.ceil(duration_s / step_s))):
        start_s = begin_s + step * step_s
        share = 1 / 24 if profile == PROFILES["uniform"] else DAY_PERCENT[start_s // 3600 % 24] / 100
        per_h, end_s = total.per_h * 24 * share, min(start_s + step_s, begin_s + duration_s)
        yield replace(
            total, begin_s=start_s, end_s=end_s, per_h=per_h * profile.surge(random), counted_per_h=per_h
        )
