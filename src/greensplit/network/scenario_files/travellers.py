"""A scenario's travellers: when they leave, what they drive, and which routes they name."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

from lxml import etree

from greensplit.network.scenario import Scenario
from greensplit.roads.graph import Link
from greensplit.roads.sumo_options import parse_time_s

Element: TypeAlias = etree._Element

VEHICLE_TAGS = ("vehicle", "trip", "flow")
PERSON_TAGS = ("person", "personFlow")
TRAVELLER_TAGS = (*VEHICLE_TAGS, *PERSON_TAGS, "container", "containerFlow")
FLOW_TAGS = ("flow", "personFlow", "containerFlow")
_RATES = ("period", "probability", "vehsPerHour", "perHour", "personsPerHour", "containersPerHour")
_OPEN_FLOW_S = 86_400
"""How long SUMO spreads a flow if neither it nor the scenario has an end."""
_BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_CONTAINERTYPE": "container",
}


class Demand:
    def __init__(self, elements: Callable[..., Iterator[Element]]) -> None:
        """`elements` gives those with the tags that it is passed, from all files."""
        self._elements = elements

    @cached_property
    def travellers(self) -> list[Element]:
        found = self._elements(*TRAVELLER_TAGS)
        return [element for element in found if next(element.iterancestors("calibrator"), None) is None]

    @cached_property
    def vehicles(self) -> list[Element]:
        return [element for element in self.travellers if element.tag in VEHICLE_TAGS]

    @cached_property
    def classes(self) -> dict[str, set[str]]:
        """The vehicle classes that each type, or distribution of types, can stand for."""
        classes = {name: {vehicle_class} for name, vehicle_class in _BUILT_IN_TYPES.items()}
        for element in self._elements("vType"):
            built_in = _BUILT_IN_TYPES.get(element.get("id"), "passenger")
            classes[element.get("id")] = {element.get("vClass", built_in)}
        for mix, members in self._mixes.items():
            classes[mix] = {name for member in members for name in classes.get(member, ())}
        return classes

    def members(self, name: str) -> list[str]:
        """The types of a distribution, or the type itself."""
        return self._mixes.get(name, [name])

    @cached_property
    def _mixes(self) -> dict[str, list[str]]:
        return {
            mix.get("id"): [member.get("refId") or member.get("id") for member in mix.iterchildren("vType")]
            + mix.get("vTypes", "").split()
            for mix in self._elements("vTypeDistribution")
        }

    @cached_property
    def named_routes(self) -> dict[str, Element]:
        found = self._elements("route", "routeDistribution")
        return {element.get("id"): element for element in reversed(list(found)) if element.get("id")}

    def routes_of(self, vehicle: Element) -> list[Element]:
        """The `<route>` elements with edges that it may follow. A trip has none."""
        holder = self.named_routes.get(vehicle.get("route", ""), vehicle)
        routes = [self.named_routes.get(route.get("refId", ""), route) for route in holder.iter("route")]
        routes += [
            self.named_routes[name] for name in holder.get("routes", "").split() if name in self.named_routes
        ]
        return [route for route in routes if route.get("edges") is not None]

    def may_use(self, link: Link) -> bool:
        if link.source.function or link.target.function:
            return any(element.tag in PERSON_TAGS for element in self.travellers)
        return self._turns is None or link.edges in self._turns

    @cached_property
    def _turns(self) -> set[tuple[str, str]] | None:
        """None if SUMO routes some vehicles itself, which it does without regard to signals."""
        turns: set[tuple[str, str]] = set()
        for vehicle in self.vehicles:
            if not (routes := self.routes_of(vehicle)):
                return None
            turns.update(turn for route in routes for turn in pairwise(route.get("edges").split()))
        return turns


def departures_s(traveller: Element, begin_s: float) -> tuple[float, float] | None:
    """Its first and last possible departure; None if something other than the clock sets it off."""
    if traveller.tag not in FLOW_TAGS:
        depart_s = parse_time_s(traveller.get("depart", ""))
        return None if depart_s is None else (depart_s, depart_s)
    parent = traveller.getparent()
    times = {**(parent.attrib if parent is not None and parent.tag == "interval" else {}), **traveller.attrib}
    first_s = parse_time_s(times["begin"]) if "begin" in times else begin_s
    end_s = parse_time_s(times.get("end", ""))
    # A flow stops just before its end.
    return None if first_s is None else (first_s, math.inf if end_s is None else max(first_s, end_s - 0.001))


def headway_s(flow: Element) -> float | None:
    """The mean time between its departures, if it has a rate."""
    name = next((name for name in _RATES if flow.get(name)), None)
    if name is None:
        return None
    text = flow.get(name)
    if name == "period" and not text.startswith("exp"):
        return parse_time_s(text)
    rate = float(text.removeprefix("exp(").removesuffix(")"))
    return (3600 if name.endswith("Hour") else 1) / rate if rate else None


def open_flow_end_s(element: Element, scenario: Scenario) -> float | None:
    """Where a flow ends that leaves this to the scenario, and that another end would squeeze or extend."""
    if (
        element.tag not in FLOW_TAGS
        or element.get("end")
        or element.getparent().tag in ("interval", "calibrator")
    ):
        return None
    if "number" in element.attrib and any(map(element.get, _RATES)):
        return None
    if scenario.end_s is not None:
        return scenario.end_s
    begin_s = parse_time_s(element.get("begin", ""))
    return (scenario.begin_s if begin_s is None else begin_s) + _OPEN_FLOW_S


def name_of(traveller: Element) -> str:
    return f"{traveller.tag} '{traveller.get('id', '')}'"
