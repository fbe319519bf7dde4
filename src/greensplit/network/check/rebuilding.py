"""A new fixed-time program for a signal, from its junctions' right of way alone."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

from lxml import etree

from greensplit.network.check.lamps import Lamps
from greensplit.network.check.sources import Element
from greensplit.network.timing.lengthening import lengthen_clearances
from greensplit.pages.numbers import plural
from greensplit.roads.programs import Phase
from greensplit.roads.sumo_options import format_time
from greensplit.safety.rules import WALK_SPEED_MPS

_GREEN_PER_CYCLE_S = 70
_MIN_GREEN_S = 10
_ALL_RED_S = 2
_Stage = dict[int, str]
"""The letter of each lamp that is not red."""


def rebuild(logic: Element, lamps: Lamps) -> str:
    """Replace all of a `tlLogic` but its names and offset, and say so."""
    stages = _stages(lamps)
    phases = list(_phases(lamps, stages))
    logic.set("type", "static")
    logic[:] = [etree.Element("phase", duration=format_time(p.duration_s), state=p.state) for p in phases]
    lengthen_clearances(logic, lamps.links, lamps.graph)
    cycle_s = sum(float(phase.get("duration")) for phase in logic)
    etree.indent(logic, "    ", level=1)
    return (
        f"Built a fixed-time program of {plural(len(stages), 'stage')} and a cycle of "
        f"{cycle_s:g} s from the junction's right of way."
    )


def _stages(lamps: Lamps) -> list[_Stage]:
    """Each starts with an approach that still waits, and takes on all that is compatible."""
    by_edge: dict[str, list[int]] = defaultdict(list)
    for lamp, links in lamps.links.items():
        if not lamps.is_crossing(lamp):
            by_edge[links[0].source.edge].append(lamp)
    groups = sorted(by_edge.values(), key=len, reverse=True)
    groups += [[lamp] for lamp in lamps.links if lamps.is_crossing(lamp)]

    stages: list[_Stage] = []
    served: set[int] = set()
    while waiting := [group for group in groups if not served.issuperset(group)]:
        stage: _Stage = {}
        for lamp in sorted(waiting[0], key=served.__contains__):
            stage = _joined(lamps, stage, [lamp]) or stage
        for group in waiting[1:]:
            stage = _joined(lamps, stage, group) or stage
        # Whatever hinders nobody may go as well, which keeps traffic moving through joined junctions.
        for group in groups:
            if not any((lamp, other) in lamps.foes for lamp in group for other in stage):
                stage = _joined(lamps, stage, group) or stage
        stages.append(stage)
        served.update(stage)
    return stages


def _joined(lamps: Lamps, stage: _Stage, added: Iterable[int]) -> _Stage | None:
    stage = dict(stage)
    for lamp in [lamp for lamp in added if lamp not in stage]:
        foes = [other for other in stage if (lamp, other) in lamps.foes]
        stage[lamp] = "g" if (lamp, lamp) in lamps.foes else "G"
        for other in foes:
            if lamps.may_filter(lamp, other):
                stage[lamp] = "g"
            elif lamps.may_filter(other, lamp):
                stage[other] = "g"
            else:
                return None
    permitted = [lamp for lamp, letter in stage.items() if letter == "g"]
    return None if any(lamps.wait_for_each_other(a, b) for a, b in combinations(permitted, 2)) else stage


def _phases(lamps: Lamps, stages: list[_Stage]) -> Iterator[Phase]:
    def phase(letters: _Stage, duration_s: float) -> Phase:
        return Phase("".join(letters.get(lamp, "r") for lamp in range(lamps.size)), duration_s)

    loads = [sum(not lamps.is_crossing(lamp) for lamp in stage) for stage in stages]
    for stage, following, load in zip(stages, [*stages[1:], stages[0]], loads, strict=True):
        yield phase(stage, max(_MIN_GREEN_S, round(_GREEN_PER_CYCLE_S * load / max(sum(loads), 1))))
        # A lamp with a green foe ends with it, so that nobody on yellow waits for a stream that goes on.
        staying = {
            lamp: letter
            for lamp, letter in stage.items()
            if len(stages) > 1
            and following.get(lamp) == letter
            and not any((lamp, other) in lamps.foes for other in stage)
        }
        ending = [lamp for lamp in stage if lamp not in staying]
        vehicles = [lamp for lamp in ending if not lamps.is_crossing(lamp)]
        lengths_m = [it.crossing.length_m for lamp in ending for it in lamps.links[lamp] if it.crossing]
        if lengths_m:
            clearing = staying | {lamp: stage[lamp] for lamp in vehicles}
            yield phase(clearing, max(1, math.ceil(max(lengths_m) / WALK_SPEED_MPS)))
        if vehicles:
            yield phase(staying | dict.fromkeys(vehicles, "y"), max(map(lamps.yellow_s, vehicles)))
        yield phase(staying, _ALL_RED_S)
