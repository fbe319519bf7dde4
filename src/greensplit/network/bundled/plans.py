"""Fixed plans for the bundled scenarios, from stages that are described by approach and turn."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lxml import etree

from greensplit.roads.yellow import yellow_by_speed_s

_ALL_RED_S = 1
_WALK_CLEARANCE_S = 10


@dataclass(frozen=True)
class _Link:
    approach: str
    turn: str
    yellow_s: int
    crossed_edges: frozenset[str]
    """Empty unless the link is a pedestrian crossing."""


def write_plans(net: etree._Element, signals: Mapping[str, Any]) -> None:
    """Replace the programs that netconvert guessed, which know nothing of the demand."""
    for logic in net.iter("tlLogic"):
        plan = signals[logic.get("id")]
        logic.set("offset", str(plan["offset_s"]))
        logic[:] = [
            etree.Element("phase", duration=str(duration_s), state=state)
            for duration_s, state in _phases(_links(net, logic.get("id")), plan["stages"])
        ]


def _links(net: etree._Element, signal: str) -> list[_Link]:
    edges = {edge.get("id"): edge for edge in net.iter("edge")}
    links = {}
    for connection in net.iterfind(f"connection[@tl='{signal}']"):
        lane = edges[connection.get("from")][int(connection.get("fromLane"))]
        speed_mps = float(lane.get("speed"))
        links[int(connection.get("linkIndex"))] = _Link(
            approach=connection.get("from"),
            turn=connection.get("dir").lower(),
            yellow_s=yellow_by_speed_s(speed_mps),
            crossed_edges=frozenset(edges[connection.get("to")].get("crossingEdges", "").split()),
        )
    return [links[index] for index in range(len(links))]


def _phases(links: Sequence[_Link], stages: Sequence[Mapping[str, Any]]) -> Iterator[tuple[int, str]]:
    for stage, following in zip(stages, [*stages[1:], stages[0]], strict=True):
        green = _state(links, stage["turns"], walk=())
        if "walk" in stage:
            yield stage["green_s"] - _WALK_CLEARANCE_S, _state(links, stage["turns"], stage["walk"])
            yield _WALK_CLEARANCE_S, green
        else:
            yield stage["green_s"], green
        next_green = _state(links, following["turns"], walk=())
        yellow = "".join(
            "y" if now != "r" and then == "r" else now for now, then in zip(green, next_green, strict=True)
        )
        yield max(link.yellow_s for link, lamp in zip(links, yellow, strict=True) if lamp == "y"), yellow
        yield stage.get("all_red_s", _ALL_RED_S), yellow.replace("y", "r")


def _state(links: Sequence[_Link], turns: Mapping[str, str], walk: Sequence[str]) -> str:
    def lamp(link: _Link) -> str:
        allowed = turns.get(link.approach, "")
        if link.turn.upper() in allowed or link.crossed_edges.intersection(walk):
            return "G"
        return "g" if link.turn in allowed else "r"

    return "".join(map(lamp, links))
