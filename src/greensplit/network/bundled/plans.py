"""Fixed plans for the bundled scenarios, from stages that are described by approach and turn."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lxml import etree

from greensplit.roads.graph import Graph, Link
from greensplit.roads.programs import yellow_by_speed_s

_ALL_RED_S = 1
_WALK_CLEARANCE_S = 10


def write_plans(net: etree._Element, graph: Graph, signals: Mapping[str, Any]) -> None:
    """Replace the programs that netconvert guessed, which know nothing of the demand."""
    for logic in net.iter("tlLogic"):
        plan = signals[logic.get("id")]
        logic.set("offset", str(plan["offset_s"]))
        own = {link.signal_index: link for link in graph.links if link.signal == logic.get("id")}
        logic[:] = [
            etree.Element("phase", duration=str(duration_s), state=state)
            for duration_s, state in _phases([own[n] for n in range(len(own))], plan["stages"])
        ]


def _phases(links: Sequence[Link], stages: Sequence[Mapping[str, Any]]) -> Iterator[tuple[int, str]]:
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
        ending = (link for link, lamp in zip(links, yellow, strict=True) if lamp == "y")
        yield max(yellow_by_speed_s(link.source.speed_mps) for link in ending), yellow
        yield stage.get("all_red_s", _ALL_RED_S), yellow.replace("y", "r")


def _state(links: Sequence[Link], turns: Mapping[str, str], walk: Sequence[str]) -> str:
    def lamp(link: Link) -> str:
        allowed, turn = turns.get(link.source.edge, ""), link.direction.lower()
        if turn.upper() in allowed or link.target.crossed_edges.intersection(walk):
            return "G"
        return "g" if turn in allowed else "r"

    return "".join(map(lamp, links))
