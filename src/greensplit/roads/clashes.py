"""Which links of a junction may be green together, and which must then give way."""

import math

from greensplit.roads.graph import Graph, Link

_OPPOSED_DEGREES = 120


def meet(graph: Graph, x: Link, y: Link) -> bool:
    if merge(x, y):
        return True
    # Neighbouring lanes that make the same turn are also marked as foes where they keep to their own lanes.
    same_way = x.edges == y.edges
    return not same_way and not (x.crossing and y.crossing) and graph.are_foes(x, y)


def merge(x: Link, y: Link) -> bool:
    """Whether two links lead into one lane. SUMO calls a phase unsafe that shows G to both."""
    return (
        x.target.id == y.target.id and x != y and not (x.source.function or y.source.function or x.crossing)
    )


def is_severe(x: Link, y: Link) -> bool:
    """Whether two links that meet must never both have priority.

    Some pairs are customary, and netconvert writes them: opposing turns, or a turn across people who
    walk along.
    """
    if x.crossing or y.crossing:
        return not (_expects_to_yield(x, y) or _expects_to_yield(y, x))
    side_by_side = x.target.edge == y.target.edge and x.target != y.target
    turns = {x.direction, y.direction}
    far_turns = (turns <= set("lLtT") or turns <= set("rRtT")) and are_opposed(x, y)
    return not (x.source.edge == y.source.edge or side_by_side or far_turns)


def may_filter(graph: Graph, link: Link, through: Link) -> bool:
    """Whether `link` can have a permitted green: it gives way, where drivers expect to."""
    return graph.gives_way(link, through) and _expects_to_yield(link, through)


def _expects_to_yield(x: Link, y: Link) -> bool:
    if x.crossing:
        return False
    if y.crossing:
        return x.direction != "s" and x.source.edge not in y.crossing.crossed_edges
    if x.source.edge == y.source.edge or x.direction in "tT":
        return True
    return x.direction != "s" and are_opposed(x, y)


def are_opposed(x: Link, y: Link) -> bool:
    return math.cos(x.source.heading - y.source.heading) < math.cos(math.radians(_OPPOSED_DEGREES))
