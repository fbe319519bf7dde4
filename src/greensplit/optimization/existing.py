"""The scenario's own programs, where they matter to a new plan."""

from collections.abc import Collection
from copy import deepcopy
from itertools import count
from pathlib import Path

from lxml import etree

from greensplit.network.scenario import Scenario
from greensplit.planning.plan import PROGRAM_ID
from greensplit.roads.programs import program_elements, read_programs


def free_program_id(scenario: Scenario) -> str:
    """SUMO refuses a second program with the same name, as when a plan is optimised again."""
    taken = {program.id for own in read_programs(_files(scenario)).values() for program in own}
    return next(name for n in count(1) if (name := PROGRAM_ID + (f"-{n}" if n > 1 else "")) not in taken)


def switched_signals(scenario: Scenario) -> set[str]:
    """Those whose program changes by the clock."""
    elements = (element for file in scenario.additional_files for _, element in program_elements(file))
    return {element.get("junctionID") for element in elements if element.tag == "wautJunction"}


def existing_plan(scenario: Scenario, signals: Collection[str], program_id: str) -> bytes:
    """An additional file that changes nothing, yet serves wherever a plan does: the running programs."""
    programs, switched = read_programs(_files(scenario)), switched_signals(scenario)
    running = {(s, programs[s][-1].id) for s in signals if s not in switched and programs.get(s)}
    copies: dict[str, etree._Element] = {}
    for file in _files(scenario):
        for _, element in program_elements(file):
            signal = element.get("id")
            if element.tag != "tlLogic" or (signal, element.get("programID", "")) not in running:
                continue
            if element.find("phase") is not None:
                copies[signal] = deepcopy(element)
                copies[signal].set("programID", program_id)
            elif signal in copies:  # It only changes the offset or parameters.
                copies[signal].set("offset", element.get("offset", copies[signal].get("offset", "0")))
                copies[signal].extend([deepcopy(child) for child in element])
    root = etree.Element("additional")
    root.append(etree.Comment(" No plan that was found beats the scenario's own programs. "))
    root.extend(copies.values())
    etree.indent(root)
    return bytes(etree.tostring(root, encoding="utf-8", xml_declaration=True, pretty_print=True))


def _files(scenario: Scenario) -> list[Path]:
    return [scenario.net_file, *scenario.additional_files]
