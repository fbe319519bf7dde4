"""A signal's groups: the links that are weighted and reported together."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from greensplit.roads.layout import SignalLayout
from greensplit.safety.signal_rules import PEDESTRIAN
from greensplit.safety.timing import SignalTiming


@dataclass(frozen=True)
class LampGroup:
    name: str
    links: tuple[int, ...]
    is_crossing: bool


def signal_groups(layout: SignalLayout, timing: SignalTiming) -> tuple[LampGroup, ...]:
    """Those of the signal's rules; or else the links of one road that show the same in every stage."""
    if timing.rules:
        return tuple(
            LampGroup(group.name, group.links, group.kind == PEDESTRIAN) for group in timing.rules.groups
        )
    alike = defaultdict(list)
    for m, movement in enumerate(layout.movements):
        lane = layout.lanes[movement.lanes[0]]
        letters = "".join(stage.letters[m] for stage in layout.stages)
        alike[movement.is_crossing, lane.id if lane.road is None else lane.road, letters].append(
            movement.link_index
        )
    counts: Counter[bool] = Counter()
    groups = []
    for (is_crossing, _, _), links in alike.items():
        counts[is_crossing] += 1
        groups.append(
            LampGroup(f"{'F' if is_crossing else 'K'}{counts[is_crossing]}", tuple(links), is_crossing)
        )
    return tuple(groups)
