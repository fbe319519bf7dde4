"""A SUMO configuration that runs a written plan as it was tested.

It names the scenario's own files. Those that would get in the plan's way are copied and changed.
"""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import iter_chunks, iter_elements, read_root
from greensplit.network.catalog import PLAN_MARK
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.copying import config_element, xml_bytes
from greensplit.network.scenario_files.staging import picks_program
from greensplit.network.scenario_files.sumocfg import XML_OPTIONS, split_files, table_files
from greensplit.network.scenario_files.travellers import FLOW_TAGS, open_flow_end_s
from greensplit.roads.references import (
    PICTURE_ATTRIBUTES,
    TEXT_INPUT_ATTRIBUTES,
    XML_INPUT_ATTRIBUTES,
    absolute,
    locate,
    named_input,
    output_attributes,
    plain_name,
)
from greensplit.roads.sumo_options import format_time, options_by_name

_COUNT_ALL_DEMAND = (
    "duration-log.statistics",
    "tripinfo-output.write-unfinished",
    "tripinfo-output.write-undeparted",
)


@dataclass(frozen=True)
class Episode:
    """What the configuration repeats."""

    scenario: Scenario
    signals: Collection[str]
    """Those that the plan takes over."""
    seed: int
    duration_s: float | None
    teleport: bool


def configuration_files(
    episode: Episode, config: Path, plan: Path, additional: bytes, *, copy_all: bool = False
) -> dict[Path, bytes]:
    """The content of `config` and of any copies, by path. `additional` is what `plan` will hold."""
    scenario, files = episode.scenario, _Files(episode, absolute(config), copy_all)
    listed = {
        "net-file": [scenario.net_file],
        "route-files": scenario.route_files,
        "additional-files": scenario.additional_files,
    }
    end_s = scenario.end_s if episode.duration_s is None else scenario.begin_s + episode.duration_s
    options: dict[str, str | None] = dict.fromkeys(listed) | {
        # A saved state sets the clock itself.
        "begin": None if "load-state" in scenario.options else format_time(scenario.begin_s),
        "end": None if end_s is None else format_time(end_s),
        "step-length": None if scenario.step_length_s == 1 else format_time(scenario.step_length_s),
    }
    for name, value in scenario.options.items():
        if options_by_name()[name].type == "FILE":
            listed[name] = split_files(value)
        else:
            options[name] = value
    names = {option: [files.name(it, option in XML_OPTIONS) for it in own] for option, own in listed.items()}
    names["additional-files"].append(files.plan_name(absolute(plan), additional))
    options |= {option: ",".join(own) for option, own in names.items()}
    options |= {"seed": str(episode.seed), **dict.fromkeys(_COUNT_ALL_DEMAND, "true")}
    if not episode.teleport:
        options["time-to-teleport"] = "-1"
    root = config_element(options)
    root.addprevious(etree.Comment(PLAN_MARK))
    return files.copies | {config: xml_bytes(root.getroottree())}


class _Files:
    def __init__(self, episode: Episode, config: Path, copy_all: bool) -> None:
        self._episode, self._home, self._copy_all = episode, config.parent, copy_all
        self._folder = config.with_name(f"{plain_name(config.stem)}.files")
        self._places: dict[Path, Path] = {}
        self._taken: set[Path] = set()
        self.copies: dict[Path, bytes] = {}

    def name(self, path: Path, is_xml: bool) -> str:
        """What the configuration calls the file."""
        return _relative(self._place(path, is_xml), self._home) + "/" * path.is_dir()

    def plan_name(self, plan: Path, content: bytes) -> str:
        if self._is_unlistable(plan):
            plan = self._free_path(plan)
            self.copies[plan] = content
        return _relative(plan, self._home)

    def _place(self, path: Path, is_xml: bool) -> Path:
        if path not in self._places:
            needs_copy = self._copy_all or self._is_unlistable(path) or (is_xml and self._must_change(path))
            self._places[path] = self._copy(path, is_xml) if needs_copy else path
        return self._places[path]

    def _is_unlistable(self, path: Path) -> bool:
        """SUMO splits names at commas and decodes percent signs."""
        return bool(re.search("[,%]", _relative(path, self._home)))

    def _must_change(self, path: Path) -> bool:
        return any(
            picks_program(element, self._episode.signals)
            or self._flow_end_s(element) is not None
            or any(is_xml and self._place(it, True) != it for _, it, is_xml in self._named(element, path))
            for element in iter_elements(path, "wautJunction", "tlLogic", *FLOW_TAGS, *XML_INPUT_ATTRIBUTES)
        )

    def _copy(self, path: Path, is_xml: bool) -> Path:
        copy = self._free_path(path)
        if path.is_dir():
            self.copies |= {copy / name: file.read_bytes() for name, file in table_files(path).items()}
        elif not is_xml:
            self.copies[copy] = b"".join(iter_chunks(path))
        else:
            root = read_root(path)
            for element in list(root.iter()):
                if picks_program(element, self._episode.signals):
                    element.getparent().remove(element)
                if (end_s := self._flow_end_s(element)) is not None:
                    element.set("end", format_time(end_s))
                for attribute in output_attributes(element):
                    if (name := element.get(attribute, "")) != os.devnull:
                        element.set(attribute, re.split(r"[/\\]", name)[-1])
                for attribute, named, named_is_xml in self._named(element, path):
                    element.set(attribute, _relative(self._place(named, named_is_xml), self._folder))
            self.copies[copy] = xml_bytes(root)
        return copy

    def _named(self, element: etree._Element, file: Path) -> Iterator[tuple[str, Path, bool]]:
        """Each attribute that names an input, that input, and whether it is XML."""
        config_dir = self._episode.scenario.config_file.parent
        for attributes, is_xml in ((XML_INPUT_ATTRIBUTES, True), (TEXT_INPUT_ATTRIBUTES, False)):
            if (attribute := attributes.get(element.tag)) and (
                named := named_input(element, attribute, file, config_dir)
            ):
                yield attribute, named, is_xml
        for attribute in PICTURE_ATTRIBUTES:
            if (name := element.get(attribute)) and (picture := locate(name, file.parent)):
                yield attribute, picture, False

    def _flow_end_s(self, element: etree._Element) -> float | None:
        """The scenario's own end, for a flow that SUMO would otherwise fit to a run of another length."""
        scenario, duration_s = self._episode.scenario, self._episode.duration_s
        if duration_s is None or scenario.end_s == scenario.begin_s + duration_s:
            return None
        return open_flow_end_s(element, scenario)

    def _free_path(self, path: Path) -> Path:
        name = plain_name(path.name.removesuffix(".gz"))
        while (copy := self._folder / name) in self._taken:
            name = f"_{name}"
        self._taken.add(copy)
        return copy


def _relative(path: Path, folder: Path) -> str:
    """Absolute only if the two have no folder in common, and so will not be moved together."""
    return os.path.relpath(path, folder) if path.parts[:2] == folder.parts[:2] else str(path)
