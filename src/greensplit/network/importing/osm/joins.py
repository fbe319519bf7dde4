"""SUMO can only ban a turn within one junction, so those that a short `via` way links become one."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean

from scipy.cluster.hierarchy import DisjointSet

from greensplit.network.importing.osm.road_map import WIDEST_MEDIAN_M, Nodes
from greensplit.network.importing.osm.tracing import Tracing


@dataclass(frozen=True)
class Join:
    """Nodes that must become one junction, however far apart."""

    nodes: list[int]
    x: float
    y: float
    """Projected, with no offset. Without them, netconvert misplaces the junction in left-hand traffic."""


def joins_for(banned: Iterable[Nodes], tracing: Tracing) -> list[Join]:
    """`banned` are paths over several junctions."""
    near: dict[str, set[str]] = defaultdict(set)
    for stretch in tracing.stretches:
        if tracing.roads.length_m(stretch.nodes) <= WIDEST_MEDIAN_M and not tracing.is_on_ring(stretch):
            near[stretch.first.from_junction].add(stretch.last.to_junction)
    joined = DisjointSet(tracing.members)
    for path in banned:
        via = path[1:-1]
        own = {junction for junction, nodes in tracing.members.items() if not nodes.isdisjoint(via)}
        boxes = [box for junction in sorted(own) for box in _boxes(junction, near) if own <= box]
        between = (pair for pair in itertools.pairwise(via) if pair in tracing.stretch_on)
        if boxes or sum(map(tracing.roads.length_m, between)) <= WIDEST_MEDIAN_M:
            for a, b in itertools.pairwise(own.union(*sorted(boxes, key=len)[:1])):
                joined.merge(a, b)
    return [_join(junctions, tracing) for junctions in joined.subsets() if len(junctions) > 1]


def _boxes(start: str, near: Mapping[str, set[str]]) -> Iterator[set[str]]:
    """The three or four corners around which short roads lead, as where two dual carriageways cross."""
    walks: list[tuple[str, ...]] = [(start,)]
    for walk in walks:
        for junction in sorted(near.get(walk[-1], ())):
            if junction == start and len(walk) > 2:
                yield set(walk)
            elif junction not in walk and len(walk) < 4:
                walks.append((*walk, junction))


def _join(junctions: Iterable[str], tracing: Tracing) -> Join:
    nodes = sorted(node for junction in junctions for node in tracing.members[junction])
    lons, lats = zip(*(tracing.roads.streets.places[node] for node in nodes), strict=True)
    x, y = tracing.geometry.locate(fmean(lons), fmean(lats))
    return Join(nodes, x - tracing.geometry.offset[0], y - tracing.geometry.offset[1])
