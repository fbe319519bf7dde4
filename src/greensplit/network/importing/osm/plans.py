"""The signal plans that an import generates: lawful, and marked so that nobody takes them for the town's."""

import hashlib
from collections.abc import Collection, Mapping
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import iter_chunks, read_root, write_xml
from greensplit.network.scenario import Scenario
from greensplit.network.timing.lengthening import lengthen_clearances
from greensplit.network.timing.switching import running_programs
from greensplit.roads.graph import Graph, Link
from greensplit.roads.net_file import graph_of
from greensplit.roads.programs import GREEN, program_elements, yellow_by_speed_s
from greensplit.roads.sumo_options import parse_time_s

ALL_RED_S = 1
MIN_GREEN_S = 7
_RING_GREEN_S = 2 * MIN_GREEN_S
_CREDIT = " Map data by OpenStreetMap contributors, https://www.openstreetmap.org/copyright "
_UNMARKED_IMPORT = b"<!-- Map data from OpenStreetMap contributors,"
"""How version 0.2.0 worded the credit. It marked no program."""
_MARK = "greensplit.generated"
"""A program's parameter. It holds a digest of the timing, and so lapses when someone enters the real one."""


def generated_signals(scenario: Scenario) -> frozenset[str]:
    """The signals whose running program was made up by an import, and is not the town's."""
    files = [scenario.net_file, *scenario.additional_files]
    logics = [
        (outer, logic)
        for outer in files
        for _, logic in program_elements(outer)
        if logic.find("phase") is not None
    ]
    if any(_mark(logic) for _, logic in logics):
        generated = [logic for _, logic in logics if _mark(logic) == _digest(logic)]
    elif _UNMARKED_IMPORT in next(iter_chunks(scenario.net_file)):
        generated = [logic for file, logic in logics if file == scenario.net_file]
    else:
        return frozenset()
    names = {(logic.get("id"), logic.get("programID", "")) for logic in generated}
    return frozenset(s for s, own in running_programs(scenario).items() if (s, own[0].id) in names)


def runs_generated_plans(scenario: Scenario) -> bool:
    """Whether any signal runs a program that an import made up."""
    return bool(generated_signals(scenario))


def mark_generated(net_file: Path) -> None:
    """Mark each program of a finished network, and credit the map."""
    net = read_root(net_file)
    for logic in net.iter("tlLogic"):
        etree.SubElement(logic, "param", key=_MARK, value=_digest(logic))
        etree.indent(logic, "    ", level=1)
    net.insert(0, etree.Comment(_CREDIT))
    write_xml(net, net_file)


def _mark(logic: etree._Element) -> str:
    return str(logic.xpath("string(param[@key=$key]/@value)", key=_MARK))


def _digest(logic: etree._Element) -> str:
    durations_s = [parse_time_s(phase.get("duration", "")) for phase in logic.iterchildren("phase")]
    return hashlib.sha256(repr(durations_s).encode()).hexdigest()[:12]


def lengthen_intergreens(net: etree._Element, *, cyclists: bool) -> None:
    """netconvert leaves out the all-red before a protected turn, and rounds the yellow for 35 mph down."""
    graph, lamps = lamps_in(net)
    for logic in net.iter("tlLogic"):
        phases, own = logic.findall("phase"), lamps[logic.get("id")]
        for phase, following in zip(phases, [*phases[1:], phases[0]], strict=True):
            state = phase.get("state")
            if "y" in state:
                ending = (link for lamp, links in own.items() if state[lamp] == "y" for link in links)
                _at_least(
                    phase, yellow_by_speed_s(max((link.source.speed_mps for link in ending), default=0))
                )
            if any(a == "r" and b in GREEN for a, b in zip(state, following.get("state"), strict=True)):
                _at_least(following, MIN_GREEN_S)
                if "y" in state:
                    all_red = etree.Element("phase", duration=str(ALL_RED_S), state=state.replace("y", "r"))
                    phase.addnext(all_red)
        lengthen_clearances(logic, own, graph, cyclists=cyclists)
        etree.indent(logic, "    ", level=1)


def let_rings_empty(net: etree._Element, entries: Collection[tuple[str, str]]) -> None:
    """A full roundabout locks, so its entries go briefly and together, and the ring gets longer to empty."""
    _, lamps = lamps_in(net)
    for logic in net.findall("tlLogic"):
        if own := lamps_for(lamps[logic.get("id")], entries):
            phases = logic.findall("phase")
            greens = [n for n, it in enumerate(phases) if any(it.get("state")[lamp] in GREEN for lamp in own)]
            for n, phase in enumerate(phases):
                longest_s = MIN_GREEN_S if n in greens else _RING_GREEN_S
                phase.set("duration", f"{min(float(phase.get('duration')), longest_s):g}")
            logic.extend(phases[: min(greens, default=0)])


def lamps_in(net: etree._Element) -> tuple[Graph, dict[str, dict[int, list[Link]]]]:
    """The network's graph, and the links of each lamp of each signal."""
    graph = graph_of(net.iterchildren("edge", "junction", "connection"), Path())
    return graph, graph.lamps()


def lamps_for(lamps: Mapping[int, list[Link]], turns: Collection[tuple[str, str]]) -> list[int]:
    """Those with a link between one of these pairs of edges."""
    return [n for n, links in lamps.items() if any(it.edges in turns for it in links)]


def _at_least(phase: etree._Element, duration_s: int) -> None:
    if float(phase.get("duration")) < duration_s:
        phase.set("duration", str(duration_s))
