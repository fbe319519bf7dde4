"""Compare a finished network with the map. It reads both, and shares no code with netconvert."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from greensplit.network.importing.osm.arrows import STRAIGHT_ANGLE, Marking, has_stranded_arrows, markings
from greensplit.network.importing.osm.banned_turns import BannedTurns
from greensplit.network.importing.osm.bans import Ban, Bans
from greensplit.network.importing.osm.lanes import FORWARD, MappedLane
from greensplit.network.importing.osm.tracing import MapTurn, Stretch, Tracing
from greensplit.network.importing.result import Agreement

BANS, THROUGH_ROADS, LANES, ARROWS = _SUBJECTS = ("turn bans", "through roads", "lanes", "arrows")


@dataclass(frozen=True)
class MapCheck:
    """On one thing that the map says."""

    subject: str
    node: int
    what: str
    fault: str = ""
    """Empty if the network agrees."""


class Audit:
    def __init__(self, tracing: Tracing, bans: Bans) -> None:
        self.tracing = tracing
        self.users = bans.users
        self._broken = bans.broken
        self.banned = BannedTurns(tracing, [ban for ban in bans.usable if not ban.on_red])
        self.markings = markings(tracing, self.is_open)

    def is_open(self, turn: MapTurn) -> bool:
        """To some motor vehicle."""
        return bool(self.users - self.banned.closed[turn] - {"bicycle"})

    def through_turns(self, stretch: Stretch) -> list[MapTurn]:
        """Those by which the road goes on, or which are all that the bans leave."""
        offered = self.tracing.turns[stretch]
        turns = [turn for turn in offered if "passenger" not in self.banned.closed[turn]]
        if roads := [turn for turn in turns if not turn.is_u_turn]:
            turns = [turn for turn in roads if abs(turn.angle) <= STRAIGHT_ANGLE or len(roads) == 1]
        elif len(turns) == len(offered):
            return []
        if (marking := self.markings.get(stretch)) and marking.turns:
            return [turn for turn in turns if any(turn in own for own in marking.turns)]
        return turns

    def verdicts(self) -> Iterator[MapCheck]:
        yield from map(self._ban, self.banned.passages)
        for node, name in self._broken:
            yield MapCheck(BANS, node, name, "has members that do not form one turn. Correct the map")
        for stretch in self.tracing.stretches:
            for turn in self.through_turns(stretch):
                what = f"The way on from {_name(stretch)} to {_name(turn.target)}"
                fault = "" if self._can_drive([turn], "passenger") else "is missing"
                yield MapCheck(THROUGH_ROADS, stretch.nodes[-1], what, fault)
            yield from self._lanes(stretch)
            if has_stranded_arrows(self.tracing, stretch):
                fault = "end too far before its junction, or where its lanes change, and are not used"
                yield MapCheck(ARROWS, stretch.nodes[-1], f"The arrows of {_name(stretch)}", fault)
        lost = {self.tracing.roads.steps[pair].way.id: pair[0] for pair in self.tracing.lost_steps()}
        for way, node in lost.items():
            yield MapCheck(THROUGH_ROADS, node, f"Way {way}", "is not in the network, in whole or in part")
        yield from map(self._marking, self.markings.values())

    def _can_drive(self, turns: Iterable[MapTurn], user: str) -> bool:
        return any(self.tracing.admits(link, user) for turn in turns for link in self.tracing.links(turn))

    def _ban(self, ban: Ban) -> MapCheck:
        fault = ""
        for passage, user in itertools.product(self.banned.passages[ban], ban.users):
            if all(self._can_drive(turns, user) for turns in passage):
                fault = "can be driven" + ", since it spans junctions that other traffic shares" * (
                    len(passage) > 1
                )
        for path in ban.paths:
            on = {self.tracing.stretch_on.get(pair) for pair in itertools.pairwise(path)}
            if len(on) == 1 and None not in on:
                fault = "can be driven, since it is at no junction"
        return MapCheck(BANS, ban.via, f"The turn that is banned by {ban.label}", fault)

    def _lanes(self, stretch: Stretch) -> Iterator[MapCheck]:
        steps = self.tracing.steps(stretch)
        for step in dict.fromkeys(steps):
            node = step.way.nodes[-1 if step.direction == FORWARD else 0]
            for key in step.carriageway.misfits:
                fault = "lists another number of lanes than the road has, and is not used. Correct the map"
                yield MapCheck(
                    ARROWS if key == "turn:lanes" else LANES, node, f"{key} of way {step.way.id}", fault
                )
        mapped = [lane.for_cars for lane in steps[-1].carriageway.lanes]
        # A ramp has its merging lane on top.
        if mapped and stretch.first is stretch.last:
            built = [lane.for_cars for lane in self.tracing.lanes[stretch.last.id]]
            fault = (
                "" if built == mapped else f"are {_uses(built)} from the kerb, and {_uses(mapped)} on the map"
            )
            yield MapCheck(LANES, stretch.nodes[-1], f"The lanes of {_name(stretch)}", fault)

    def _marking(self, marking: Marking) -> MapCheck:
        stretch, fault = marking.stretch, ""
        if not marking.turns:
            fault = "are for another number of lanes than the network has"
        elif any(wanted != own for wanted, own in zip(marking.turns, self.lane_turns(stretch), strict=True)):
            fault = "differ from the turns of its lanes"
        elif marking.pointless:
            fault = f"hold but for {' and '.join(marking.pointless)}, where no imported road is open"
        what = f"The lane markings {_drawn(marking.lanes, self.tracing.roads.left_hand)} of {_name(stretch)}"
        return MapCheck(ARROWS if marking.has_arrows else LANES, stretch.nodes[-1], what, fault)

    def lane_turns(self, stretch: Stretch) -> list[set[MapTurn]]:
        """What the network has for each lane, without the turns that only buses and the like may take."""
        marked = set().union(*self.markings[stretch].turns) if stretch in self.markings else set()
        turns = [
            it
            for it in self.tracing.turns[stretch]
            if it in marked or "passenger" not in self.banned.closed[it]
        ]
        # netconvert may lead a lane into a cycle or bus lane, which its vehicles cannot enter.
        sources = {
            turn: {
                link.source.id
                for link in self.tracing.links(turn)
                if link.target.for_cars
                or (not link.source.for_cars and link.target in self.tracing.lanes[link.target.edge])
            }
            for turn in turns
        }
        return [
            {it for it in turns if lane.id in sources[it]} for lane in self.tracing.lanes[stretch.last.id]
        ]


def agreements(verdicts: Iterable[MapCheck]) -> tuple[Agreement, ...]:
    counts = Counter((verdict.subject, not verdict.fault) for verdict in set(verdicts))
    return tuple(Agreement(it, counts[it, True] + counts[it, False], counts[it, True]) for it in _SUBJECTS)


def _name(stretch: Stretch) -> str:
    return f"{stretch.last.name} (edge {stretch.last.id})" if stretch.last.name else f"edge {stretch.last.id}"


def _uses(for_cars: Sequence[bool]) -> str:
    return "|".join("cars" if it else "reserved" for it in for_cars)


def _drawn(lanes: Sequence[MappedLane], left_hand: bool) -> str:
    """As the map writes them, from the driver's left."""
    marks = [
        "centre" if it.centre else "merge" if it.merges else ";".join(sorted(it.arrows)) or "none"
        for it in lanes
    ]
    return "|".join(marks if left_hand else marks[::-1])
