"""Which lanes the sensors watch for each signal, as flat tables for compiled code."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from greensplit.roads.graph import Graph, Lane, Link
from greensplit.roads.road import road_after, road_into
from greensplit.simulation.sensors.frame import Numbering

MOVEMENT_ROW = np.dtype(
    [
        ("signal", "i8"),
        ("local", "i8"),
        ("stop_lane", "i8"),
        ("road", "i8"),
        ("exit_road", "i8"),
        ("lamp", "i8"),
    ]
)
STOP_LANE_ROW = np.dtype([("signal", "i8"), ("local", "i8"), ("first_use", "i8"), ("end_use", "i8")])
LANE_ROW = np.dtype(
    [("length_m", "f8"), ("stop_lane", "i8"), ("first_view", "i8"), ("end_view", "i8"), ("inside", "i8")]
)
VIEW_ROW = np.dtype([("stop_lane", "i8"), ("line_m", "f8")])
EXIT_ROW = np.dtype([("movement", "i8"), ("first", "?"), ("lane", "i8"), ("offset_m", "f8")])
NONE = -1


class Zones:
    """Movements, stop lanes and approach roads are numbered across signals; lanes as in the graph."""

    def __init__(self, graph: Graph, numbering: Numbering, range_m: float) -> None:
        lane_numbers = {lane: number for number, lane in enumerate(graph.lanes)}
        stop_lanes = [
            (s, k, lane) for s, layout in enumerate(numbering.layouts) for k, lane in enumerate(layout.lanes)
        ]
        stop_numbers = {(s, k): number for number, (s, k, _) in enumerate(stop_lanes)}
        roads = {
            edge: n for n, edge in enumerate(dict.fromkeys(links[0].source.edge for links in numbering.links))
        }

        self.lamp_counts = [layout.movements[-1].link_index + 1 for layout in numbering.layouts]
        first_lamp = np.cumsum([0, *self.lamp_counts])

        users: dict[int, list[int]] = defaultdict(list)
        movements, exits = [], []
        views: dict[str, dict[int, float]] = defaultdict(dict)
        for m, (movement, links) in enumerate(zip(numbering.movements, numbering.links, strict=True)):
            signal, link = numbering.signal_of[m], links[0]
            for lane in movement.lanes:
                users[stop_numbers[signal, lane]].append(m)
            exit_road = NONE
            if not link.source.function:
                road = road_after(graph, link)
                exit_road = roads.get(road.edges[-1], NONE)
                for each in links:
                    lanes = _exit(graph, each, road_after(graph, each).edges, range_m)
                    exits += [
                        (m, n == 0, lane_numbers[lane.id], at_m) for n, (lane, at_m) in enumerate(lanes)
                    ]
            lamp = first_lamp[signal] + movement.link_index
            first_lane = stop_numbers[signal, movement.lanes[0]]
            movements.append(
                (signal, numbering.local(m), first_lane, roads[link.source.edge], exit_road, lamp)
            )
        for number, (_, _, stop_lane) in enumerate(stop_lanes):
            if stop_lane.road is not None:
                for lane_id, line_m in _approach(graph, graph.lanes[stop_lane.id], range_m).items():
                    views[lane_id][number] = line_m

        self.movements: NDArray[np.void] = np.array(movements, dtype=MOVEMENT_ROW)
        self.exits: NDArray[np.void] = np.array(exits, dtype=EXIT_ROW)
        """For each link of each movement, the lanes after the stop line in driving order."""
        self.uses = np.array([m for number in range(len(stop_lanes)) for m in users[number]], dtype=np.int64)
        """The movements of each stop lane, from its `first_use` up to its `end_use`."""
        ends = np.cumsum([0, *(len(users[number]) for number in range(len(stop_lanes)))])
        self.stop_lanes: NDArray[np.void] = np.array(
            [(s, k, ends[n], ends[n + 1]) for n, (s, k, _) in enumerate(stop_lanes)], dtype=STOP_LANE_ROW
        )
        self.views: NDArray[np.void] = np.array(
            [view for lane in graph.lanes for view in views[lane].items()], dtype=VIEW_ROW
        )
        """The stop lanes that each lane feeds, from its `first_view` up to its `end_view`."""
        ends = np.cumsum([0, *(len(views[lane]) for lane in graph.lanes)])
        inside = {
            lane.id: m
            for m, links in enumerate(numbering.links)
            for link in links
            for lane in graph.lanes_inside(link)
        }
        own = {lane.id: number for number, (_, _, lane) in enumerate(stop_lanes)}
        self.lanes: NDArray[np.void] = np.array(
            [
                (lane.length_m, own.get(lane.id, NONE), ends[n], ends[n + 1], inside.get(lane.id, NONE))
                for n, lane in enumerate(graph.lanes.values())
            ],
            dtype=LANE_ROW,
        )


def _exit(graph: Graph, link: Link, edges: tuple[str, ...], range_m: float) -> list[tuple[Lane, float]]:
    """The lanes that `link` leads along, each with its start's distance from the far side of the junction."""
    inside = list(graph.lanes_inside(link))
    lanes = [*inside[-1:], link.target]
    for edge in edges[1:]:
        ways = [onward for onward in graph.links_from_lane[lanes[-1].id] if onward.target.edge == edge]
        if not ways:
            break
        lanes += [*graph.lanes_inside(ways[0]), ways[0].target]
    placed, offset_m = [], -sum(lane.length_m for lane in inside[-1:])
    for lane in lanes:
        if offset_m < range_m:
            placed.append((lane, offset_m))
        offset_m += lane.length_m
    # A turn that waits inside the next junction is the head of a queue on this road.
    for onward in graph.links_from_lane[lanes[-1].id] if offset_m < range_m else ():
        placed += [(lane, offset_m) for lane in list(graph.lanes_inside(onward))[:-1]]
    return placed


def _approach(graph: Graph, stop_lane: Lane, range_m: float) -> dict[str, float]:
    """The lanes of the road that feed `stop_lane`, each with its start's distance to the stop line."""
    edges = road_into(graph, graph.links_from_lane[stop_lane.id][0]).edges
    found = {stop_lane.id: stop_lane.length_m}
    for edge, upstream in zip(edges, (*edges[1:], None), strict=True):
        for link in graph.links_into_edge[edge]:
            line_m = found.get(link.target.id, range_m)
            if line_m >= range_m:
                continue
            for lane in reversed(list(graph.lanes_inside(link))):
                line_m = found[lane.id] = line_m + lane.length_m
            if link.source.edge == upstream:
                found[link.source.id] = line_m + link.source.length_m
    return found
