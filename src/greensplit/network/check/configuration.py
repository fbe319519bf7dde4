"""Opening a scenario in spite of faults in its configuration, so that the rest can be checked."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from greensplit.errors import InputError, unknown_name
from greensplit.files.scratch import work_folder
from greensplit.files.xmlfiles import read_typed_root, write_xml
from greensplit.network.catalog import open_scenario
from greensplit.network.check.findings import ERROR, Finding
from greensplit.network.check.sources import Element, remove, require_total_size
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.sumocfg import join_files, read_scenario
from greensplit.roads.references import absolute, expand_variables, locate
from greensplit.roads.sumo_options import options_by_name, parse_time_s, written_value

_CHECKED_OPTIONS = ("net-file", "route-files", "additional-files")


def open_leniently(reference: str | Path) -> tuple[Scenario, list[Finding]]:
    """The scenario without the settings that make it unreadable, and a finding for each of those."""
    if config_file := _only_file(reference, ".sumocfg", ".sumocfg.gz", ".sumo.cfg"):
        require_total_size([config_file], config_file.parent)
        require_total_size(_checked_files(config_file), config_file.parent)
    elif file := _only_file(reference, ".net.xml", ".net.xml.gz", any_name=True):
        require_total_size([file], file.parent)
    try:
        return open_scenario(reference), []
    except InputError:
        if config_file and (opened := _without_faults(config_file)):
            return opened
        raise


def _only_file(reference: str | Path, *endings: str, any_name: bool = False) -> Path | None:
    """The file itself, or a folder's only one with such an ending."""
    path = Path(os.path.expanduser(reference))  # noqa: PTH111 (never raises)
    if os.path.isfile(path):  # noqa: PTH113
        return absolute(path) if any_name or path.name.lower().endswith(endings) else None
    if not (str(reference).strip() and os.path.isdir(path)):  # noqa: PTH112
        return None
    found = [file for file in path.glob("[!.]*") if file.name.lower().endswith(endings)]
    return absolute(found[0]) if len(found) == 1 else None


def _checked_files(config_file: Path) -> Iterator[Path]:
    """The network, route and additional files that a configuration lists, as far as they exist."""
    for element in read_typed_root(config_file).iterdescendants():
        option = options_by_name().get(element.tag)
        if option and option.name in _CHECKED_OPTIONS:
            value = written_value(element)
            value = expand_variables(value, f"{config_file}, line {element.sourceline}")
            names = filter(None, map(str.strip, value.split(",")))
            yield from filter(None, (locate(name, config_file.parent) for name in names))


def _without_faults(config_file: Path) -> tuple[Scenario, list[Finding]] | None:
    root = read_typed_root(config_file)
    known = options_by_name()
    findings = []

    def report(element: Element, kind: str, message: str, remedy: str) -> None:
        place = f"option '{element.tag}'"
        where = {"file": config_file.name, "line": element.sourceline}
        findings.append(
            Finding(kind, ERROR, place, message, remedy, repairable=kind != "missing-file", **where)
        )

    times: dict[str, tuple[Element, float]] = {}
    for element in root.findall(".//*[@value]"):
        value = element.get("value").strip()
        if (option := known.get(element.tag)) is None:
            message = str(unknown_name("SUMO option", element.tag, known)).partition(" Choose from")[0]
            report(element, "unknown-option", message, "Correct or remove it.")
            remove(element)
        elif option.type == "FILE" and option.shapes_simulation(value):
            names = filter(None, map(str.strip, value.split(",")))
            paths = {name: locate(name, config_file.parent) for name in names}
            for name in (name for name, path in paths.items() if path is None):
                if option.name not in ("route-files", "additional-files"):
                    return None
                report(
                    element, "missing-file", f"'{name}' does not exist.", "Correct the name, or put it there."
                )
            element.set("value", join_files(tuple(filter(None, paths.values()))))
        elif option.name in ("begin", "end") and (time_s := parse_time_s(value)) is not None:
            times[option.name] = element, time_s
    begin_s = times["begin"][1] if "begin" in times else 0.0
    if "end" in times and -1 != (end_s := times["end"][1]) <= begin_s:
        message = f"The simulation ends at {end_s:g} s, but begins only at {begin_s:g} s."
        report(times["end"][0], "outside-window", message, "Give end as a time of day, not a duration.")
        remove(times["end"][0])
    if not findings:
        return None
    with work_folder() as scratch:
        write_xml(root, draft := scratch / config_file.name)
        try:
            scenario = read_scenario(draft)
        except InputError:
            return None
    name = config_file.parent.name if scenario.name == scratch.name else scenario.name
    return replace(scenario, name=name, config_file=config_file), findings
