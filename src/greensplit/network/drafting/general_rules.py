"""Apply the general rules to a drafted signal, so that an edit at the top of its file holds."""

import math
from dataclasses import replace

from greensplit.roads.layout import Movement, SignalLayout
from greensplit.safety.group_layout import measured_layout
from greensplit.safety.rules import Rules
from greensplit.safety.signal_rules import BICYCLE, PEDESTRIAN, SignalGroup, SignalRules

_BICYCLE_YELLOW_S = 2.0


def timed_group(group: SignalGroup, layout: SignalLayout, rules: Rules) -> SignalGroup:
    """With the minimum green and the yellow that it leaves open. `layout` has its crossings measured."""
    movements = _movements(group, layout)
    min_green_s, yellow_s = rules.min_green_s, None
    if group.kind == PEDESTRIAN:
        half_way_s = math.ceil(max((m.crossing_m for m in movements), default=0) / 2 / rules.walking_mps)
        min_green_s = min(max(min_green_s, half_way_s), 120)
    elif group.kind == BICYCLE and rules.yellow_s is None:
        yellow_s = max([_BICYCLE_YELLOW_S, *(m.longest.yellow_s for m in movements)])
    else:
        yellow_s = max((rules.clearance(m, m.longest).yellow_s for m in movements), default=0) or None
    return replace(
        group,
        min_green_s=group.min_green_s or min_green_s,
        yellow_s=yellow_s if group.yellow_s is None else group.yellow_s,
    )


def under_general_rules(own: SignalRules, drawn: SignalLayout, rules: Rules) -> SignalRules:
    """No intergreen stays shorter than the yellow, all-red, walking speed and lengths that are set."""
    layout = measured_layout(drawn, rules)
    groups = {group.name: timed_group(group, layout, rules) for group in own.groups}

    def least_s(group: SignalGroup) -> float:
        movements = _movements(group, layout)
        all_red_s = rules.all_red_s or 0.0
        if group.kind != PEDESTRIAN:
            if rules.yellow_s and rules.all_red_s is None:  # A longer yellow must not use up the all-red.
                all_red_s = max((m.longest.all_red_s for m in movements), default=0.0)
            yellows_s = (rules.clearance(m, m.longest).yellow_s for m in movements if all_red_s)
            return (group.yellow_s or max(yellows_s, default=0.0)) + all_red_s
        pairs = zip(movements, _movements(group, drawn), strict=True)
        lengths_m = [
            m.crossing_m
            for m, as_drawn in pairs
            if rules.walk_speed_mps or m.crossing_m > as_drawn.crossing_m
        ]
        return min(max(all_red_s, math.ceil(max(lengths_m, default=0) / rules.walking_mps)), 120)

    floors_s = {name: least_s(group) for name, group in groups.items()}
    matrix = (replace(it, seconds=max(it.seconds, floors_s[it.clearing])) for it in own.intergreens)
    return replace(own, groups=tuple(groups.values()), intergreens=tuple(matrix), drafted=False)


def _movements(group: SignalGroup, layout: SignalLayout) -> list[Movement]:
    return [movement for movement in layout.movements if movement.link_index in group.links]
