"""Work out which exits of a junction each lane is to serve, by the arrows of the map."""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from scipy.optimize import linear_sum_assignment

from greensplit.network.importing.osm.lanes import ARROW_ANGLES, MappedLane
from greensplit.network.importing.osm.road_map import MapStep
from greensplit.network.importing.osm.tracing import MapTurn, Stretch, Tracing

STRAIGHT_ANGLE = 40
ARROW_REACH_M = 100
"""How far before their junction arrows may end."""
_WORST_FIT_ANGLE = 90
_BEND_ANGLE = 20
"""Up to this, an exit lies on neither side."""


@dataclass(frozen=True)
class Marking:
    """The lanes of an approach whose arrows, merging lanes or centre lane decide its turns."""

    stretch: Stretch
    lanes: tuple[MappedLane, ...]
    turns: tuple[frozenset[MapTurn], ...]
    """For each lane. Empty if the network has another number of lanes."""
    pointless: tuple[str, ...] = ()
    """Arrows that point at no open road."""

    @property
    def has_arrows(self) -> bool:
        return any(lane.arrows for lane in self.lanes)


def markings(tracing: Tracing, is_open: Callable[[MapTurn], bool]) -> dict[Stretch, Marking]:
    exits = {it: [turn for turn in turns if is_open(turn)] for it, turns in tracing.turns.items()}
    painted = {stretch: _painted(tracing, stretch) for stretch in tracing.stretches}
    waiting = [(stretch, lanes, gap_m) for stretch, (lanes, gap_m) in painted.items() if lanes]
    found: dict[Stretch, Marking] = {}
    for stretch, lanes, gap_m in waiting:
        own = exits[stretch]
        roads = [turn for turn in own if not turn.is_u_turn]
        # Arrows before a roundabout are for its exits, which every lane leads on to.
        if not roads or (
            not tracing.is_on_ring(stretch) and all(tracing.is_on_ring(it.target) for it in roads)
        ):
            continue
        ahead = _ahead(roads)
        arrows = _arrows(lanes)
        pointed = _match(arrows, own)
        missing = arrows - pointed.keys()
        if arrows and ahead and not tracing.is_signalled(stretch):
            # Turn lanes often begin before a side street, or before a change in the road's tags.
            later, _ = painted[ahead.target]
            gap_m += (length_m := tracing.roads.length_m(ahead.target.nodes))
            is_repeated = length_m <= ARROW_REACH_M and arrows <= _arrows(later)
            is_carried = not _arrows(later) and gap_m <= ARROW_REACH_M and bool(missing or len(roads) == 1)
            is_carried &= len(tracing.lanes[ahead.target.last.id]) == len(lanes)
            if is_carried:
                # The extra metre ends the round on a loop of no length.
                waiting.append((ahead.target, lanes, gap_m + 1))
            if is_repeated or is_carried or (_arrows(later) and (missing or len(roads) == 1)):
                continue
        if ahead and tracing.roads.length_m(ahead.target.nodes) <= ARROW_REACH_M:
            # At a dual carriageway, the turn across the oncoming traffic comes one junction later.
            beyond = _match(missing | {"through"}, exits[ahead.target])
            pointed |= {arrow: {ahead} for arrow in missing & beyond.keys()}
        turns = _lane_turns(tracing, stretch, lanes, roads, pointed)
        found[stretch] = Marking(stretch, lanes, turns, tuple(sorted(arrows - pointed.keys())))
    return found


def _arrows(lanes: Sequence[MappedLane]) -> set[str]:
    return {arrow for lane in lanes for arrow in lane.arrows}


def _ahead(turns: Sequence[MapTurn]) -> MapTurn | None:
    """The way straight on, or the only way."""
    best = min(turns, key=lambda turn: abs(turn.angle))
    return best if abs(best.angle) <= STRAIGHT_ANGLE or len(turns) == 1 else None


def _painted(tracing: Tracing, stretch: Stretch) -> tuple[tuple[MappedLane, ...], float]:
    """The lanes at the end of a stretch if they are marked, and how far before that end their arrows stop."""
    steps = tracing.steps(stretch)
    lanes = steps[-1].carriageway.lanes
    # Arrows are for the junction at the end of their way, and not for those that it runs through.
    onward = (
        tracing.roads.steps[stretch.nodes[-1], node] for node in tracing.roads.onward[stretch.nodes[-1]]
    )
    if steps[-1] in onward and not _ends_at_junction(tracing, stretch):
        lanes = tuple(replace(lane, arrows=frozenset(), merges=False) for lane in lanes)
    elif not _arrows(lanes):
        for back, step in enumerate(reversed(steps)):
            if step.carriageway.has_arrows:
                gap_m = tracing.roads.length_m(stretch.nodes[-back - 1 :])
                if gap_m <= ARROW_REACH_M and len(step.carriageway.lanes) == len(
                    tracing.lanes[stretch.last.id]
                ):
                    return _with_inner_arrows(tracing, stretch, step.carriageway.lanes), gap_m
                break
    lanes = _with_inner_arrows(tracing, stretch, lanes)
    return (lanes if any(lane.arrows or lane.merges or lane.centre for lane in lanes) else ()), 0.0


