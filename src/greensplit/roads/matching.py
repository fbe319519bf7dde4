"""From what people call the approaches and turns of one junction to its arms and turning movements.

The names of a sheet are read together, since one rules out readings of another.
"""

import itertools
import re
from collections.abc import Collection, Hashable, Mapping
from typing import TypeVar

from greensplit.roads import compass
from greensplit.roads.junctions import AmbiguousNameError, Arm, NamedJunction, NoWayError, TurningMovement
from greensplit.roads.spelling import may_be, name_key
from greensplit.roads.turns import CLEAR_DEG, LEFT, STRAIGHT, U_TURN, WIDEST_DEG, turn_of

_Key = TypeVar("_Key", bound=Hashable)

_DIAGONAL_DEG = 35.0
_BEND_DEG = 20.0


def split_leg(name: str, *, leaving: bool = False) -> tuple[str, str]:
    """The street and the compass words of `Oak Street (Southbound)` or `NB Oak St`. Either may be empty."""
    if compass.arm_of(name, leaving=leaving):
        return "", name
    for gap in re.finditer(r"[ ,:(-]+", name):
        start, end = name[: gap.start()], name[gap.end() :]
        if start and compass.arm_of(end, leaving=leaving):
            return start, end.rstrip(")")
        # `North Street` is no arm in the north.
        if end and compass.arm_of(start, leaving=leaving) and ("(" in gap[0] or compass.is_travel(start)):
            return end.rstrip(")"), start
    return name, ""


def find_arm(
    junction: NamedJunction,
    name: str,
    among: Collection[str] = (),
    *,
    leaving: bool = False,
    on_foot: bool = False,
) -> Arm:
    """The arm of `NB`, `From South`, `Oak Ave` or `Oak Ave (S)`, where `among` name the junction's others.

    With `leaving` it is an exit, so `Northbound` is the north arm. `on_foot`, one-way streets rule
    out no arm.
    """
    readings = dict.fromkeys(_leg(junction, other, leaving) for other in (*among, name))
    own = _leg(junction, name, leaving)
    usable = [arm for arm in junction.arms if on_foot or (arm.outbound if leaving else arm.inbound)]
    options = {
        leg: near for leg in readings if (near := _arms_near(usable, *leg) or _arms_near(junction.arms, *leg))
    }
    arms = ", ".join(f"{arm.name} at {arm.bearing_deg:.0f}\u00b0" for arm in junction.arms)
    if own not in options:
        raise NoWayError(f"{junction.name} has no arm that fits '{name}'. Its arms are: {arms}.")
    # A street by itself may be another name for an arm that has been named by the compass.
    found = _best({leg: fits for leg, fits in options.items() if leg[1] or leg == own}, own)
    if len(found) != 1:
        could = " or ".join(arm.name if leaving else arm.approach for arm in found or options[own])
        why = f"it could be {could}" if found else f"another name fits {could} too"
        raise AmbiguousNameError(f"'{name}' is ambiguous at {junction.name}: {why}. Its arms are: {arms}.")
    return found[0]


def find_turn(
    junction: NamedJunction, origin: Arm, name: str, among: Collection[str] = ()
) -> TurningMovement:
    """The movement of `left`, `Thru` or `hard right`, where `among` name the other turns from that arm."""
    own = turn_of(name) or name
    named = {own, *filter(None, map(turn_of, among))}
    options = {turn: exits for turn in named if (exits := _exits(junction, origin, turn))}
    if own not in options:
        made = [f"{it.turn} into {it.exit.name}" for it in junction.movements if it.origin == origin]
        raise NoWayError(
            f"no way leads {own} from {origin.approach} at {junction.name}. "
            f"Its turns are: {', '.join(made) or 'none'}."
        )
    found = _best(options, own)
    if len(found) != 1:
        could = " or ".join(arm.name for arm in found or options[own])
        why = f"it could lead into {could}" if found else f"another turn leads into {could} too"
        raise AmbiguousNameError(f"'{name}' from {origin.approach} is ambiguous at {junction.name}: {why}.")
    return next(it for it in junction.movements if (it.origin, it.exit) == (origin, found[0]))


def _leg(junction: NamedJunction, name: str, leaving: bool) -> tuple[str, str]:
    """The street and the point of the arm. `King St West` may be all street."""
    if any(name_key(name) == name_key(street) for street in junction.streets):
        return name, ""
    street, direction = split_leg(name, leaving=leaving)
    return street, compass.arm_of(direction, leaving=leaving) or ""


def _arms_near(arms: Collection[Arm], street: str, point: str) -> dict[Arm, float]:
    """The arms that may be meant, with the degrees by which each is off."""
    if street:
        named = [arm for arm in arms if may_be(street, arm.street)]
        # An arm without a name contradicts none, but only the compass can choose it.
        arms = named or [arm for arm in arms if point and not arm.street]
    if not point:
        return {arm: 0 if name_key(street) == name_key(arm.street) else CLEAR_DEG for arm in arms}
    widest_deg = WIDEST_DEG if street or len(point) == 1 else _DIAGONAL_DEG
    offs_deg = {arm: compass.off_deg(point, arm.bearing_deg) for arm in arms}
    return {arm: off for arm, off in offs_deg.items() if off <= widest_deg or arm.point == point}


def _exits(junction: NamedJunction, origin: Arm, turn: str) -> dict[Arm, float]:
    """Angles do not choose among them: a sheet's `right` may be either of two right turns, or their sum."""
    turns = junction.turns_from(origin)
    degree, _, side = turn.rpartition(" ")
    arms = [arm for arm, (own, _) in turns.items() if own == side]
    if not arms and side == STRAIGHT:  # At a fork, people draw the line elsewhere than we do.
        arms = [arm for arm, (_, angle_deg) in turns.items() if abs(angle_deg) <= WIDEST_DEG]
    elif not arms and side != U_TURN:
        sign = -1 if side == LEFT else 1
        arms = [arm for arm, (own, deg) in turns.items() if own == STRAIGHT and sign * deg >= _BEND_DEG]
    arms.sort(key=lambda arm: abs(turns[arm][1]))
    arms = arms[-1:] if degree == "hard" else arms[:1] if degree == "bear" else arms
    return {arm: 0 for arm in arms if junction.between(origin, arm)}


def _best(options: Mapping[_Key, Mapping[Arm, float]], own: _Key) -> list[Arm]:
    """The arms that `own` gets in the best ways to give each name an arm to itself."""
    rivals = [own]
    for key in rivals:
        rivals += [it for it in options if it not in rivals and options[it].keys() & options[key].keys()]
    ways: list[list[Arm]] = [[]]
    for key in rivals:
        ways = [[*way, arm] for way, arm in itertools.product(ways, options[key]) if arm not in way]

    def cost(way: list[Arm]) -> float:
        return sum(options[key][arm] for key, arm in zip(rivals, way, strict=True))

    def is_close(way: list[Arm]) -> bool:
        changes = sum(arm != other for arm, other in zip(way, best, strict=True))
        return cost(way) - cost(best) < CLEAR_DEG * max(changes, 1)

    best = min(ways, key=cost, default=[])
    return list(dict.fromkeys(way[0] for way in sorted(ways, key=cost) if is_close(way)))
