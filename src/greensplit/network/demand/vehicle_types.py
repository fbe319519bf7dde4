"""The vehicle types of a scenario, and which of them its new traffic drives."""

import copy
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from lxml import etree

from greensplit.errors import some
from greensplit.network.scenario_files.travellers import Demand, Element


@dataclass(frozen=True)
class VehicleTypes:
    """The default is SUMO's own type for each class."""

    defined: tuple[Element, ...] = ()
    """The scenario's types and distributions."""
    in_route_files: tuple[Element, ...] = ()
    """Those of them that would go with the old traffic."""
    uses: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """Old road users, by type and whether they are persons."""
    of_lines: frozenset[str] = frozenset()
    """The types of timetabled vehicles. A bus may lack its `vClass`, and is no car for all that."""

    def elements(self, classes: Iterable[str]) -> tuple[list[Element], dict[str, str]]:
        """What a route file must define, and the type that each class then has."""
        elements = [copy.deepcopy(element) for element in self.in_route_files]
        taken = {element.get("id") for element in self.elements_of("vType", "vTypeDistribution")}
        shares, chosen = self._shares(), {}
        for name in classes:
            own = shares.get(name, {})
            new_id = f"demand_{name}"
            while new_id in taken:
                new_id += "_"
            if len(own) == 1:
                (chosen[name],) = own
            elif own:
                weights = " ".join(f"{weight / sum(own.values()):.6g}" for weight in own.values())
                mix = {"id": new_id, "vTypes": " ".join(own), "probabilities": weights}
                elements.append(etree.Element("vTypeDistribution", mix))
                chosen[name] = new_id
            elif name != "pedestrian":
                elements.append(etree.Element("vType", id=new_id, vClass=name))
                chosen[name] = new_id
        return elements, chosen

    def notes(self, classes: Collection[str]) -> Iterator[str]:
        """Of the old traffic's own types, those whose class the new traffic lacks."""
        shares = self._shares()
        driven = {member for name, _ in self.uses for member, _ in self._members(name)}
        idle = [
            member
            for name, own in shares.items()
            if name not in classes
            for member in own
            if member in driven
        ]
        if idle:
            default = "passenger" in classes and "passenger" not in shares
            yield (
                f"The new traffic has no road users of the class of these types: {some(idle)}."
                + (" Its cars have SUMO's default type." if default else "")
            )

    def elements_of(self, *tags: str) -> Iterator[Element]:
        return (element for root in self.defined for element in root.iter(*tags))

    def _shares(self) -> dict[str, dict[str, float]]:
        """By class: its types as the old traffic mixed them, or else all that are defined, equally."""
        classes = Demand(self.elements_of).classes
        shares: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for (name, is_person), number in self.uses.items():
            for member, share in self._members(name):
                if member in classes and share * number > 0:
                    shares["pedestrian" if is_person else min(classes[member])][member] += share * number
        used = {member for own in shares.values() for member in own}
        used |= {name for name in self.of_lines if "passenger" in classes.get(name, ())}
        defined = [element.get("id") for element in self.elements_of("vType") if element.get("id")]
        for name in [name for name in defined if name not in used and min(classes[name]) not in shares]:
            shares[min(classes[name])][name] = 1
        # SUMO's built-in types are no choice of the scenario's.
        return {name: own for name, own in shares.items() if not own.keys().isdisjoint(defined)}

    def _members(self, name: str) -> list[tuple[str, float]]:
        """The types of a distribution with their shares, or the type itself."""
        mix = next((it for it in self.elements_of("vTypeDistribution") if it.get("id") == name), None)
        if mix is None:
            return [(name, 1.0)]
        own = {it.get("id"): float(it.get("probability", 1)) for it in self.elements_of("vType")}
        listed = mix.get("vTypes", "").split()
        given = [float(text) for text in mix.get("probabilities", "").split()]
        weights = list(zip(listed, given or [own.get(member, 1.0) for member in listed], strict=False))
        weights += [
            (it.get("refId") or it.get("id"), float(it.get("probability", 1))) for it in mix.iter("vType")
        ]
        total = sum(weight for _, weight in weights) or 1
        return [(member, weight / total) for member, weight in weights]