def has_stranded_arrows(tracing: Tracing, stretch: Stretch) -> bool:
    """Whether its arrows end too far from its junction, or before the number of lanes changes."""
    *earlier, last = (step.carriageway.has_arrows for step in tracing.steps(stretch))
    exits = (it for it in tracing.turns[stretch] if not (it.is_u_turn or tracing.is_on_ring(it.target)))
    return any(earlier) and not last and any(exits) and not _arrows(_painted(tracing, stretch)[0])


def _inner_steps(tracing: Tracing, turn: MapTurn) -> list[MapStep]:
    """The ways that a turn follows inside a joined junction, and that end there."""
    steps = (tracing.roads.steps[pair] for pair in itertools.pairwise(turn.walks[0]))
    return [step for step in steps if step is not tracing.steps(turn.target)[0]]


def _with_inner_arrows(
    tracing: Tracing, stretch: Stretch, lanes: tuple[MappedLane, ...]
) -> tuple[MappedLane, ...]:
    """A lane that goes straight over the first node of a joined junction follows the arrows beyond it."""
    turns = tracing.turns[stretch]
    ahead = [it for it in turns if abs(it.angle) <= STRAIGHT_ANGLE]
    inner = (step.carriageway for it in ahead for step in _inner_steps(tracing, it))
    beyond = next((it.lanes for it in inner if it.has_arrows), ())
    if len(beyond) != len(lanes):
        return lanes

    def merged(lane: MappedLane, later: MappedLane) -> MappedLane:
        takes_over = "through" in lane.arrows or not (lane.arrows or "through" in later.arrows)
        return (
            replace(lane, arrows=lane.arrows - {"through"} | later.arrows)
            if takes_over and later.arrows
            else lane
        )

    return tuple(map(merged, lanes, beyond))


def _comes_later(tracing: Tracing, turn: MapTurn, ahead: MapTurn | None) -> bool:
    """Whether it begins straight on and leaves at a later node, beyond the reach of the first arrows."""
    walk = turn.walks[0]
    if not ahead or len(walk) < 2 or walk[:2] != ahead.walks[0][:2]:
        return False
    inner = (step for step in _inner_steps(tracing, ahead) if step is not tracing.steps(turn.source)[-1])
    if arrows := {arrow for step in inner for arrow in _arrows(step.carriageway.lanes)}:
        return any(ARROW_ANGLES[arrow] * turn.angle > 0 for arrow in arrows - {"reverse"})
    # The far half of a dual carriageway belongs to the same crossing, and a staggered side street does not.
    return not tracing.is_one_way(turn.target)


def _ends_at_junction(tracing: Tracing, stretch: Stretch) -> bool:
    """Whether the stretch's way, which runs on, ends inside the junction or meets no other after it."""
    step = tracing.steps(stretch)[-1]
    onward = [it.target for it in tracing.turns[stretch] if tracing.steps(it.target)[0] is step]
    return all(
        tracing.steps(target)[-1] is step and all(turn.is_u_turn for turn in tracing.turns[target])
        for target in onward
    )


def _match(arrows: Collection[str], exits: Sequence[MapTurn]) -> dict[str, set[MapTurn]]:
    """The exits that each arrow points at. Different arrows take different exits where they can."""
    roads = [turn for turn in exits if not turn.is_u_turn]
    names = sorted(set(arrows) - {"reverse"})
    is_fork = sum(abs(turn.angle) <= STRAIGHT_ANGLE for turn in roads) > 1

    def misfit(arrow: str, turn: MapTurn) -> float:
        meant = ARROW_ANGLES[arrow]
        if abs(turn.angle) > _BEND_ANGLE:
            fits = meant * turn.angle >= 0
        else:
            fits = is_fork or abs(meant) <= STRAIGHT_ANGLE
        return min(abs(turn.angle - meant), _WORST_FIT_ANGLE) if fits else _WORST_FIT_ANGLE

    def is_alike(arrow: str, turn: MapTurn) -> bool:
        meant = ARROW_ANGLES[arrow]
        return meant * turn.angle > 0 if abs(turn.angle) > STRAIGHT_ANGLE else abs(meant) <= STRAIGHT_ANGLE

    pointed: dict[str, set[MapTurn]] = {}
    if names and roads:
        costs = [[misfit(arrow, turn) ** 2 for turn in roads] for arrow in names]
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            if costs[row][column] < _WORST_FIT_ANGLE**2:
                pointed[names[row]] = {roads[column]}
    spare = [turn for turn in roads if not any(turn in own for own in pointed.values())]
    for turn in spare:
        if alike := [arrow for arrow in names if is_alike(arrow, turn)]:
            pointed.setdefault(min(alike, key=lambda it: misfit(it, turn)), set()).add(turn)
    for arrow in names:
        if arrow not in pointed and (fitting := [turn for turn in roads if is_alike(arrow, turn)]):
            pointed[arrow] = {min(fitting, key=lambda it: misfit(arrow, it))}
    if "reverse" in arrows and (back := {turn for turn in exits if turn.is_u_turn}):
        pointed["reverse"] = back
    return pointed


