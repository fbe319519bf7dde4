"""Find the junctions of signals that are mapped on only some of their approaches."""

from collections import defaultdict

from greensplit.network.importing.osm.lanes import is_roundabout
from greensplit.network.importing.osm.road_map import WIDEST_MEDIAN_M, MapGraph

SIGNAL_REACH_M = 35
"""How far before its junction a signal may be mapped."""


def partly_mapped_junctions(roads: MapGraph) -> set[int]:
    """Those that netconvert misses, since two of their arms have no signal."""
    streets, neighbours = roads.streets, roads.neighbours

    def follow(*nodes: int) -> tuple[float, int, int]:
        """The distance to the next junction, that junction, and the last node before it."""
        while len(neighbours[nodes[-1]]) == 2 and nodes[-1] != nodes[0]:
            nodes = (*nodes, *(neighbours[nodes[-1]] - {nodes[-2]}))
        is_junction = len(neighbours[nodes[-1]]) > 2
        return roads.length_m(nodes) if is_junction else float("inf"), nodes[-1], nodes[-2]

    on_rings = {node for way in streets.ways.values() if is_roundabout(way.tags) for node in way.nodes}
    entries: dict[int, int] = {}
    signalled_arms: dict[int, set[int]] = defaultdict(set)
    for signal in sorted(streets.signals):
        if len(neighbours.get(signal, ())) == 2:
            distance_m, junction, arm = min(follow(signal, onward) for onward in neighbours[signal])
            if distance_m <= SIGNAL_REACH_M:
                signalled_arms[junction].add(arm)
                is_entry = signal not in on_rings and roads.can_drive((arm, junction))
                if is_entry and signal not in streets.crossing_signals:
                    entries[junction] = arm
    # Where dual carriageways cross, each corner has a signal on just the one-way road that leads to it.
    corners = {
        node
        for node, arm in entries.items()
        if len(neighbours[node]) > 3 and not roads.can_drive((node, arm))
    }

    def has_partner(corner: int) -> bool:
        beside = (follow(corner, node) for node in neighbours[corner] - {entries[corner]})
        return any(far_m <= WIDEST_MEDIAN_M and node in corners - {corner} for far_m, node, _ in beside)

    on_two_arms = {
        node for node, arms in signalled_arms.items() if 2 <= len(arms) <= len(neighbours[node]) - 2
    }
    return on_two_arms | (entries.keys() & on_rings) | set(filter(has_partner, corners))
