"""A user's plan file, made fit to load after the scenario's own files."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from lxml import etree

from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.staging import stage_edited
from greensplit.roads.programs import read_programs
from greensplit.roads.references import loaded_elements

_DETECTORS = {
    **dict.fromkeys(("inductionLoop", "e1Detector"), "inductionLoop"),
    **dict.fromkeys(("laneAreaDetector", "e2Detector"), "laneAreaDetector"),
}
_PROGRAMS = ("tlLogic", "WAUT", "wautJunction")
_PREFIX = "greensplit-plan-"


def stage_plan(file: Path, signals: Collection[str], scenario: Scenario, folder: Path) -> Path:
    """A copy in `folder` with the programs of `signals` alone, and with all else that the file defines.

    A plan often starts as a copy of one of the scenario's files. Programs and detectors whose names are
    in use get others, and whatever else the scenario already defines is left out.
    """
    config_dir = scenario.config_file.parent
    taken = {key for path in scenario.additional_files for key in _defined(path, config_dir)}
    own = set(_defined(file, config_dir))
    detectors = {name for kind, name in own & taken if kind in _DETECTORS}
    known = read_programs([scenario.net_file, *scenario.additional_files])
    in_use = {(signal, program.id) for signal in signals for program in known[signal] if program.id != "off"}
    # A WAUT names programs for many signals at once, so there SUMO's refusal of a repeated name stands.
    switched = any(kind == "WAUT" for kind, _ in own)

    def edit(element: etree._Element) -> bool:
        name = element.get("id")
        if element.tag == "wautJunction":
            return element.get("junctionID") in signals
        if element.tag == "tlLogic":
            # Without phases, the element changes the program of that name.
            if (
                not switched
                and element.find("phase") is not None
                and (name, element.get("programID")) in in_use
            ):
                element.set("programID", _PREFIX + element.get("programID"))
            _rename_detectors(element, detectors)
            return name in signals
        if element.tag in _DETECTORS and name in detectors:
            element.set("id", _PREFIX + name)
            return True
        return element.tag in _PROGRAMS or (element.tag, name) not in taken

    return stage_edited(file, edit, scenario, folder)


def _defined(file: Path, config_dir: Path) -> Iterator[tuple[str, str]]:
    """The kind and the id of what the file and its includes define."""
    for _, element in loaded_elements(file, config_dir):
        if (name := element.get("id")) and len(list(element.iterancestors())) == 1:
            yield _DETECTORS.get(element.tag, element.tag), name


def _rename_detectors(program: etree._Element, names: Collection[str]) -> None:
    """A parameter gives a lane its detector, and an expression reads one as `z:NAME`."""
    for element in program.iterdescendants():
        if element.tag == "param":
            if element.get("value") in names:
                element.set("value", _PREFIX + element.get("value"))
            continue
        for attribute, value in element.items():
            renamed = re.sub(
                r"\b([a-z]:)([^\s()]+)", lambda it: it[1] + _PREFIX * (it[2] in names) + it[2], value
            )
            element.set(attribute, renamed)