def _lane_turns(
    tracing: Tracing,
    stretch: Stretch,
    lanes: Sequence[MappedLane],
    roads: Sequence[MapTurn],
    pointed: dict[str, set[MapTurn]],
) -> tuple[frozenset[MapTurn], ...]:
    if len(tracing.lanes[stretch.last.id]) != len(lanes):
        return ()
    outward = -1 if tracing.roads.left_hand else 1
    ahead = _ahead(roads)
    turns = [set().union(*(pointed.get(arrow, ()) for arrow in lane.arrows)) for lane in lanes]
    for lane, own in zip(lanes, turns, strict=True):
        if lane.centre:
            own |= {turn for turn in roads if turn is not ahead and outward * turn.angle > 0}

    # Lanes without an arrow go straight on, and the outer ones take the turns that no arrow claims.
    claimed = set().union(*(own for lane, own in zip(lanes, turns, strict=True) if lane.for_cars))
    plain = [n for n, lane in enumerate(lanes) if not turns[n] and not lane.centre]
    cars = [n for n, lane in enumerate(lanes) if lane.for_cars and (turns[n] or not lane.centre)]
    for turn in roads:
        side = cars[-1] if outward * turn.angle > 0 else cars[0]
        holders = [n for n, own in enumerate(turns) if turn in own]
        if turn is ahead:
            takers = plain
        elif turn not in claimed and side in plain:
            takers = [side, *(n for n in plain if outward * turn.angle < 0 and n < side)]
        else:
            takers = []
        # Cars must be able to turn where only a bus lane has the arrow, and no road may be cut off.
        is_only_way_in = all(other is turn or other.is_u_turn for other in tracing.turns_into[turn.target])
        is_needed = holders or is_only_way_in or _comes_later(tracing, turn, ahead)
        if turn not in claimed and set(cars).isdisjoint(takers) and is_needed:
            takers = [*takers, side]
        for n in takers:
            turns[n].add(turn)

    if ahead:
        room = len(through_lanes(tracing, ahead.target))
        going = [n for n in plain if ahead in turns[n] and lanes[n].for_cars]
        spare = sorted(
            (n for n in going if lanes[n].merges or len(turns[n]) > 1),
            key=lambda n: (not lanes[n].merges, -n),
        )
        excess = sum(ahead in turns[n] for n in cars) - room
        for n in spare[: max(excess, 0)]:
            turns[n].remove(ahead)
        if len(roads) == 1 and lanes[-1].centre and tracing.steps(ahead.target)[0].carriageway.has_centre:
            turns[-1].add(ahead)
    for n in plain:
        if not turns[n] and not lanes[n].merges:
            turns[n] = borrowed(turns, n, outward)
    return tuple(map(frozenset, turns))


def borrowed(turns: Sequence[Collection[MapTurn]], lane: int, outward: int) -> set[MapTurn]:
    """For a lane with no turn, the nearest one of its neighbours. `outward` is 1 if lanes count leftwards."""
    for other in sorted(range(len(turns)), key=lambda n: abs(n - lane)):
        if roads := [turn for turn in turns[other] if not turn.is_u_turn]:
            return {max(roads, key=lambda turn: outward * (lane - other) * turn.angle)}
    return set()


def through_lanes(tracing: Tracing, stretch: Stretch) -> list[str]:
    """The lanes at the start of a stretch that cars drive on in, from the kerb."""
    lanes = [lane.id for lane in tracing.lanes[stretch.first.id] if lane.for_cars]
    has_centre = tracing.steps(stretch)[0].carriageway.has_centre
    return lanes[:-1] if has_centre and len(lanes) > 1 else lanes
