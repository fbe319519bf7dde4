"""The names that a sheet uses at one of its junctions or sites, and the places that they mean."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from greensplit.errors import InputError
from greensplit.network.counts import edges as by_edge
from greensplit.network.counts.aliases import Aliases, means
from greensplit.network.counts.mapping import IGNORE
from greensplit.network.counts.model import CROSSING, RoadAlias
from greensplit.roads import compass
from greensplit.roads.graph import Point
from greensplit.roads.junctions import AmbiguousNameError, Arm, NamedJunction, NoWayError, TurningMovement
from greensplit.roads.matching import find_arm, find_turn, split_leg
from greensplit.roads.names import Names
from greensplit.roads.spelling import listed_streets, may_be, name_key
from greensplit.roads.turns import U_TURN, turn_of

Way = tuple[str, str | None]
"""A count's `road` and `to_road`."""


class UnknownJunctionError(InputError):
    """No name of the site can be placed before its junction is known."""


class SkippedError(Exception):
    """The counts are left out. The text is the reason, as it follows `12 skipped`."""


@dataclass(frozen=True)
class Spot:
    """What `PlacedCount` says of a place."""

    edge: str
    to_edge: str | None
    via: tuple[str, ...] | None = None
    junction: str = ""
    movement: str = ""
    crossing_at: Point | None = None


@dataclass(frozen=True)
class SiteRoad:
    edges: list[str]
    at: tuple[NamedJunction, Arm] | None = None
    """If it was found as an arm of the site's junction."""
    description: str = ""
    """If the name stands for a whole movement."""


