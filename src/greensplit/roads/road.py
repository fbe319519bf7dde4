"""Roads: runs of consecutive edges, from one signal or fork to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

from greensplit.roads.graph import Graph, Link

LONGEST_ROAD_M = 2000.0
_RAMP_M = 500.0
_MAIN_LINE_MPS = 65 / 3.6
_BEND = {"s": 0, "L": 1, "R": 1, "l": 2, "r": 2}


@dataclass(frozen=True)
class Road:
    edges: tuple[str, ...]
    """Ordered away from the signal that the road was traced from."""
    length_m: float
    far_signal: str | None
    """The signal at its other end."""


def road_into(graph: Graph, link: Link) -> Road:
    """The road that leads up to `link`."""
    return _trace(graph, link.source.edge, link.source.length_m, upstream=True)


def road_after(graph: Graph, link: Link) -> Road:
    """The road that `link` leads onto."""
    return _trace(graph, link.target.edge, link.target.length_m, upstream=False)


def is_on_ramp(graph: Graph, links: Sequence[Link]) -> bool:
    """Whether these links lead onto one road that soon joins a fast one, with no fork or signal before."""
    lane, length_m = links[0].target, 0.0
    while len({link.target.edge for link in links}) == 1 and (length_m := length_m + lane.length_m) < _RAMP_M:
        links = [link for link in graph.links_from_edge[lane.edge] if link.direction in _BEND]
        if not links or any(link.signal for link in links):
            return False
        joining = (link.source for link in graph.links_into_edge[links[0].target.edge])
        if any(other.edge != lane.edge and other.speed_mps >= _MAIN_LINE_MPS for other in joining):
            return True
        lane = links[0].target
    return False


def _trace(graph: Graph, edge: str, length_m: float, *, upstream: bool) -> Road:
    edges = [edge]
    adjacent = graph.links_into_edge if upstream else graph.links_from_edge
    while length_m < LONGEST_ROAD_M:
        links = adjacent[edges[-1]]
        signal = next((link.signal for link in links if link.signal and link.signal_index >= 0), None)
        if signal:
            return Road(tuple(edges), length_m, signal)
        onward = _continuation(links)
        if onward is None:
            break
        lane = onward.source if upstream else onward.target
        if lane.edge in edges:
            break
        edges.append(lane.edge)
        length_m += lane.length_m + sum(inside.length_m for inside in graph.lanes_inside(onward))
    return Road(tuple(edges), length_m, None)


def _continuation(links: list[Link]) -> Link | None:
    """The straightest way on; around a corner only where there is no other. Never a U-turn."""
    ways = [link for link in links if link.direction in _BEND]
    if not ways:
        return None
    straightest = min(ways, key=lambda link: _BEND[link.direction])
    only_way = len({link.edges for link in ways}) == 1
    return straightest if only_way or _BEND[straightest.direction] < 2 else None
