"""Signal groups and named stages, from the stages of the scenario's own program."""

from collections import Counter, defaultdict
from typing import NamedTuple

from greensplit.network.drafting.paths import LinkPaths
from greensplit.roads.layout import SignalLayout
from greensplit.safety.signal_rules import ARROW, BICYCLE, PEDESTRIAN, VEHICLE, NamedStage, SignalGroup

_PREFIXES = {VEHICLE: "K", ARROW: "KA", BICYCLE: "R", PEDESTRIAN: "F"}
_RED_YELLOW_S = 1.0


class _Key(NamedTuple):
    """Links that agree in all of this make one group."""

    kind: str
    place: str
    green: tuple[bool, ...]
    """By stage."""
    has_yellow: bool = True


def draft_groups(
    layout: SignalLayout, paths: LinkPaths
) -> tuple[tuple[SignalGroup, ...], tuple[NamedStage, ...]]:
    """The groups leave their minimum greens and yellows to the general rules."""
    members: dict[_Key, list[int]] = defaultdict(list)
    give_way = set()
    for m, movement in enumerate(layout.movements):
        index = movement.link_index
        letters = _plain_letters("".join(stage.letters[m] for stage in layout.stages))
        link = paths[index][0][0]
        kind = VEHICLE if any(path.motor_traffic for _, path in paths[index]) else BICYCLE
        place = link.source.edge
        if movement.is_crossing:
            kind, place = PEDESTRIAN, (link.crossing or link.source).edge
        # An arrow that must stop before its turn gives way shows alone, with a yellow of its own.
        is_apart = movement.stops_before_yielding and {"G", "g"} <= set(letters)
        green = tuple(letter == "g" if is_apart else letter != "r" for letter in letters)
        members[_Key(kind, place, green)].append(index)
        if kind != PEDESTRIAN and "g" in letters:
            if "G" in letters:
                members[_Key(ARROW, place, tuple(letter == "G" for letter in letters), is_apart)].append(
                    index
                )
            else:
                give_way.add(index)

    counts: Counter[str] = Counter()
    groups = {}
    for key, links in members.items():
        counts[key.kind] += 1
        yielding = tuple(link for link in links if link in give_way)
        groups[key] = SignalGroup(
            f"{_PREFIXES[key.kind]}{counts[key.kind]}",
            tuple(links),
            key.kind,
            yellow_s=None if key.has_yellow else 0.0,
            red_yellow_s=_RED_YELLOW_S if key.kind in (VEHICLE, BICYCLE) else 0.0,
            give_way=yielding,
        )
    greens_s: dict[tuple[str, ...], float] = defaultdict(float)
    for s, stage in enumerate(layout.stages):
        greens_s[tuple(group.name for key, group in groups.items() if key.green[s])] += stage.plan_green_s
    stages = tuple(
        NamedStage(f"S{number}", names, plan_green_s=min(round(green_s, 3), 86_400))
        for number, (names, green_s) in enumerate(greens_s.items(), 1)
    )
    return tuple(groups.values()), stages


def _plain_letters(letters: str) -> str:
    """A group is green or red. A turn on red counts as green only for a link that has no other."""
    letters = letters.replace("O", "G").replace("o", "g")
    letters = letters.replace("s", "r" if "g" in letters.lower() else "g")
    return "".join(letter if letter in "Gg" else "r" for letter in letters)
