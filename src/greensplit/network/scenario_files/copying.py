"""Copying a scenario into a folder with every file that it reads."""

import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import iter_chunks, iter_elements, read_root, read_typed_root, write_xml
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.sumocfg import (
    XML_OPTIONS,
    file_options,
    plain_options,
    write_config,
)
from greensplit.roads.references import XML, absolute, base_name, locate, new_names
from greensplit.roads.sumo_options import options_by_name, written_value

CONFIG_NAME = "scenario.sumocfg"
NETWORK_ENDINGS = (".net.xml", ".net.xml.gz")


def copy_scenario(
    scenario: Scenario, folder: Path, *, changed: Mapping[str, str | None] | None = None
) -> Path:
    """Copy `scenario` into `folder`, unpacked and self-contained, and return its new configuration.

    `changed` sets options by their long names, or drops them with None. The files of a changed option are
    not copied: write them into `folder` first, and the copies will not take their names.
    """
    changed = changed or {}
    copier = _Copier(folder, scenario.config_file.parent)
    files, values = file_options(scenario), config_options(scenario)
    for name, paths in files.items():
        if name not in changed:
            values[name] = ",".join(copier.copy(path, is_xml=name in XML_OPTIONS) for path in paths)
    if scenario.config_file != scenario.net_file:
        values |= dict(_other_settings(scenario.config_file, copier))
    return write_config(folder / CONFIG_NAME, {**values, **changed})


def config_options(scenario: Scenario) -> dict[str, str | None]:
    """In the order of a written configuration. The lists of files are still to be filled in."""
    order = ("net-file", "route-files", "additional-files", "begin", "end", "step-length")
    options: dict[str, str | None] = {**dict.fromkeys(order), **plain_options(scenario)}
    return options | ({"step-length": None} if scenario.step_length_s == 1 else {})


def _other_settings(config_file: Path, copier: "_Copier") -> Iterator[tuple[str, str]]:
    """The seed, outputs and view settings, which a Scenario leaves out."""
    for element in read_typed_root(config_file).iterdescendants():
        option = options_by_name().get(element.tag)
        value = written_value(element)
        if not option or not value or option.shapes_simulation(value) or option.section == "configuration":
            continue
        if option.type != "FILE":
            yield option.name, base_name(value) if option.name == "output-prefix" else value
        elif option.section == "gui_only" or "input-file" in option.name:
            found = filter(None, (locate(name, config_file.parent) for name in value.split(",")))
            yield option.name, ",".join(copier.copy(path, is_xml=False) for path in found)
        else:
            yield option.name, base_name(value)


class _Copier:
    def __init__(self, folder: Path, config_dir: Path) -> None:
        self._folder = folder
        self._config_dir = config_dir
        self._names: dict[Path, str] = {}

    def copy(self, path: Path, *, is_xml: bool) -> str:
        path = absolute(path)
        if path in self._names:
            return self._names[path]
        copy = self._free_path(path)
        self._names[path] = copy.name
        if path.is_dir():
            shutil.copytree(path, copy, copy_function=shutil.copyfile)
            self._names[path] += "/"
            return self._names[path]
        with copy.open("wb") as file:
            file.writelines(iter_chunks(path))
        if is_xml and any(self._new_names(element, path) for element in iter_elements(path)):
            root = read_root(path)
            for element in root.iter():
                element.attrib.update(self._new_names(element, path))
            write_xml(root, copy)
        return copy.name

    def _free_path(self, path: Path) -> Path:
        name = re.sub(r"[^\w.+-]", "_", path.name.removesuffix(".gz")).lstrip(".")
        taken = {CONFIG_NAME, *(entry.name.lower() for entry in self._folder.iterdir())}
        stem, dot, ending = name.partition(".")
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}-{number}{dot}{ending}"
        return self._folder / name

    def _new_names(self, element: etree._Element, file: Path) -> dict[str, str]:
        names = new_names(
            element, file, self._config_dir, lambda it: self.copy(it.path, is_xml=it.kind == XML), base_name
        )
        return {attribute: name for attribute, name in names.items() if name != element.get(attribute, "")}
