"""Push buttons: who is waiting at which crossing. Every kind of sensor has them."""

from greensplit.roads.graph import Graph
from greensplit.simulation.backend import Sumo
from greensplit.simulation.sensors.frame import Numbering


class PushButtons:
    def __init__(self, sumo: Sumo, graph: Graph, numbering: Numbering) -> None:
        self._sumo = sumo
        self._kerbs: dict[tuple[str, str], int] = {}
        for movement, links in enumerate(numbering.links):
            for link in links:
                if link.target.function == "crossing":
                    self._kerbs[link.source.edge, link.target.edge] = movement
                    # The way back shares this lamp, unless it has a link index of its own.
                    for onward in graph.links_from_lane[link.target.id]:
                        self._kerbs.setdefault((onward.target.edge, link.target.edge), movement)
                elif link.source.function == "crossing":
                    self._kerbs[link.target.edge, link.source.edge] = movement
        # With no-internal-links SUMO loads none of them.
        self._walking_areas = sorted({area for area, _ in self._kerbs} & set(sumo.edge.getIDList()))

    def waiting(self) -> list[tuple[int, float]]:
        """(movement, seconds waited) for each person who is about to cross."""
        if not self._kerbs or not self._sumo.person.getIDCount():
            return []
        person = self._sumo.person
        return [
            (movement, person.getWaitingTime(name))
            for area in self._walking_areas
            for name in self._sumo.edge.getLastStepPersonIDs(area)
            if (movement := self._kerbs.get((area, person.getNextEdge(name)))) is not None
        ]
