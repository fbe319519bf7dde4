"""A signal's lamps, one for each letter of its states, and which of them may be green together."""

from functools import cached_property
from itertools import combinations_with_replacement

from greensplit.network.check.sources import Sources
from greensplit.roads import clashes
from greensplit.roads.graph import Link, Point
from greensplit.roads.programs import yellow_by_speed_s

_NO_MOTOR = {"bicycle", "pedestrian", "tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway"}


class Lamps:
    def __init__(self, sources: Sources, signal: str, links: dict[int, list[Link]]) -> None:
        self._sources = sources
        self.graph = sources.graph
        self.signal = signal
        self.links = dict(sorted(links.items()))
        self.size = max(links) + 1

    @cached_property
    def foes(self) -> dict[tuple[int, int], list[tuple[Link, Link]]]:
        """The links that meet, for each pair of lamps in both orders. A shared lamp can be its own foe."""
        foes = {}
        for a, b in combinations_with_replacement(self.links, 2):
            pairs = [(x, y) for x in self.links[a] for y in self.links[b] if clashes.meet(self.graph, x, y)]
            if pairs:
                foes[b, a] = [(y, x) for x, y in pairs]
                foes[a, b] = pairs
        return foes

    @property
    def position(self) -> Point | None:
        link = next(iter(self.links.values()))[0]
        return self._sources.junction_position(link.junction) or self._sources.edge_position(link.source.edge)

    def describe(self, lamp: int) -> str:
        link = self.links[lamp][0]
        way = "crossing" if self.is_crossing(lamp) else f"'{link.source.edge}' to '{link.target.edge}'"
        return f"{lamp} ({way})"

    def is_crossing(self, lamp: int) -> bool:
        return all(link.crossing for link in self.links[lamp])

    def is_for_motor_traffic(self, lamp: int) -> bool:
        allowed = (self._sources.lanes[link.source.id].get("allow", "all") for link in self.links[lamp])
        return not self.is_crossing(lamp) and any(set(names.split()) - _NO_MOTOR for names in allowed)

    def yellow_s(self, lamp: int) -> float:
        speed_mps = max(link.source.speed_mps for link in self.links[lamp])
        return float(yellow_by_speed_s(speed_mps if self.is_for_motor_traffic(lamp) else 0))

    def is_severe(self, a: int, b: int) -> bool:
        """Whether two foes must never both show a protected green."""
        return self.merge(a, b) or any(clashes.is_severe(x, y) for x, y in self.foes[a, b])

    def merge(self, a: int, b: int) -> bool:
        return any(clashes.merge(x, y) for x, y in self.foes[a, b])

    def wait_for_each_other(self, a: int, b: int) -> bool:
        """With a permitted green for both, neither would ever go."""
        gives_way = self.graph.gives_way
        return any(gives_way(x, y) and gives_way(y, x) for x, y in self.foes.get((a, b), ()))

    def may_filter(self, lamp: int, through: int) -> bool:
        return all(clashes.may_filter(self.graph, x, y) for x, y in self.foes[lamp, through])


def signal_lamps(sources: Sources) -> dict[str, Lamps]:
    """Every signal that controls a link, but for those of railways, which need no program."""
    found = sources.graph.lamps().items()
    return {
        signal: Lamps(sources, signal, links) for signal, links in found if not is_railway(sources, signal)
    }


def is_railway(sources: Sources, signal: str) -> bool:
    junction = sources.graph.junctions.get(signal)
    return junction is not None and junction.kind in ("rail_signal", "rail_crossing")
