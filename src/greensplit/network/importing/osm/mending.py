"""Say which connections netconvert must add, change and remove for a network to agree with the map."""

from collections.abc import Collection, Iterator, Sequence

from lxml import etree

from greensplit.network.importing.osm.arrows import STRAIGHT_ANGLE, borrowed, through_lanes
from greensplit.network.importing.osm.audit import Audit
from greensplit.network.importing.osm.tracing import MapTurn, Stretch, Tracing
from greensplit.roads.graph import Lane

_KIN = {"bus": "bus coach", "truck": "truck trailer"}
_Pair = tuple[str, str]
"""The ids of two lanes."""


def connection_patch(audit: Audit) -> etree._Element:
    patch = etree.Element("connections")
    for stretch in audit.tracing.stretches:
        patch.extend(_changes(audit, stretch))
    return patch


def _changes(audit: Audit, stretch: Stretch) -> Iterator[etree._Element]:
    tracing = audit.tracing
    lanes = tracing.lanes[stretch.last.id]
    built, wanted = audit.lane_turns(stretch), _lane_turns(audit, stretch)
    for turn in tracing.turns[stretch]:
        old = {(link.source.id, link.target.id) for link in tracing.links(turn)}
        new = old
        if [turn in own for own in built] != [turn in own for own in wanted]:
            sources = [lane for lane, own in zip(lanes, wanted, strict=True) if turn in own]
            cycling = {pair for pair in old if tracing.graph.lanes[pair[0]] not in lanes}
            new = cycling | set(_laid(tracing, turn, sources))
        closed = audit.banned.closed[turn]
        if closed:
            users = audit.users - closed
            new = {
                it for it in new if any(all(tracing.graph.lanes[end].admits(u) for end in it) for u in users)
            }
        yield from (lane_pair("delete", pair) for pair in sorted(old - new))
        for pair in sorted(new if closed else new - old):
            yield lane_pair("connection", pair, **_permissions(closed, audit.users))


def _lane_turns(audit: Audit, stretch: Stretch) -> Sequence[Collection[MapTurn]]:
    if (marking := audit.markings.get(stretch)) and marking.turns:
        return marking.turns
    tracing, turns = audit.tracing, audit.lane_turns(stretch)
    lanes = tracing.lanes[stretch.last.id]
    outward = -1 if tracing.roads.left_hand else 1
    cars = [n for n, lane in enumerate(lanes) if lane.for_cars]
    stray = {turn for turn in tracing.turns[stretch] if _is_stray_u_turn(audit, turn)}
    turns = [own - stray for own in turns]
    for turn in audit.through_turns(stretch):
        if cars and not any(turn in turns[n] for n in cars):
            turns[cars[-1] if outward * turn.angle > STRAIGHT_ANGLE else cars[0]].add(turn)
    # A lane that only served a banned turn takes over from its neighbour.
    for n in cars:
        if not turns[n] and tracing.graph.links_from_lane[lanes[n].id]:
            for turn in borrowed(turns, n, outward):
                holders = [m for m in cars if turn in turns[m]]
                if len(holders) < len(through_lanes(tracing, turn.target)):
                    turns[n].add(turn)
                elif busy := [m for m in holders if len(turns[m]) > 1]:
                    turns[max(busy, key=lambda m: abs(m - n))].remove(turn)
                    turns[n].add(turn)
    return turns


def _is_stray_u_turn(audit: Audit, turn: MapTurn) -> bool:
    """netconvert takes one between two carriageways for a sharp turn. It stays if a road depends on it."""
    tracing = audit.tracing
    return turn.is_u_turn and all(
        any(
            not it.is_u_turn and "passenger" not in audit.banned.closed[it] and tracing.links(it)
            for it in others
        )
        for others in (tracing.turns[turn.source], tracing.turns_into[turn.target])
    )


def _laid(tracing: Tracing, turn: MapTurn, sources: Sequence[Lane]) -> Iterator[_Pair]:
    """Side by side, from the kerb, or for a turn across the traffic from the middle of the road."""
    targets, cars = through_lanes(tracing, turn.target), [lane.id for lane in sources if lane.for_cars]
    beyond = tracing.lanes[turn.target.first.id]
    reserved = [lane.id for lane in beyond if not lane.for_cars] or targets
    yield from ((lane.id, reserved[0]) for lane in sources if not lane.for_cars)
    if len(cars) > len(targets):
        targets = [lane.id for lane in beyond if lane.for_cars]
    if (-1 if tracing.roads.left_hand else 1) * turn.angle > STRAIGHT_ANGLE:
        cars, targets = cars[::-1], targets[::-1]
    yield from ((lane, targets[min(n, len(targets) - 1)]) for n, lane in enumerate(cars))


def _permissions(closed: Collection[str], users: frozenset[str]) -> dict[str, str]:
    """Classes that the map does not speak of do as cars do."""
    if not closed:
        return {}
    key, named = ("allow", users.difference(closed)) if "passenger" in closed else ("disallow", closed)
    return {key: " ".join(_KIN.get(user, user) for user in sorted(named))}


def lane_pair(tag: str, pair: _Pair, **attributes: str) -> etree._Element:
    """An element of a patch of connections."""
    (source, _, source_lane), (target, _, target_lane) = (lane.rpartition("_") for lane in pair)
    ends = {"from": source, "to": target, "fromLane": source_lane, "toLane": target_lane}
    return etree.Element(tag, ends | attributes)
