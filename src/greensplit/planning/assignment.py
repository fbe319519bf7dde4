"""The routes that counted traffic may take: the fastest from each approach to each exit near it."""

import heapq
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from greensplit.network.signals import SignalNetwork
from greensplit.roads.graph import Graph, Link
from greensplit.roads.road import Road, road_after, road_into

Turn = tuple[str, str]
"""From one edge to the next."""

_MOST_DESTINATIONS = 80
"""For each origin, so that the routes grow in step with the network."""
_LONGEST_TRIP_S = 600.0
_USUAL_TRIP_S = 300.0
_TURN_S = {"s": 0.0, "R": 1.0, "L": 2.0, "r": 3.0, "l": 6.0}
_U_TURN_S = 40.0
_TURN_ODDS = {"s": 1.0, "R": 0.7, "L": 0.7, "r": 0.35, "l": 0.3}
"""How often a turn is taken beside going straight on, where the counts do not tell."""
_U_TURN_ODDS = 0.01
_KERB_ODDS, _SIDE_STREET_ODDS = 0.02, 0.1
"""That a trip begins or ends between two counted signals, beside one that crosses the network's edge."""


@dataclass(frozen=True)
class Candidate:
    edges: tuple[str, ...]
    turns: tuple[Turn, ...]
    """Those at counted signals."""
    odds: float
    """How likely it is beside the others, before any count is known."""


def counted_links(network: SignalNetwork, signal: str) -> Iterator[tuple[int, Link]]:
    """The links from street to street, each with its movement."""
    for movement, links in enumerate(network.links[signal]):
        for link in links:
            if link.is_driven:
                yield movement, link


def candidate_routes(network: SignalNetwork, signals: Collection[str]) -> list[Candidate]:
    """Every counted turn is also a route by itself, so any counts can be met."""
    graph = network.graph
    counted = {link.edges: link for signal in signals for _, link in counted_links(network, signal)}
    origins, destinations = {}, {}
    for (approach, exit_edge), link in counted.items():
        origins[approach] = _end_odds(road_into(graph, link), graph.links_into_edge, signals)
        destinations[exit_edge] = _end_odds(road_after(graph, link), graph.links_from_edge, signals)
    ways = _ways(graph)
    candidates = []
    for origin, origin_odds in origins.items():
        routes: dict[tuple[str, ...], tuple[tuple[Turn, ...], float]] = {
            (origin, edge): (((origin, edge),), odds * math.exp(-time_s / _USUAL_TRIP_S))
            for edge, time_s, odds in ways[origin]
            if (origin, edge) in counted
        }
        for edges, turns, odds in _fastest_routes(origin, ways, counted):
            routes[edges] = turns, odds
        candidates += [
            Candidate(edges, turns, origin_odds * odds * destinations[edges[-1]])
            for edges, (turns, odds) in routes.items()
        ]
    return candidates


def _end_odds(road: Road, adjacent: dict[str, list[Link]], signals: Collection[str]) -> float:
    if road.far_signal not in signals:
        return 1.0
    side_streets = sum(
        len({link.edges for link in adjacent[edge] if link.direction in _TURN_S}) > 1
        for edge in road.edges[:-1]
    )
    return min(_KERB_ODDS + _SIDE_STREET_ODDS * side_streets, 1.0)


def _ways(graph: Graph) -> dict[str, list[tuple[str, float, float]]]:
    """By edge: each next edge, the seconds to its end, and the odds of that turn."""
    ways = {}
    for edge, links in graph.links_from_edge.items():
        onward = {link.target.edge: link for link in links}
        odds = {target: _TURN_ODDS.get(link.direction, _U_TURN_ODDS) for target, link in onward.items()}
        # A bend with no other way on turns nobody away.
        usual = max(*odds.values(), _TURN_ODDS["l"]) if odds else 1.0
        ways[edge] = [
            (
                target,
                link.target.length_m / max(link.target.speed_mps, 0.1)
                + _TURN_S.get(link.direction, _U_TURN_S),
                odds[target] / usual,
            )
            for target, link in onward.items()
        ]
    return ways


def _fastest_routes(
    origin: str, ways: dict[str, list[tuple[str, float, float]]], counted: Collection[Turn]
) -> Iterator[tuple[tuple[str, ...], tuple[Turn, ...], float]]:
    """Edges, counted turns and odds of the nearest routes that begin and end with a counted turn."""
    heap: list[tuple[float, tuple[str, ...], tuple[Turn, ...], float]] = [(0.0, (origin,), (), 1.0)]
    reached, found = set(), 0
    while heap and found < _MOST_DESTINATIONS:
        time_s, edges, turns, odds = heapq.heappop(heap)
        if edges[-1] in reached or time_s > _LONGEST_TRIP_S:
            continue
        reached.add(edges[-1])
        if turns and turns[-1][1] == edges[-1]:
            found += 1
            yield edges, turns, odds * math.exp(-time_s / _USUAL_TRIP_S)
        for edge, more_s, turn_odds in ways.get(edges[-1], ()):
            turn = edges[-1], edge
            if edge not in reached and (turns or turn in counted):
                more_turns = (*turns, turn) if turn in counted else turns
                heapq.heappush(heap, (time_s + more_s, (*edges, edge), more_turns, odds * turn_odds))
