"""Give a generated program the time that people, cyclists and trams need to leave the junction."""

import math
from collections.abc import Mapping, Sequence

from lxml import etree

from greensplit.network.timing.slow_traffic import USUAL_CYCLIST, slow_traffic_on
from greensplit.roads.graph import Graph, Link
from greensplit.roads.programs import OPEN, YELLOW, gains
from greensplit.safety.rules import WALK_SPEED_MPS


def lengthen_clearances(
    logic: etree._Element, lamps: Mapping[int, Sequence[Link]], graph: Graph, *, cyclists: bool = False
) -> None:
    """Trams and cyclists count on lanes of their own. With `cyclists`, those count wherever they may ride."""
    phases = logic.findall("phase")
    states = [phase.get("state") for phase in phases]
    for lamp, links in lamps.items():
        crossing = links[0].crossing
        needed_s = max(slow_traffic_on(link, graph, [USUAL_CYCLIST] * cyclists).clearing_s for link in links)
        needed_s = crossing.length_m / WALK_SPEED_MPS if crossing else needed_s
        if not needed_s:
            continue
        foes = [k for k, others in lamps.items() if any(graph.are_foes(a, b) for a in links for b in others)]
        for end, state in enumerate(states):
            if states[end - 1][lamp] not in OPEN or state[lamp] in OPEN:
                continue
            gap: list[etree._Element] = []
            for n in range(end - len(states), end):
                changes = ((states[n - 1][foe], states[n][foe]) for foe in foes)
                if any(gains(old, new) and (crossing or old not in OPEN) for old, new in changes):
                    break
                gap.append(phases[n])
            short_s = math.ceil(needed_s - sum(float(phase.get("duration")) for phase in gap))
            if gap and short_s > 0:
                # People can clear while the traffic beside them still has green.
                phase = gap[0] if crossing and set(state).isdisjoint(YELLOW) else gap[-1]
                phase.set("duration", f"{float(phase.get('duration')) + short_s:g}")
