"""A junction with its arms and turning movements, each under the name that an engineer gives it."""

import itertools
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from scipy.optimize import linear_sum_assignment

from greensplit.errors import InputError
from greensplit.roads import compass
from greensplit.roads.clusters import Spoke
from greensplit.roads.graph import Point
from greensplit.roads.streets import SignalLink, Streets
from greensplit.roads.turns import CODES, U_TURN, sides

# With this, a grid keeps the four main points until it is turned by 37.5 degrees.
_DIAGONAL_PENALTY_DEG = 30.0


class NoWayError(InputError):
    """The name is understood, but the network has no such arm or movement."""


class AmbiguousNameError(InputError):
    """The name has several readings."""


@dataclass(frozen=True)
class Arm:
    street: str
    point: str
    """Where it lies: `S` for the arm of the northbound approach."""
    bearing_deg: float
    """From the junction outwards, clockwise from north."""
    inbound: tuple[str, ...]
    outbound: tuple[str, ...]

    @property
    def code(self) -> str:
        """Of its approach: `NB`."""
        return f"{compass.opposite(self.point)}B"

    @property
    def approach(self) -> str:
        """`Oak Avenue northbound`."""
        return f"{self.street} {compass.spelled(compass.opposite(self.point))}bound".strip()

    @property
    def name(self) -> str:
        """`Oak Avenue (south arm)`."""
        arm = f"{compass.spelled(self.point)} arm"
        return f"{self.street} ({arm})" if self.street else arm


@dataclass(frozen=True)
class TurningMovement:
    origin: Arm
    exit: Arm
    turn: str
    """`left`, `straight`, `right` or `u-turn`. Further turns to one side are `hard left` and `bear left`."""
    edges: tuple[str, ...]
    """From the approach to the exit, with those inside a junction of several nodes."""
    links: tuple[SignalLink, ...]

    @property
    def code(self) -> str:
        """`NBL`."""
        return self.origin.code + CODES[self.turn]

    @property
    def description(self) -> str:
        """`Oak Avenue northbound, left`."""
        return f"{self.origin.approach}, {self.turn}"


@dataclass(frozen=True, eq=False)
class NamedJunction:
    id: str
    """That of its first node."""
    name: str
    """`Main St & Oak Ave`; no other junction of the network has it."""
    streets: tuple[str, ...]
    """The most important first."""
    nodes: frozenset[str]
    signals: tuple[str, ...]
    arms: tuple[Arm, ...]
    """Clockwise from north."""
    network: Streets = field(repr=False)

    @cached_property
    def movements(self) -> tuple[TurningMovement, ...]:
        return tuple(movement for arm in self.arms for movement in self._movements_from(arm))

    def between(self, origin: Arm, exit_arm: Arm) -> TurningMovement | None:
        return next((it for it in self.movements if (it.origin, it.exit) == (origin, exit_arm)), None)

    def turns_from(self, origin: Arm) -> dict[Arm, tuple[str, float]]:
        """The side and the angle of each arm, whether or not traffic may go there."""
        others = [arm for arm in self.arms if arm != origin]
        angles_deg = [compass.turn_deg(origin.bearing_deg + 180, arm.bearing_deg) for arm in others]
        named = sides(angles_deg, [bool(arm.street) and arm.street == origin.street for arm in others])
        return dict(zip(others, zip(named, angles_deg, strict=True), strict=True)) | {origin: (U_TURN, 180)}

    def kerbs(self, arm: Arm) -> tuple[str, str, Point] | None:
        """The footways at both ends of the crossing over an arm, and its place. None without a crossing."""
        network, own = self.network, {*arm.inbound, *arm.outbound}
        parts = [part for part in network.crossings if part.node in self.nodes and part.edges & own]
        # A refuge adjoins two parts.
        areas = Counter(area for part in parts for area in sorted(network.footpaths[part.id]))
        ends = [sorted(network.edges.keys() & network.footpaths[area]) for area, n in areas.items() if n == 1]
        pairs = [pair for pair in itertools.product(*ends) if len(set(pair)) == len(pair) == 2]
        if not pairs:
            return None
        first, last = max(pairs, key=lambda pair: len(own.intersection(pair)))
        return first, last, parts[0].at

    def _movements_from(self, origin: Arm) -> list[TurningMovement]:
        paths, turns = self._paths(origin), self.turns_from(origin)
        ways = {arm: [paths[edge] for edge in arm.outbound if edge in paths] for arm in self.arms}
        exits = sorted((arm for arm in self.arms if ways[arm]), key=lambda arm: turns[arm][1])
        movements = []
        for arm in exits:
            side = turns[arm][0]
            alike = sorted((it for it in exits if turns[it][0] == side), key=lambda it: abs(turns[it][1]))
            degree = "hard" if arm in alike[1:][-1:] else "bear" if arm in alike[:-2] else ""
            steps = (pair for way in ways[arm] for pair in itertools.pairwise(way))
            links = tuple(
                dict.fromkeys(it for pair in steps for it in self.network.signal_links.get(pair, ()))
            )
            turn = f"{degree} {side}".strip()
            movements.append(TurningMovement(origin, arm, turn, min(ways[arm], key=len), links))
        return movements

    def _paths(self, origin: Arm) -> dict[str, tuple[str, ...]]:
        """The shortest way to each edge in and out of the junction."""
        network = self.network
        paths: dict[str, tuple[str, ...]] = {edge: (edge,) for edge in origin.inbound}
        queue = deque(sorted(origin.inbound, key=lambda edge: network.edges[edge].rank, reverse=True))
        while queue:
            edge = queue.popleft()
            for target, turn in network.turns[edge].items():
                # Turning round inside the junction is no way past a turn ban.
                turns_round = turn == U_TURN and network.edges[target].end in self.nodes
                if target not in paths and network.edges[target].is_road and not turns_round:
                    paths[target] = (*paths[edge], target)
                    if network.edges[target].end in self.nodes:
                        queue.append(target)
        return paths


def arms_of(groups: Sequence[Sequence[Spoke]]) -> tuple[Arm, ...]:
    """Each gets a point of its own, and a main point where that is clear."""
    bearings_deg = [_mean_deg([spoke.bearing_deg for spoke in spokes]) for spokes in groups]
    offs_deg = [[compass.off_deg(point, degrees) for point in compass.POINTS] for degrees in bearings_deg]
    # The square keeps two arms in their order, where swapping their points would cost the same.
    costs = [
        [off + off**2 / 1e4 + _DIAGONAL_PENALTY_DEG * (number % 2) for number, off in enumerate(row)]
        for row in offs_deg
    ]
    chosen = dict(zip(*linear_sum_assignment(costs), strict=True))
    arms = (
        Arm(
            max(spokes, key=lambda spoke: (bool(spoke.street), spoke.inbound)).street,
            compass.POINTS[chosen[number]] if number in chosen else compass.nearest_point(degrees),
            degrees,
            tuple(spoke.edge.id for spoke in spokes if spoke.inbound),
            tuple(spoke.edge.id for spoke in spokes if not spoke.inbound),
        )
        for number, (spokes, degrees) in enumerate(zip(groups, bearings_deg, strict=True))
    )
    return tuple(sorted(arms, key=lambda arm: compass.POINTS.index(arm.point)))


def _mean_deg(bearings_deg: Sequence[float]) -> float:
    first = bearings_deg[0]
    return (first + sum(compass.turn_deg(first, other) for other in bearings_deg) / len(bearings_deg)) % 360
