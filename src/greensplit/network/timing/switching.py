"""Which programs run while a scenario is simulated, given the times at which its WAUTs switch."""

import math
from collections import defaultdict
from functools import cache, partial

from lxml import etree

from greensplit.files.xmlfiles import iter_elements
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.travellers import TRAVELLER_TAGS, departures_s
from greensplit.roads.programs import STOP, Program, program_elements, read_programs
from greensplit.roads.sumo_options import parse_time_s

_DAY_S = 86_400.0


def running_programs(
    scenario: Scenario, programs: dict[str, list[Program]] | None = None
) -> dict[str, list[Program]]:
    """For each signal with a program. The main one comes first: it shows red, and runs the longest.

    `programs` are the scenario's, where they have been read already.
    """
    programs = programs or read_programs([scenario.net_file, *scenario.additional_files])
    running = {signal: own[-1:] for signal, own in programs.items() if own}
    window_s = cache(partial(_window_s, scenario))
    shares_s: dict[str, dict[str, float]] = {}
    for _, element in (found for file in scenario.additional_files for found in program_elements(file)):
        if element.tag == "WAUT":
            shares_s[element.get("id")] = _shares_s(element, *window_s())
        elif element.tag == "wautJunction" and (signal := element.get("junctionID")) in running:
            known = {"off": Program(signal, "off", "off", ())} | {own.id: own for own in programs[signal]}
            share_s = shares_s.get(element.get("wautID"), {})
            own = [known[name] for name in share_s if name in known]
            own.sort(key=lambda program: (not _shows_red(program), -share_s[program.id]))
            running[signal] = own or running[signal]
    return running


def _window_s(scenario: Scenario) -> tuple[float, float]:
    """With no end time, it is from the first departure to the last, within a day."""
    begin_s = scenario.begin_s
    if scenario.end_s is not None:
        return begin_s, scenario.end_s
    files = (*scenario.additional_files, *scenario.route_files)
    travellers = (element for file in files for element in iter_elements(file, *TRAVELLER_TAGS))
    spans_s = [span_s for element in travellers if (span_s := departures_s(element, begin_s))]
    first_s = max(min((first_s for first_s, _ in spans_s), default=begin_s), begin_s)
    last_s = max((last_s for _, last_s in spans_s), default=math.inf)
    return first_s, min(max(last_s, first_s + 1), first_s + _DAY_S)


def _shows_red(program: Program) -> bool:
    return any(letter in STOP for phase in program.phases for letter in phase.state)


def _shares_s(waut: etree._Element, begin_s: float, end_s: float) -> dict[str, float]:
    """How long each program runs from `begin_s` to `end_s`. SUMO names a wrong time when it loads."""
    reference_s, period_s = (parse_time_s(waut.get(name, "")) or 0.0 for name in ("refTime", "period"))
    switches = [
        (reference_s + (parse_time_s(switch.get("time", "")) or 0.0), switch.get("to"))
        for switch in waut.iterchildren("wautSwitch")
    ]
    if period_s >= 1:
        rounds = range(max(int(begin_s // period_s) - 1, 0), int(end_s // period_s) + 1)
        switches = [(time_s % period_s + n * period_s, name) for n in rounds for time_s, name in switches]
    shares_s: dict[str, float] = defaultdict(float)
    name, since_s = waut.get("startProg"), begin_s
    for time_s, following in sorted(switches, key=lambda switch: switch[0]):
        if time_s >= end_s:
            break
        if time_s > since_s:
            shares_s[name] += time_s - since_s
            since_s = time_s
        name = following
    shares_s[name] += end_s - since_s
    return shares_s
