"""A SUMO configuration that runs a written plan as it was tested.

It names the scenario's own files. Those that would get in the plan's way are copied and changed.
"""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from greensplit.files.xmlfiles import iter_chunks, iter_elements, read_root, xml_bytes
from greensplit.network.catalog import PLAN_MARK
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.copying import config_options
from greensplit.network.scenario_files.staging import picks_program
from greensplit.network.scenario_files.sumocfg import XML_OPTIONS, config_element, file_options, table_files
from greensplit.network.scenario_files.travellers import FLOW_TAGS, open_flow_end_s
from greensplit.roads.references import (
    INPUTS,
    XML,
    Reference,
    absolute,
    base_name,
    named_input,
    new_names,
    plain_name,
)
from greensplit.roads.sumo_options import format_time

_COUNT_ALL_DEMAND = (
    "duration-log.statistics",
    "tripinfo-output.write-unfinished",
    "tripinfo-output.write-undeparted",
)


@dataclass(frozen=True)
class RepeatedEpisode:
    """What the configuration repeats."""

    scenario: Scenario
    signals: Collection[str]
    """Those that the plan takes over."""
    seed: int
    duration_s: float | None
    teleport: bool


def configuration_files(
    episode: RepeatedEpisode, config: Path, plan: Path, additional: bytes, *, copy_all: bool = False
) -> dict[Path, bytes]:
    """The content of `config` and of any copies, by path. `additional` is what `plan` will hold."""
    scenario, files = episode.scenario, _Files(episode, absolute(config), copy_all)
    listed, options = file_options(scenario), config_options(scenario)
    if episode.duration_s is not None:
        options["end"] = format_time(scenario.begin_s + episode.duration_s)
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
    def __init__(self, episode: RepeatedEpisode, config: Path, copy_all: bool) -> None:
        self._episode, self._home, self._copy_all = episode, config.parent, copy_all
        self._folder = config.with_name(f"{plain_name(config.stem)}.files")
        self._config_dir = episode.scenario.config_file.parent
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
            or self._names_a_copy(element, path)
            for element in iter_elements(path, "wautJunction", "tlLogic", *FLOW_TAGS, *INPUTS)
        )

    def _names_a_copy(self, element: etree._Element, file: Path) -> bool:
        named = named_input(element, file, self._config_dir)
        return named is not None and named.kind == XML and self._place(named.path, True) != named.path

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
                names = new_names(element, path, self._config_dir, self._name_in_copy, base_name)
                element.attrib.update(names)
            self.copies[copy] = xml_bytes(root)
        return copy

    def _name_in_copy(self, named: Reference) -> str:
        return _relative(self._place(named.path, named.kind == XML), self._folder)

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
