"""Opening a scenario or a bare network, and copying it into a folder with every file that it reads."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import iter_chunks, iter_elements, read_root, read_typed_root
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.sumocfg import XML_OPTIONS, network_scenario, split_files
from greensplit.roads.references import (
    PICTURE_ATTRIBUTES,
    TEXT_INPUT_ATTRIBUTES,
    XML_INPUT_ATTRIBUTES,
    absolute,
    locate,
    named_input,
    output_attributes,
)
from greensplit.roads.sumo_options import format_time, options_by_name

CONFIG_NAME = "scenario.sumocfg"
_NETWORK_ENDINGS = (".net.xml", ".net.xml.gz")


def open_scenario(reference: str | Path) -> Scenario:
    """Like `load_scenario`, but also a bare network, or a folder with one and no configuration."""
    path = Path(os.path.expanduser(reference))  # noqa: PTH111 (never raises)
    if str(reference).strip() and os.path.isdir(path) and not any(path.glob("*.sumo*cfg*")):  # noqa: PTH112
        networks = [file for file in path.glob("[!.]*") if file.name.lower().endswith(_NETWORK_ENDINGS)]
        if len(networks) == 1:
            return network_scenario(networks[0])
    if path.name.lower().endswith(_NETWORK_ENDINGS) or (os.path.isfile(path) and _is_network(path)):  # noqa: PTH113
        return network_scenario(path)
    return load_scenario(reference)


def _is_network(path: Path) -> bool:
    return re.search(rb"<net[\s>]", next(iter_chunks(path))) is not None


def copy_scenario(
    scenario: Scenario, folder: Path, *, changed: Mapping[str, str | None] | None = None
) -> Path:
    """Copy `scenario` into `folder`, unpacked and self-contained, and return its new configuration.

    `changed` sets options by their long names, or drops them with None. The files of a changed option are
    not copied: write them into `folder` first, and the copies will not take their names.
    """
    changed = changed or {}
    copier = _Copier(folder, scenario.config_file.parent)
    files = {
        "net-file": [scenario.net_file],
        "route-files": scenario.route_files,
        "additional-files": scenario.additional_files,
    }
    values: dict[str, str | None] = dict.fromkeys(files)
    if "load-state" not in scenario.options:
        values["begin"] = format_time(scenario.begin_s)
    values["end"] = None if scenario.end_s is None else format_time(scenario.end_s)
    values["step-length"] = None if scenario.step_length_s == 1 else format_time(scenario.step_length_s)
    for name, value in scenario.options.items():
        if options_by_name()[name].type == "FILE":
            files[name] = split_files(value)
        else:
            values[name] = value
    for name, paths in files.items():
        if name not in changed:
            values[name] = ",".join(copier.copy(path, is_xml=name in XML_OPTIONS) for path in paths)
    if scenario.config_file != scenario.net_file:
        values |= dict(_other_settings(scenario.config_file, copier))
    return write_config(folder / CONFIG_NAME, {**values, **changed})


def write_config(file: Path, options: Mapping[str, str | None]) -> Path:
    write_xml(config_element(options), file)
    return file


def config_element(options: Mapping[str, str | None]) -> etree._Element:
    """The options that have a value, each in the section where SUMO lists it."""
    root = etree.Element("configuration")
    sections: dict[str, etree._Element] = {}
    for name, value in options.items():
        if value:
            section = options_by_name()[name].section
            if section not in sections:
                sections[section] = etree.SubElement(root, section)
            etree.SubElement(sections[section], name, value=value)
    etree.indent(root, "    ")
    return root


def write_xml(root: etree._Element, file: Path) -> None:
    file.write_bytes(xml_bytes(root))


def xml_bytes(root: etree._Element) -> bytes:
    return bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"


def _other_settings(config_file: Path, copier: "_Copier") -> Iterator[tuple[str, str]]:
    """The seed, outputs and view settings, which a Scenario leaves out."""
    for element in read_typed_root(config_file).iterdescendants():
        option = options_by_name().get(element.tag)
        value = (element.get("value") or element.get("v") or element.text or "").strip()
        if not option or not value or option.shapes_simulation(value) or option.section == "configuration":
            continue
        if option.type != "FILE":
            yield option.name, _base_name(value) if option.name == "output-prefix" else value
        elif option.section == "gui_only" or "input-file" in option.name:
            found = filter(None, (locate(name, config_file.parent) for name in value.split(",")))
            yield option.name, ",".join(copier.copy(path, is_xml=False) for path in found)
        else:
            yield option.name, _base_name(value)


def _base_name(name: str) -> str:
    """An output of the copy belongs beside the copy."""
    return name if name == "/dev/null" else re.split(r"[/\\]", name)[-1]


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
        names = {name: _base_name(element.get(name, "")) for name in output_attributes(element)}
        for attributes, is_xml in ((XML_INPUT_ATTRIBUTES, True), (TEXT_INPUT_ATTRIBUTES, False)):
            if (attribute := attributes.get(element.tag)) and (
                named := named_input(element, attribute, file, self._config_dir)
            ):
                names[attribute] = self.copy(named, is_xml=is_xml)
        for attribute in PICTURE_ATTRIBUTES:
            if (name := element.get(attribute)) and (picture := locate(name, file.parent)):
                names[attribute] = self.copy(picture, is_xml=False)
        return {attribute: name for attribute, name in names.items() if name != element.get(attribute, "")}
