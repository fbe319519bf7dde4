"""The one place that names a network's junctions and turning movements, and finds them by name."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from greensplit.errors import InputError
from greensplit.roads.clusters import Clusters
from greensplit.roads.junctions import AmbiguousNameError, Arm, NamedJunction, TurningMovement, arms_of
from greensplit.roads.net_file import read_graph
from greensplit.roads.spelling import listed_streets, may_be, name_key, possible_streets, short_name
from greensplit.roads.streets import Streets

_SHORT_NUMBER = 4


class Names:
    def __init__(self, net_file: Path | str) -> None:
        self.streets = Streets(read_graph(Path(net_file), needs=("from", "to")))

    @cached_property
    def junctions(self) -> tuple[NamedJunction, ...]:
        """Each place where three roads meet or a signal stands."""
        found = list(_junctions(self.streets))
        uses = Counter(junction.name for junction in found)
        return tuple(it if uses[it.name] == 1 else replace(it, name=f"{it.name} ({it.id})") for it in found)

    def junction(self, name: str) -> NamedJunction:
        """By its streets, in any order and spelling, or by the id of its signal or of a node."""
        found = [it for it in self.junctions if it.name == name or _has_id(it, name)] or self._meeting(name)
        if len(found) > 1:
            listed = "; ".join(junction.name for junction in found[:6])
            raise AmbiguousNameError(f"The junction '{name}' is ambiguous: it could be {listed}.")
        if not found:
            near = "; ".join(junction.name for junction in self.likeliest(name)[:5])
            hint = f" The likeliest are: {near}." if near else ""
            raise InputError(f"The network has no junction '{name}'.{hint}")
        return found[0]

    def likeliest(self, name: str) -> list[NamedJunction]:
        """All junctions, from the one whose name is most like this, for a person to choose from."""
        wanted = [name_key(street) for street in listed_streets(name)]
        likeness = {
            street: [difflib.SequenceMatcher(None, key, name_key(street)).ratio() for key in wanted]
            for street in self._on_street
        }

        def score(junction: NamedJunction) -> tuple[float, bool, int]:
            columns = zip(*(likeness[street] for street in junction.streets), strict=True)
            return sum(map(max, columns)), bool(junction.signals), len(junction.arms)

        return sorted(self.junctions, key=score, reverse=True)

    def compatible(self, streets: Iterable[str]) -> list[NamedJunction]:
        """The junctions of three arms or more whose names do not rule out that these streets meet there."""
        junctions = [junction for junction in self.junctions if len(junction.arms) > 2]
        wanted = {name_key(street): street for street in streets}.values()

        def fits(junction: NamedJunction) -> bool:
            missing = [name for name in wanted if not any(may_be(name, own) for own in junction.streets)]
            if not missing or not self._on_street:
                return True
            # Among several junctions, a driveway without a name would pass for any street.
            has_unnamed = len(junctions) == 1 and not all(arm.street for arm in junction.arms)
            return has_unnamed and len(missing) < len(wanted)

        return list(filter(fits, junctions))

    def arm_at(self, edge: str, *, leaving: bool = False) -> tuple[NamedJunction, Arm] | None:
        """The arm by which an edge leads into the next junction, or with `leaving`, out of the last."""
        passed = set()
        while (edge, leaving) not in self._arms:
            passed.add(edge)
            ways = self.streets.feeders[edge] if leaving else self.streets.onward(edge)
            roads = [way for way in ways if self.streets.edges[way].is_road]
            own = self.streets.edges[edge]
            if len(roads) != 1 or roads[0] in passed or (own.start if leaving else own.end) in self._nodes:
                return None
            edge = roads[0]
        return self._arms[edge, leaving]

    def movement_on(self, edge: str, to_edge: str) -> tuple[NamedJunction, TurningMovement] | None:
        """The turning movement that leads from one edge to the other, if a single one does."""
        origin, end = self.arm_at(edge), self.arm_at(to_edge, leaving=True)
        if origin and end and origin[0] is end[0] and (movement := origin[0].between(origin[1], end[1])):
            return origin[0], movement
        return None

    @cached_property
    def _arms(self) -> dict[tuple[str, bool], tuple[NamedJunction, Arm]]:
        return {
            (edge, leaving): (junction, arm)
            for junction in self.junctions
            if len(junction.arms) > 2
            for arm in junction.arms
            for leaving, edges in ((False, arm.inbound), (True, arm.outbound))
            for edge in edges
        }

    @cached_property
    def _nodes(self) -> set[str]:
        return {node for junction, _ in self._arms.values() for node in junction.nodes}

    @cached_property
    def _on_street(self) -> dict[str, list[NamedJunction]]:
        found = defaultdict(list)
        for junction in self.junctions:
            for street in junction.streets:
                found[street].append(junction)
        return found

    def _meeting(self, name: str) -> list[NamedJunction]:
        """Those on every street of the name that the network knows. Exact spellings go first."""
        pieces = list(possible_streets(name))
        hits: dict[NamedJunction, list[tuple[frozenset[int], str, bool]]] = defaultdict(list)
        for parts, text in pieces:
            for street in (street for street in self._on_street if text and may_be(text, street)):
                for junction in self._on_street[street]:
                    hits[junction].append((parts, street, name_key(text) == name_key(street)))
        known = _union(parts for own in hits.values() for parts, _, _ in own)
        # A part that is nowhere in the network, such as a route number, is passed over if two others agree.
        needed = 1 if len(pieces) == 1 else 2
        scores = {
            junction: len(_union(parts for parts, _, exact in own if exact))
            for junction, own in hits.items()
            if _union(parts for parts, _, _ in own) == known
            and min(len({street for _, street, _ in own}), len({parts for parts, _, _ in own})) >= needed
        }
        return [junction for junction, score in scores.items() if score == max(scores.values())]


def _junctions(streets: Streets) -> Iterator[NamedJunction]:
    clusters = Clusters(streets)
    for nodes, groups in clusters:
        signals = tuple(sorted({clusters.signals[node] for node in nodes if node in clusters.signals}))
        if len(groups) > 2 or signals:
            spokes = sorted((spoke for group in groups for spoke in group), key=lambda spoke: spoke.street)
            spokes.sort(key=lambda spoke: spoke.edge.rank, reverse=True)
            named = tuple(dict.fromkeys(spoke.street for spoke in spokes if spoke.street))
            name = " & ".join(map(short_name, named)) or min(signals or nodes)
            if len(named) == 1:
                name += f" ({min(nodes)})"
            yield NamedJunction(min(nodes), name, named, nodes, signals, arms_of(groups), streets)


def _has_id(junction: NamedJunction, name: str) -> bool:
    """A short number in a sheet is a signal's number at best; any node might have it by chance."""
    by_chance = name.isdigit() and len(name) <= _SHORT_NUMBER and not junction.signals
    return name in junction.signals or (name in junction.nodes and not by_chance)


def _union(sets: Iterable[frozenset[int]]) -> frozenset[int]:
    return frozenset().union(*sets)
