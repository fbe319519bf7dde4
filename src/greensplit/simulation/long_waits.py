"""Find who stands long at a stop line or a kerb, so that the monitor can judge the longest wait."""

from collections import defaultdict

from greensplit.network.signals import SignalNetwork
from greensplit.safety.monitor import Wait
from greensplit.simulation.backend import Sumo

_AT_STOP_LINE_M = 15.0


class LongWaits:
    """Looks three times within the limit, and so sees every longer wait in its last third."""

    def __init__(self, sumo: Sumo, network: SignalNetwork, max_wait_s: float) -> None:
        self.seen: dict[str, list[Wait]] = defaultdict(list)
        """By signal."""
        self._sumo = sumo
        self._period_s = max_wait_s / 3
        self._next_look_s = 0.0
        self._crossings = {
            link.target.edge: link
            for movements in network.links.values()
            for links in movements
            for link in links
            if link.target.function == "crossing"
        }

    def look(self, time_s: float) -> None:
        if time_s < self._next_look_s:
            return
        self._next_look_s = time_s + self._period_s
        vehicles, people = self._sumo.vehicle, self._sumo.person
        for name in vehicles.getIDList():
            if (waited_s := vehicles.getWaitingTime(name)) >= self._period_s:
                for signal, link, distance_m, _ in vehicles.getNextTLS(name)[:1]:
                    if distance_m <= _AT_STOP_LINE_M:
                        self.seen[signal].append(Wait(link, time_s - waited_s, time_s))
        for name in people.getIDList() if self._crossings else ():
            waited_s = people.getWaitingTime(name)
            if waited_s >= self._period_s and (way := self._crossings.get(people.getNextEdge(name))):
                self.seen[way.signal].append(Wait(way.signal_index, time_s - waited_s, time_s))
