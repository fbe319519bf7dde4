"""Carry the lanes of a way with arrows over the last metres before its junction, where those lack them."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from greensplit.network.importing.osm.arrows import ARROW_REACH_M
from greensplit.network.importing.osm.lanes import BACKWARD, FORWARD, carriageways
from greensplit.network.importing.osm.road_map import MapGraph, MapStep
from greensplit.network.importing.osm.streets import MapExtract


def with_lanes_carried(streets: MapExtract, left_hand: bool) -> MapExtract:
    """Otherwise the default of one lane would take the place of the marked ones at the stop line."""
    roads, ways = MapGraph(streets, left_hand), dict(streets.ways)
    for marked in dict.fromkeys(roads.steps.values()):
        if not marked.carriageway.has_arrows:
            continue
        own = carriageways(marked.way.tags, left_hand)
        ahead = len(own.pop(marked.direction).lanes)
        back = sum(len(it.lanes) or 1 for it in own.values())
        for step in _last_steps(roads, marked):
            tags, other = step.way.tags, BACKWARD if step.direction == FORWARD else FORWARD
            says_more = any("lanes" in key or "busway" in key for key in tags if key != "lanes")
            is_alike = len(carriageways(tags, left_hand)) == 1 + len(own)
            if says_more or not is_alike or tags.get("lanes") not in (None, str(ahead + back)):
                break
            counts = {f"lanes:{step.direction}": str(ahead), f"lanes:{other}": str(back)}
            ways[step.way.id] = replace(step.way, tags={**tags, **counts})
    return replace(streets, ways=ways)


def _last_steps(roads: MapGraph, marked: MapStep) -> Iterator[MapStep]:
    """Those between the end of its way and a junction within reach, if no other road meets them."""
    path = marked.way.nodes[-2:] if marked.direction == FORWARD else marked.way.nodes[1::-1]
    while len(roads.neighbours[path[-1]]) == 2:
        path = (*path, *(roads.neighbours[path[-1]] - {path[-2]}))
        if path[-1] in path[:-1] or roads.length_m(path[1:]) > ARROW_REACH_M or not roads.can_drive(path):
            return
    if len(roads.neighbours[path[-1]]) > 2:
        for step in dict.fromkeys(roads.steps[pair] for pair in itertools.pairwise(path[1:])):
            if not {*step.way.nodes} <= {*path}:
                return
            yield step
