"""Work out which turns of a network the map's bans close, and to whom."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from greensplit.network.importing.osm.bans import Ban
from greensplit.network.importing.osm.road_map import Nodes, contains
from greensplit.network.importing.osm.tracing import MapTurn, Tracing

Passage = list[list[MapTurn]]
"""The turns at each junction that a banned path crosses."""


class BannedTurns:
    def __init__(self, tracing: Tracing, bans: Sequence[Ban]) -> None:
        self._tracing = tracing
        self._bans_at: dict[int, list[Ban]] = defaultdict(list)
        for ban in bans:
            self._bans_at[ban.via].append(ban)
        self.passages: dict[Ban, list[Passage]] = {ban: [] for ban in bans}
        """What must not be drivable from end to end, if the ban is to hold."""
        self.closed: dict[MapTurn, set[str]] = defaultdict(set)
        """The vehicle classes that a turn is closed to."""
        self.spanning: list[Nodes] = []
        """Banned paths over several junctions, where closing any one turn would stop lawful traffic too."""

        for turn in itertools.chain(*tracing.turns.values()):
            self._close_within_junction(turn)
        for ban in bans:
            for path in ban.paths:
                if passage := self._passage(path):
                    self.passages[ban].append(passage)
                    self._close_across_junctions(ban, path, passage)

    def _close_within_junction(self, turn: MapTurn) -> None:
        """A joined junction can have several ways to one exit, such as a slip road. One is enough."""
        near = [ban for node in sorted(set().union(*turn.walks)) for ban in self._bans_at.get(node, ())]
        paths = [(turn.source.nodes[-2], *walk, turn.target.nodes[1]) for walk in turn.walks]
        met = [[ban for ban in near if contains(path, ban.paths)] for path in paths]
        if users := frozenset.intersection(*(frozenset().union(*(b.users for b in own)) for own in met)):
            self.closed[turn] |= users
            for ban in dict.fromkeys(itertools.chain(*met)):
                if ban.users <= users:
                    self.passages[ban].append([[turn]])

    def _passage(self, path: Nodes) -> Passage:
        """Empty unless the path runs along a whole stretch between two junctions."""
        on = (self._tracing.stretch_on.get(pair) for pair in itertools.pairwise(path[1:-1]))
        middle = [it for it in dict.fromkeys(on) if it and contains(path[1:-1], [it.nodes])]
        if not middle or not self._tracing.roads.can_drive(path):
            return []
        head = path[: path.index(middle[0].nodes[0], 1) + 1]
        tail = path[path.index(middle[-1].nodes[-1], 1) :]
        entries = [
            turn
            for turn in self._tracing.turns_into[middle[0]]
            if all((turn.source.nodes[:-1] + walk)[-len(head) :] == head for walk in turn.walks)
        ]
        exits = [
            turn
            for turn in self._tracing.turns[middle[-1]]
            if all((walk + turn.target.nodes[1:])[: len(tail)] == tail for walk in turn.walks)
        ]
        between = [
            [it for it in self._tracing.turns[a] if it.target is b] for a, b in itertools.pairwise(middle)
        ]
        return [entries, *between, exits]

    def _close_across_junctions(self, ban: Ban, path: Nodes, passage: Passage) -> None:
        """A turn can go if all who reach it came by the banned path, and all who take it must follow that."""
        if not all(any(map(self._is_offered, turns)) for turns in passage):
            return
        middle = [turns[0].target for turns in passage[:-1]]
        only_entry = [
            self._are_all(own, self._tracing.turns_into[it], ban)
            for it, own in zip(middle, passage[:-1], strict=True)
        ]
        only_exit = [
            self._are_all(own, self._tracing.turns[it], ban)
            for it, own in zip(middle, passage[1:], strict=True)
        ]
        for cut, turns in reversed(list(enumerate(passage))):
            if all(only_entry[:cut]) and all(only_exit[cut:]):
                for turn in turns:
                    self.closed[turn] |= ban.users
                return
        self.spanning.append(path)

    def _is_offered(self, turn: MapTurn) -> bool:
        return not turn.is_u_turn or bool(self._tracing.links(turn))

    def _are_all(self, own: Sequence[MapTurn], offered: Sequence[MapTurn], ban: Ban) -> bool:
        others = (turn for turn in offered if turn not in own and self._is_offered(turn))
        return all(ban.users <= self.closed[turn] for turn in others)
