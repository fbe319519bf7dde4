"""A scenario's timetabled buses and trams, fitted to the period of its new traffic."""

import copy
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import write_xml
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.travellers import Element, departures_s, headway_s, open_flow_end_s
from greensplit.roads.sumo_options import format_time, parse_time_s

BUS_CLASSES = {"bus", "coach"}
TRACK_CLASSES = {"tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway", "cable_car", "ship"}
_TIMES: dict[str, tuple[str, ...]] = {"stop": ("until", "arrival", "started", "ended")}
_TIMES |= {"flow": ("begin", "end"), "vehicle": ("depart",), "trip": ("depart",)}
_ALL_DAY_S = 12 * 3600
_LONG_GAP_S = 600


def has_stops(element: Element) -> bool:
    return any(stop.get("busStop") or stop.get("trainStop") for stop in element.iter("stop"))


def is_timetabled(vehicle: Element, classes: Collection[str], stopping_routes: Collection[str]) -> bool:
    """Buses that come at random, on no line and with no stop, are traffic like any other."""
    has_stop = has_stops(vehicle) or vehicle.get("route") in stopping_routes
    if not classes or not set(classes) <= BUS_CLASSES | TRACK_CLASSES:
        return has_stop
    at_random = "probability" in vehicle.attrib or vehicle.get("period", "").startswith("exp")
    return has_stop or "line" in vehicle.attrib or not at_random or not set(classes) <= BUS_CLASSES


def with_own_times(vehicle: Element, scenario: Scenario) -> Element:
    """A copy that leaves neither its begin nor its end to the scenario."""
    own, parent = copy.deepcopy(vehicle), vehicle.getparent()
    if vehicle.tag == "flow":
        around = parent.attrib if parent.tag == "interval" else {}
        own.set("begin", own.get("begin") or around.get("begin") or format_time(scenario.begin_s))
        if end_s := open_flow_end_s(vehicle, scenario) or parse_time_s(
            own.get("end") or around.get("end", "")
        ):
            own.set("end", format_time(end_s))
    return own


def by_departure(vehicles: Iterable[Element]) -> tuple[Element, ...]:
    return tuple(sorted(vehicles, key=lambda vehicle: departures_s(vehicle, 0) or (0, 0)))


def _shift(vehicle: Element, shift_s: float) -> None:
    for element in vehicle.iter(*_TIMES):
        for name in _TIMES[element.tag]:
            if (time_s := parse_time_s(element.get(name, ""))) is not None and time_s >= 0:
                element.set(name, format_time(max(0, time_s + shift_s)))


def _run_on(flow: Element, old: tuple[float, float], new: tuple[float, float]) -> None:
    """A line that ran from the scenario's begin has no first bus, and one that ran until its end no last."""
    gap_s, span = headway_s(flow), departures_s(flow, 0)
    if not gap_s or not span or "number" in flow.attrib:
        return
    until_s = parse_time_s(flow.get("end", ""))
    if span[0] < old[0] + gap_s and (earlier := (span[0] - new[0]) // gap_s) > 0:
        _shift(flow, -earlier * gap_s)
    if until_s is not None:
        flow.set("end", format_time(max(until_s, new[1]) if until_s >= old[1] else until_s))


@dataclass(frozen=True)
class Timetable:
    vehicles: tuple[Element, ...] = ()
    """Vehicles, trips and flows, by departure."""
    routes: tuple[Element, ...] = ()
    """Those of theirs that would go with the old traffic."""

    def during(self, scenario: Scenario, begin_s: float, end_s: float) -> tuple["Timetable", list[str]]:
        """With notes. One that was written for the scenario's old period moves to the new one."""
        spans = list(self._spans())
        if not spans:
            return self, []
        first_s, last_s = min(spans)[0], max(last for _, last in spans)
        old_end_s = last_s if scenario.end_s is None else scenario.end_s
        is_all_day = last_s - first_s >= _ALL_DAY_S
        is_elsewhere = not self._runs(begin_s, end_s) and (old_end_s <= begin_s or end_s <= scenario.begin_s)
        shift_s = 0.0
        # A scenario whose clock starts at midnight may have its first traffic hours later.
        old_begin_s = max(scenario.begin_s, first_s // 3600 * 3600)
        if is_elsewhere and not is_all_day:
            shift_s = begin_s - old_begin_s
        timetable = self.shifted(shift_s)
        for flow in timetable.vehicles if not is_all_day else ():
            _run_on(flow, (old_begin_s + shift_s, old_end_s + shift_s), (begin_s, end_s))
        # SUMO skips a vehicle that stands after a later one.
        timetable = replace(timetable, vehicles=by_departure(timetable.vehicles))
        note = (
            f"The scenario's timetable of buses and trams is kept, with {len(spans):,} vehicle(s) or flow(s)."
        )
        if shift_s:
            note += f" It was moved by {shift_s / 60:+.0f} min, to the time of the new traffic."
        if not timetable._runs(begin_s, end_s):
            note += " None of them leaves in this period."
            return timetable, [note]
        if (from_s := min(timetable._spans())[0]) > begin_s + _LONG_GAP_S:
            note += f" The first leaves {(from_s - begin_s) / 60:.0f} min after the begin."
        if (until_s := max(last for _, last in timetable._spans())) < end_s - _LONG_GAP_S:
            note += f" The last leaves {(end_s - until_s) / 60:.0f} min before the end."
        return timetable, [note]

    def shifted(self, shift_s: float) -> "Timetable":
        """A copy. The stops of a route with a name count from each departure, and so stay."""
        vehicles = copy.deepcopy(self.vehicles)
        for vehicle in vehicles if shift_s else ():
            _shift(vehicle, shift_s)
        return replace(self, vehicles=vehicles)

    def write(self, file: Path) -> None:
        root = etree.Element("routes")
        root.extend(copy.deepcopy((*self.routes, *self.vehicles)))
        etree.indent(root)
        write_xml(root, file)

    def _spans(self) -> Iterator[tuple[float, float]]:
        for vehicle in self.vehicles:
            if span := departures_s(vehicle, 0):
                if span[1] == math.inf:
                    span = span[0], span[0] + (float(vehicle.get("number")) - 1) * (headway_s(vehicle) or 0)
                yield span

    def _runs(self, begin_s: float, end_s: float) -> bool:
        return any(first_s < end_s and begin_s <= last_s for first_s, last_s in self._spans())
