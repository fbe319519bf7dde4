"""Fit a signal's own rules to its junction, and refuse those that were written for another."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

from greensplit.errors import InputError
from greensplit.roads.layout import Clearance, Movement, SignalLayout, Stage
from greensplit.safety.rules import Rules
from greensplit.safety.sequencer import Sequencer
from greensplit.safety.signal_rules import ARROW, PEDESTRIAN, SignalGroup, SignalRules

_PLAN_GREEN_S = 20.0


def crossing_id(layout: SignalLayout, movement: Movement) -> str:
    """The id of its edge, which has one lane."""
    return layout.lanes[movement.lanes[0]].id.rpartition("_")[0]


def measured_layout(layout: SignalLayout, rules: Rules) -> SignalLayout:
    """The layout with the lengths that the rules give its crossings."""
    lengths_m = dict(rules.crossings_m)
    movements = (
        replace(m, crossing_m=lengths_m.get(crossing_id(layout, m), m.crossing_m)) if m.is_crossing else m
        for m in layout.movements
    )
    return replace(layout, movements=tuple(movements)) if lengths_m else layout


def ruled_layout(layout: SignalLayout, rules: Rules) -> SignalLayout:
    """The layout with measured crossings, and the wishable stages of the signal's own rules if it has any."""
    layout = measured_layout(layout, rules)
    own = complete_rules(layout, rules)
    if own is None:
        return layout
    sequencer = Sequencer(own, layout.link_count, float)
    driven = {group.name for group in own.groups if group.kind not in (PEDESTRIAN, ARROW)}
    stages = []
    for index, stage in enumerate(own.wishable):
        state = sequencer.state(stage.name)
        # Vehicles get their time in the stage that starts them, and not again in each that follows.
        starts_vehicles = driven & set(stage.groups) - set(own.wishable[index - 1].groups)
        usual_s = _PLAN_GREEN_S if starts_vehicles else stage.min_s
        letters = "".join(state[movement.link_index] for movement in layout.movements)
        stages.append(Stage(letters, usual_s if stage.plan_green_s is None else stage.plan_green_s))
    owners = _owners(own)
    links = [movement.link_index for movement in layout.movements]
    conflicts = frozenset(
        (a, b)
        for a, b in layout.foes
        if all(pair in own.matrix for pair in product(owners[links[a]], owners[links[b]]))
    )
    return replace(layout, stages=tuple(stages), conflicts=conflicts)


def complete_rules(layout: SignalLayout, rules: Rules) -> SignalRules | None:
    """The signal's own rules, with the general ones and the network's right of way filled in."""
    own = rules.for_signal(layout.id)
    if own is None:
        return None
    together = {pair for stage in own.stages for pair in product(stage.groups, repeat=2)}
    owners = _owners(own)
    links = [movement.link_index for movement in layout.movements]
    yields_to = defaultdict(set)
    for a, b in layout.gives_way:
        yields_to[links[a]].update(owners[links[b]])

    def completed(group: SignalGroup) -> SignalGroup:
        give_way = set(group.give_way)
        for link in group.links if group.kind not in (PEDESTRIAN, ARROW) else ():
            if len(owners[link]) > 1 or any((group.name, other) in together for other in yields_to[link]):
                give_way.add(link)
        return replace(
            group,
            min_green_s=group.min_green_s or rules.min_green_s,
            yellow_s=_yellow_s(group, layout, own, rules),
            give_way=tuple(sorted(give_way)),
        )

    try:
        _check_links(layout, own)
        _check_foes(layout, own, together)
        return replace(own, groups=tuple(map(completed, own.groups)))
    except InputError as error:
        raise InputError(f"The rules of signal '{layout.id}': {error}") from None


def _yellow_s(group: SignalGroup, layout: SignalLayout, own: SignalRules, rules: Rules) -> float:
    if group.yellow_s is not None or group.kind == PEDESTRIAN:
        return group.yellow_s or 0.0
    # The scenario's yellow gives way to the intergreens, which the user has set and which include it.
    room_s = min((seconds for (name, _), seconds in own.matrix.items() if name == group.name), default=10.0)
    movements = (m for m in layout.movements if m.link_index in group.links)
    yellows_s = (rules.clearance(m, Clearance(min(m.longest.yellow_s, room_s))).yellow_s for m in movements)
    return max(yellows_s, default=rules.yellow_s or 3.0)


def _owners(own: SignalRules) -> dict[int, list[str]]:
    owners = defaultdict(list)
    for group in own.groups:
        for link in group.links:
            owners[link].append(group.name)
    return owners


def _check_links(layout: SignalLayout, own: SignalRules) -> None:
    movements = {movement.link_index: movement for movement in layout.movements}
    for group in own.groups:
        for link in group.links:
            if link >= layout.link_count:
                raise InputError(
                    f"Group '{group.name}' has link {link}, but the signal's links are 0 to "
                    f"{layout.link_count - 1}. Correct its links."
                )
            if link in movements and movements[link].is_crossing != (group.kind == PEDESTRIAN):
                use = "a pedestrian crossing" if movements[link].is_crossing else "for vehicles"
                raise InputError(
                    f"Group '{group.name}' is of kind {group.kind}, but link {link} is {use}. "
                    "Correct its kind or its links."
                )
    if missing := sorted(movements.keys() - _owners(own).keys()):
        raise InputError(f"Link {missing[0]} is in no group. Add it to one.")


def _check_foes(layout: SignalLayout, own: SignalRules, together: set[tuple[str, ...]]) -> None:
    """Foes are either meant to be green together, or kept apart by the matrix."""
    owners = _owners(own)
    used = {name for stage in own.stages for name in stage.groups}
    for pair in sorted(layout.foes):
        a, b = (layout.movements[m].link_index for m in pair)
        for groups in product(owners[a], owners[b]):
            if used.issuperset(groups) and groups not in together and groups not in own.matrix:
                raise InputError(
                    f"Link {a} of {groups[0]} crosses link {b} of {groups[1]}, but the matrix has no "
                    f"intergreen {groups[0]} -> {groups[1]}. Add it, in both directions."
                )
