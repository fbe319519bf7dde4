"""Which turns may be made on red, after a stop: by the map's tags, and else by the law of the place."""

from collections.abc import Collection, Iterator, Sequence

from lxml import etree

from greensplit.network.importing.osm.arrows import STRAIGHT_ANGLE
from greensplit.network.importing.osm.bans import Ban
from greensplit.network.importing.osm.customs import Customs
from greensplit.network.importing.osm.mending import lane_pair
from greensplit.network.importing.osm.plans import lamps_for, lamps_in
from greensplit.network.importing.osm.road_map import contains
from greensplit.network.importing.osm.stop_lines import SIGNAL_REACH_M
from greensplit.network.importing.osm.tracing import MapTurn, Stretch, Tracing
from greensplit.roads.graph import Graph


def turns_on_red(tracing: Tracing, bans: Sequence[Ban], customs: Customs) -> Iterator[MapTurn]:
    """Those towards the kerb, which are all that SUMO can make give way on red."""
    banned = [path for ban in bans if ban.on_red and "passenger" in ban.users for path in ban.paths]
    for stretch in filter(tracing.is_signalled, tracing.stretches):
        said = _tagged(tracing, stretch, customs.kerb)
        for turn in tracing.turns[stretch]:
            links = tracing.links(turn)
            if not links or turn.is_u_turn or turn.angle * (1 if customs.left_hand else -1) <= STRAIGHT_ANGLE:
                continue
            paths = [(*stretch.nodes[:-1], *walk, turn.target.nodes[1]) for walk in turn.walks]
            is_roundabout = tracing.is_on_ring(stretch) or tracing.is_on_ring(turn.target)
            allowed = said == "yes" if said else customs.turn_on_red and not is_roundabout
            if allowed and not any(contains(path, banned) for path in paths):
                yield turn


def far_turns_on_red(tracing: Tracing, customs: Customs) -> Iterator[Stretch]:
    """The approaches on which the map allows the turn away from the kerb on red."""
    far = "right" if customs.left_hand else "left"
    signalled = filter(tracing.is_signalled, tracing.stretches)
    return (stretch for stretch in signalled if _tagged(tracing, stretch, far) == "yes")


def _tagged(tracing: Tracing, stretch: Stretch, side: str) -> str:
    """A tag at the stop line or on the road overrules one on the junction."""
    key, roads, step = f"red_turn:{side}", tracing.roads, tracing.steps(stretch)[-1]
    junction, *before = roads.first_metres(stretch.nodes[:0:-1], SIGNAL_REACH_M)
    on_nodes = roads.streets.red_turns
    stop_lines = (on_nodes.get(node, {}) for node in before)
    facing = [
        it for it in stop_lines if it.get("traffic_signals:direction", "both") in (step.direction, "both")
    ]
    places = [(tags, step.direction) for tags in facing]
    places += [(it.way.tags, it.direction) for it in tracing.steps(stretch)[::-1][: len(before) + 1]]
    for tags, direction in (*places, (on_nodes.get(junction, {}), step.direction)):
        if value := tags.get(f"{key}:{direction}") or tags.get(key):
            return value
    return ""


def giving_way_on_red(
    graph: Graph, turns: Collection[tuple[str, str]]
) -> tuple[etree._Element, etree._Element]:
    """The patches after which these turns give way to everybody, and wait behind the pedestrian crossing."""
    nodes, connections, signals = etree.Element("nodes"), etree.Element("connections"), {}
    for link in graph.links:
        if link.edges in turns and link.signal:
            signals[graph.edges[link.source.edge].end] = link.signal
            rules = {"allow": link.allowed, "disallow": link.banned}
            own = {key: " ".join(sorted(names)) for key, names in rules.items() if names}
            connections.append(lane_pair("connection", (link.source.id, link.target.id), **own, contPos="0"))
    for junction, signal in signals.items():
        etree.SubElement(nodes, "node", id=junction, type="traffic_light_right_on_red", tl=signal)
    return nodes, connections


def show_turns_on_red(net: etree._Element, turns: Collection[tuple[str, str]]) -> None:
    """Show SUMO's `s` in place of red to these turns, unless a foe goes that they would not give way to."""
    graph, lamps = lamps_in(net)
    for logic in net.iter("tlLogic"):
        phases, own = logic.findall("phase"), lamps[logic.get("id")]
        for lamp in lamps_for(own, turns):
            rivals = [
                other
                for other, links in own.items()
                if any(graph.are_foes(a, b) and not graph.gives_way(a, b) for a in own[lamp] for b in links)
            ]
            for before, phase in zip([phases[-1], *phases], phases, strict=False):
                state, earlier = phase.get("state"), before.get("state")
                if state[lamp] == "r" and all(state[n] in "rs" and earlier[n] != "y" for n in rivals):
                    phase.set("state", f"{state[:lamp]}s{state[lamp + 1 :]}")
