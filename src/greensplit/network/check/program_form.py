"""Whether each signal has programs that SUMO can load, and that fit its links."""

from collections.abc import Iterator
from functools import partial

from lxml import etree

from greensplit.network.check.findings import ERROR, WARNING, Fault
from greensplit.network.check.junctions import broken_tables, lamp_counts
from greensplit.network.check.lamps import Lamps, is_railway, signal_lamps
from greensplit.network.check.rebuilding import rebuild
from greensplit.network.check.sources import Element, Sources, remove
from greensplit.pages.numbers import plural
from greensplit.roads.programs import LETTERS
from greensplit.roads.sumo_options import parse_time_s

REBUILD = "Rebuild the program, with --repair or in netedit."
_MAX_LAMPS = 10_000


def program_form(sources: Sources) -> Iterator[Fault]:
    signals = signal_lamps(sources)
    blind = signals_without_right_of_way(sources)
    in_network = {logic.get("id") for logic in sources.net.iterchildren("tlLogic")}
    sizes = lamp_counts(sources.net, "linkIndex2")

    for signal, lamps in signals.items():
        if signal not in in_network:
            yield sources.fault(
                "no-program",
                ERROR,
                f"signal '{signal}'",
                f"It controls {plural(len(lamps.links), 'link')}, but the network has no program for it.",
                REBUILD,
                at=lamps.position,
                fix=None if signal in blind else partial(_add_program, sources, lamps),
            )
    for logic in sources.elements("tlLogic"):
        signal = logic.get("id", "")
        if is_railway(sources, signal):
            continue
        if signal not in signals:
            yield sources.fault(
                "no-links",
                WARNING if signal in in_network and logic.find("phase") is not None else ERROR,
                place_of(logic),
                "No connection of the network is controlled by this signal.",
                "Correct the signal's id, or remove the program.",
                element=logic,
                at=sources.junction_position(signal),
                fix=partial(_remove_signal, sources, signal),
            )
            continue
        lamps = signals[signal]
        fault = partial(sources.fault, place=place_of(logic), element=logic, at=lamps.position)
        size = max(lamps.size, sizes.get(signal, 0))
        if problem := load_problem(logic, lamps, is_first=logic.getparent() is sources.net):
            fix = None if signal in blind or size > _MAX_LAMPS else partial(rebuild, logic, lamps)
            yield fault(problem[0], ERROR, message=problem[1], remedy=REBUILD, fix=fix)
        elif (length := len(logic.xpath("string(phase/@state)"))) > size:
            yield fault(
                "state-length",
                WARNING,
                message=f"Its states have {length} letters, but its links use only {size}.",
                remedy="Drop the last letters, unless the program was written for other links.",
                fix=partial(_trim, logic, size),
            )


def place_of(logic: Element) -> str:
    return f"signal '{logic.get('id', '')}', program '{logic.get('programID', '')}'"


def signals_without_right_of_way(sources: Sources) -> set[str]:
    """Their foes are not known, so their greens can be neither judged nor rebuilt."""
    unknown = set(broken_tables(sources))
    unknown |= {name for name, junction in sources.graph.junctions.items() if not junction.foes}
    return {link.signal for link in sources.graph.links if link.junction in unknown}


def load_problem(logic: Element, lamps: Lamps, *, is_first: bool = False) -> tuple[str, str] | None:
    """The kind of finding and its message, if SUMO would refuse the program."""
    phases = logic.findall("phase")
    if not phases and is_first and logic.get("programID") != "off":
        return "bad-phase", "It has no phases."
    for number, phase in enumerate(phases):
        state = phase.get("state", "")
        if len(state) < lamps.size:
            return (
                "state-length",
                f"Phase {number} has {plural(len(state), 'letter')}, but its links need {lamps.size}.",
            )
        if len(state) != (first := len(phases[0].get("state"))):
            return "state-length", f"Phase {number} has {len(state)} letters, but phase 0 has {first}."
        if wrong := set(state) - set(LETTERS):
            return "bad-phase", f"Phase {number} has the letter '{min(wrong)}', which is none of {LETTERS}."
        if duration_s(phase) <= 0:
            return "bad-phase", f"Phase {number} lasts '{phase.get('duration', '')}', and not a time above 0."
        for following in phase.get("next", "").split():
            if following != "-1" and not (following.isdecimal() and int(following) < len(phases)):
                return "bad-phase", f"Phase {number} is followed by phase {following}, which does not exist."
    return None


def duration_s(phase: Element, attribute: str = "duration") -> float:
    return parse_time_s(phase.get(attribute, "").strip()) or 0.0


def _add_program(sources: Sources, lamps: Lamps) -> str:
    taken = {
        logic.get("programID") for logic in sources.elements("tlLogic") if logic.get("id") == lamps.signal
    }
    name = next(str(number) for number in range(len(taken) + 1) if str(number) not in taken)
    logic = etree.Element("tlLogic", id=lamps.signal, type="static", programID=name, offset="0")
    logic.tail = "\n    "
    sources.net.find("junction").addprevious(logic)
    return rebuild(logic, lamps)


def _remove_signal(sources: Sources, signal: str) -> str:
    naming = {"tlLogic": "id", "wautJunction": "junctionID", "timedEvent": "source"}
    found = [element for element in sources.elements(*naming) if element.get(naming[element.tag]) == signal]
    for element in found:
        remove(element)
    return "Removed the signal's programs, which controlled nothing." if found else ""


def _trim(logic: Element, size: int) -> str:
    for phase in logic.iterchildren("phase"):
        phase.set("state", phase.get("state")[:size])
    return f"Dropped the letters after the first {size}, which SUMO ignores."