class CountSite:
    def __init__(
        self, names: Names, aliases: Aliases, name: str, ways: Collection[Way], *, is_alone: bool
    ) -> None:
        """`ways` are those with traffic, and `is_alone` says that the sheet has no other junction."""
        self.name = name
        self.roads: dict[tuple[str, bool], SiteRoad] = {}
        """What was found, by name and whether it is an exit."""
        self._names, self._streets, self._aliases = names, names.streets, aliases
        self._ways, self._is_alone = ways, is_alone

    def link(self, name: str, *, entering: bool) -> list[Spot]:
        """Several edges that the mapping file lists share the count."""
        self._require_wanted(name)
        row = self._aliases.road(name, self.name, leaving=False)
        # Of a link count, `North` may as well be the direction of travel as the arm.
        if not row and compass.point_of(split_leg(name)[1]) and not by_edge.edges_named(self._streets, name):
            raise AmbiguousNameError(f"'{name}' is ambiguous: write 'northbound' or 'from north', and so on.")
        road = self.road(name)
        edges = road.edges
        if not (road.at or (row and set(edges) <= set(" ".join(row.inbound).split()))):
            edges = by_edge.counted_edges(self._streets, edges, entering=entering)
            if len(edges) > 1:
                raise AmbiguousNameError(
                    f"'{name}' is ambiguous: it could be any of {self._streets.describe(edges)}."
                )
        self.roads[name, False] = replace(road, edges=edges)
        return [Spot(edge, None) for edge in edges]

    def movement(self, name: str, to_name: str) -> Spot:
        row = self._aliases.movement(name, to_name, self.name)
        self._require_wanted(name, row)
        turn = self._turn(to_name)
        if row:
            origin, end = (
                SiteRoad(by_edge.mapped_edges(self._streets, row, leaving=it)) for it in (False, True)
            )
        elif turn:
            origin = self.road(name)
            try:
                return self._turning(name, origin, turn)
            except NoWayError:
                if turn == U_TURN:  # Sheets count a few nearly everywhere, and networks seldom have them.
                    raise SkippedError("as U-turns that the network lacks") from None
                raise
        else:
            self._require_wanted(to_name, self._aliases.road(to_name, self.name, leaving=True))
            origin, end = self.road(name), self.road(to_name, leaving=True)
        if origin.at and end.at:
            (junction, arm), (_, exit_arm) = origin.at, end.at
            if movement := junction.between(arm, exit_arm):
                return _turn_spot(junction, movement)
            if arm == exit_arm:
                raise SkippedError("as U-turns that the network lacks")
            raise NoWayError(f"no way leads from '{name}' to '{to_name}' at {junction.name}.")
        pairs = by_edge.joining(self._streets, origin.edges, end.edges)
        spot = Spot(*by_edge.only_pair(self._streets, pairs, origin.edges, (name, to_name)))
        self.roads[name, False] = replace(origin, edges=[spot.edge])
        self.roads[to_name, True] = replace(end, edges=[pairs[0][1]])
        if named := self._names.movement_on(*pairs[0]):
            if name == to_name:
                self.roads[name, False] = SiteRoad(list(pairs[0]), description=named[1].description)
            return replace(spot, junction=named[0].name, movement=named[1].code)
        return spot

    def crossing(self, name: str) -> list[Spot]:
        """One for each direction."""
        self._require_wanted(name, self._aliases.movement(name, CROSSING, self.name))
        if not self._streets.crossings:
            raise SkippedError("on foot, since the network has no crossings")
        try:
            road = self.road(name, on_foot=True)
        except NoWayError:
            if not compass.arm_of(name):
                raise
            # At a T junction, surveys count those who walk along its closed side too.
            raise SkippedError(f"on foot, since the junction has no arm '{name}'") from None
        arms = [road.at] if road.at else self._arms_of(road.edges)
        if len(arms) != 1:
            raise AmbiguousNameError(f"'{name}' is not one arm of a junction, which people could cross.")
        junction, arm = arms[0]
        if (kerbs := junction.kerbs(arm)) is None:
            raise SkippedError(f"on foot, since {arm.name} has no crossing at {junction.name}")
        first, last, at = kerbs
        label = f"{compass.spelled(arm.point)} crossing"
        return [Spot(*ends, None, junction.name, label, at) for ends in ((first, last), (last, first))]

    def road(self, name: str, *, leaving: bool = False, on_foot: bool = False) -> SiteRoad:
        """By the mapping file, else as an edge id, else as an arm of the junction, else as a street."""
        text = self._spelling(name, leaving)
        if isinstance(text, RoadAlias):
            road = SiteRoad(by_edge.mapped_edges(self._streets, text, leaving=leaving))
        else:
            road = self._unmapped(text, leaving, on_foot)
        if not (road.edges or on_foot):
            raise NoWayError(f"'{name}' is a one-way street with no way {'out' if leaving else 'in'}.")
        return self.roads.setdefault((name, leaving), road) if road.at else road

    @cached_property
    def junction(self) -> NamedJunction | UnknownJunctionError:
        row = self._aliases.junction(self.name)
        try:
            return self._names.junction(" & ".join(row.inbound) if row else self.name)
        except InputError as error:
            problem = f"{error} {row.cell} maps '{self.name}' to it." if row else str(error)
            possible = [] if row or isinstance(error, AmbiguousNameError) else self.possible_junctions
        if self._is_alone and len(possible) == 1:
            return possible[0]
        if len(possible) > 1 and not listed_streets(self.name):
            which = f"'{self.name}' does not tell" if self.name else "The sheet does not say"
            listed = "; ".join(junction.name for junction in possible[:6])
            problem = (
                f"{which} which junction was counted. The network has {len(possible)}, such as {listed}."
            )
        elif possible and not listed_streets(self.name) and self.name:
            problem = (
                f"'{self.name}' is one of several junctions in the sheet, and they cannot all land on the "
                f"same edges, those of {possible[0].name}."
            )
        elif not self.name:
            problem = "The sheet names no junction, and none of the network has its approaches and streets."
        return UnknownJunctionError(problem)

    @cached_property
    def possible_junctions(self) -> list[NamedJunction]:
        """Those with enough approaches, whose streets contradict neither the site's name nor its legs."""
        legs = [split_leg(name) for name, _ in self._ways if not self._is_known(name)]
        points = {compass.arm_of(direction) for _, direction in legs if direction}
        named = [street for street, direction in legs if street and direction]
        junctions = self._names.compatible([*listed_streets(self.name), *named])
        return [junction for junction in junctions if len(junction.arms) >= len(points)]

    def _is_known(self, name: str) -> bool:
        return name in self._streets.edges or self._aliases.road(name, self.name, leaving=False) is not None

    def _spelling(self, name: str, leaving: bool) -> str | RoadAlias:
        """The mapping file's row if that gives edges, or else the name to look for in the network."""
        row = self._aliases.road(name, self.name, leaving=leaving)
        if row is None:
            return name
        targets = row.outbound if leaving else row.inbound
        if len(targets) == 1 and self._streets.edges.keys().isdisjoint(targets[0].split()):
            _, direction = split_leg(targets[0], leaving=leaving)
            return targets[0] if direction or by_edge.edges_named(self._streets, targets[0]) else row
        return row

    def _unmapped(self, name: str, leaving: bool, on_foot: bool) -> SiteRoad:
        streets = self._streets
        if name in streets.edges or name.rpartition(" (")[0] in streets.edges:
            return SiteRoad(by_edge.edges_named(streets, name))
        street, direction = split_leg(name, leaving=leaving)
        edges = by_edge.edges_named(streets, name)
        if not street and self._counts_links and name_key(self.name) in streets.by_name:
            return self._unmapped(f"{self.name} {name}", leaving, on_foot)  # The site is a street.
        junction = self.junction if self.name or direction else None
        # A street in one direction is a stretch of road to a link count, unless the junction is named.
        is_named = len(listed_streets(self.name)) > 1
        if street and self._counts_links and not is_named:
            junction = None
        if isinstance(junction, NamedJunction):
            arms = [arm for arm in junction.arms if arm.street and may_be(name, arm.street)]
            try:
                if direction or arms:
                    return self._arm(junction, name, leaving, on_foot)
            except AmbiguousNameError:
                if not arms:
                    raise
                # A street that has two arms is left to the other end of the movement to decide.
                return SiteRoad([edge for arm in arms for edge in (arm.outbound if leaving else arm.inbound)])
        # Two streets tell their own junction, but a street and a turn must not land on another one.
        is_bound = is_named and bool(direction or any(turn_of(to_name or "") for _, to_name in self._ways))
        if edges and not is_bound:
            return SiteRoad(edges)
        if isinstance(junction, InputError) and (direction or edges):
            raise junction
        if isinstance(junction, NamedJunction) and edges:
            raise NoWayError(f"'{name}' is not one of the streets at {junction.name}.")
        raise by_edge.unknown_road(streets, name)

    @cached_property
    def _counts_links(self) -> bool:
        return not any(to_name for _, to_name in self._ways)

    def _arm(self, junction: NamedJunction, name: str, leaving: bool, on_foot: bool) -> SiteRoad:
        ways = [(road, to_road or "") for road, to_road in self._ways if on_foot or to_road != CROSSING]
        others = {to for _, to in ways if not self._turn(to)} if leaving else {road for road, _ in ways}
        texts = (self._spelling(other, leaving) for other in sorted(others - self._streets.edges.keys()))
        among = [text for text in texts if isinstance(text, str)]
        arm = find_arm(junction, name, among, leaving=leaving, on_foot=on_foot)
        return SiteRoad(list(arm.outbound if leaving else arm.inbound), (junction, arm))

    def _turn(self, to_name: str) -> str | None:
        is_road = to_name in self._streets.edges or self._aliases.road(to_name, self.name, leaving=True)
        return None if is_road else turn_of(to_name)

    def _turning(self, name: str, origin: SiteRoad, turn: str) -> Spot:
        """The turn is made at the first junction, which may lie some edges ahead."""
        among = [to_name for other, to_name in self._ways if other == name and to_name]
        arms = [origin.at] if origin.at else self._arms_of(origin.edges)
        spots = []
        for junction, arm in arms:
            try:
                spots.append(_turn_spot(junction, find_turn(junction, arm, turn, among)))
            except NoWayError:
                if len(arms) == 1:
                    raise
        if not arms:  # An edge inside a junction of several nodes.
            turns = self._streets.turns
            spots = [Spot(a, b, ()) for a in origin.edges for b, made in turns[a].items() if made == turn]
        pairs = [(spot.edge, spot.to_edge or "") for spot in spots]
        by_edge.only_pair(self._streets, pairs, origin.edges, (name, turn))
        self.roads.setdefault((name, False), SiteRoad([spots[0].edge]))
        return spots[0]

    def _arms_of(self, edges: list[str]) -> list[tuple[NamedJunction, Arm]]:
        return list(dict.fromkeys(filter(None, map(self._names.arm_at, edges))))

    def _require_wanted(self, name: str, row: RoadAlias | None = None) -> None:
        rows = (row or self._aliases.road(name, self.name, leaving=False), self._aliases.junction(self.name))
        if IGNORE in map(means, rows):
            raise SkippedError("as the mapping file asks")


def _turn_spot(junction: NamedJunction, movement: TurningMovement) -> Spot:
    first, *via, last = movement.edges
    return Spot(first, last, tuple(via), junction.name, movement.code)
