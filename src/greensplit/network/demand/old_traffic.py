"""A scenario's old traffic: what of it stays, and the removal of the rest."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements, read_root, write_xml
from greensplit.network.demand.streams import Stream, write_streams
from greensplit.network.demand.streets import NumberedNetwork
from greensplit.network.demand.timetable import (
    Timetable,
    by_departure,
    has_stops,
    is_timetabled,
    with_own_times,
)
from greensplit.network.demand.vehicle_types import VehicleTypes
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.travellers import (
    PERSON_TAGS,
    TRAVELLER_TAGS,
    VEHICLE_TAGS,
    Demand,
    Element,
    departures_s,
    headway_s,
)
from greensplit.roads.references import loaded_elements, loaded_files

_ROUTES_NAME = "demand.rou.xml"
_TIMETABLE_NAME = "timetable.rou.xml"
_TYPE_TAGS = ("vType", "vTypeDistribution")
_ROUTE_TAGS = ("route", "routeDistribution")


@dataclass(frozen=True)
class Kept:
    types: VehicleTypes
    timetable: Timetable


def kept_of(scenario: Scenario) -> Kept:
    defined = list(_elements(scenario, *_TYPE_TAGS))
    types = VehicleTypes(tuple(it for it, _ in defined), tuple(it for it, in_routes in defined if in_routes))
    classes = Demand(types.elements_of).classes
    uses: Counter[tuple[str, bool]] = Counter()
    vehicles, routes = [], {}
    stopping: set[str] = set()
    for element, in_routes in _elements(scenario, *VEHICLE_TAGS, *PERSON_TAGS, *_ROUTE_TAGS):
        is_person = element.tag in PERSON_TAGS
        name = element.get("type", "DEFAULT_PEDTYPE" if is_person else "DEFAULT_VEHTYPE")
        try:
            if element.tag in _ROUTE_TAGS:
                routes[element.get("id")] = element if in_routes else None
                stopping |= {element.get("id")} if has_stops(element) else set()
            elif not is_person and is_timetabled(element, classes.get(name, ()), stopping):
                if departures_s(element, 0):  # Not one that waits for a person, since those go.
                    vehicles.append(with_own_times(element, scenario))
            else:
                uses[name, is_person] += _number(element, scenario)
        except ValueError as error:
            raise InputError(
                f"The {element.tag} '{element.get('id')}' has a wrong value ({error}). Correct it."
            ) from error
    wanted = [vehicle.get("route") for vehicle in vehicles]
    for name in wanted:
        if (route := routes.get(name)) is not None:
            wanted += [*route.get("routes", "").split(), *route.xpath("route/@refId")]
    names = set(wanted)
    own_routes = tuple(route for name, route in routes.items() if name in names and route is not None)
    of_lines = frozenset(vehicle.get("type", "") for vehicle in vehicles)
    return Kept(replace(types, uses=uses, of_lines=of_lines), Timetable(by_departure(vehicles), own_routes))


def write_traffic(
    network: NumberedNetwork, streams: Iterable[Stream], kept: Kept, folder: Path, comment: str
) -> dict[str, Stream]:
    """Write the `route_files`, and return the streams by the ids of their flows."""
    if kept.timetable.vehicles:
        kept.timetable.write(folder / _TIMETABLE_NAME)
    taken = {vehicle.get("id") for vehicle in kept.timetable.vehicles}
    return write_streams(network, streams, folder / _ROUTES_NAME, comment, kept.types, taken)


def route_files(kept: Kept) -> str:
    """The types come first."""
    return f"{_ROUTES_NAME},{_TIMETABLE_NAME}" if kept.timetable.vehicles else _ROUTES_NAME


def remove_traffic(file: Path) -> None:
    """Additional files can hold vehicles too. A calibrator's flows are settings, and stay."""
    for path in loaded_files([file], file.parent):
        if next(iter_elements(path, "include", *TRAVELLER_TAGS), None) is not None:
            root = read_root(path)
            for element in list(root.iter(*TRAVELLER_TAGS)):
                if element.getparent().tag != "calibrator":
                    element.getparent().remove(element)
            write_xml(root, path)


def _elements(scenario: Scenario, *tags: str) -> Iterator[tuple[Element, bool]]:
    """Those that are part of no other, in SUMO's order, each with whether it is in a route file."""
    for in_routes, files in ((False, scenario.additional_files), (True, scenario.route_files)):
        for file in files:
            for _, element in loaded_elements(file, scenario.config_file.parent, *tags):
                if next(element.iterancestors("calibrator", *tags), None) is None:
                    yield element, in_routes


def _number(traveller: Element, scenario: Scenario) -> int:
    """Roughly how many it stands for."""
    span, gap_s = departures_s(traveller, scenario.begin_s), headway_s(traveller)
    if "number" in traveller.attrib or not (span and gap_s):
        return int(traveller.get("number", 1))
    return max(1, round((min(span[1], scenario.end_s or span[0] + 86_400) - span[0]) / gap_s))
