"""SUMO's options: their names and types, and which of them shape a simulation."""

import functools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from lxml import etree

from greensplit.cache import cached_folder
from greensplit.files.xmlfiles import read_root
from greensplit.sumo_install import run_tool, sumo_version

_TRUE = ("1", "yes", "true", "on", "x", "t")
_FALSE = ("0", "no", "false", "off", "-", "f")

_IGNORED_SECTIONS = ("configuration", "output", "report", "traci_server", "mesoscopic", "gui_only")
# Outputs that SUMO lists in other sections, and settings that would thin or rescale the outputs we score.
_IGNORED_NAMES = re.compile(
    r"random|seed|emissions\.volumetric-fuel|tls\.actuated\.show-detectors"
    r"|.*\.output|device\.(ssm|toc)\.file|(person-)?device\.(tripinfo|vehroute|emissions|fcd)\..*"
)


@dataclass(frozen=True)
class SumoOption:
    name: str
    section: str
    type: str

    def shapes_simulation(self, value: str) -> bool:
        if self.name.startswith("xml-validation"):
            # Some scenarios load only unvalidated. The stricter settings may fetch schemas from the web.
            return value == "never"
        return self.section not in _IGNORED_SECTIONS and not _IGNORED_NAMES.fullmatch(self.name)

    def expected_instead_of(self, value: str) -> str | None:
        """What a value of this option must look like, if `value` does not."""
        if self.type == "BOOL" and value.lower() not in _TRUE + _FALSE:
            return "true or false"
        if self.type == "INT" and not re.fullmatch(r"[+-]?[0-9]+", value):
            return "a whole number"
        if self.type == "FLOAT" and _number(value) is None:
            return "a number, with a point for decimals"
        if self.type == "TIME" and parse_time_s(value) is None:
            return "seconds, with a point for decimals, or hh:mm:ss"
        return None


@functools.cache
def options_by_name() -> Mapping[str, SumoOption]:
    """Every option of the installed SUMO, under its long name and under each synonym."""
    folder = cached_folder(
        f"sumo-options/{sumo_version()}",
        lambda draft: run_tool("sumo", ["--save-template", "template.xml"], cwd=draft),
    )
    options = {}
    for section in read_root(folder / "template.xml"):
        for element in section:
            option = SumoOption(element.tag, section.tag, element.get("type"))
            for name in (option.name, *element.get("synonymes", "").split()):
                options[name] = option
    return options


def written_value(setting: etree._Element) -> str:
    """Of an element in a configuration, in any of the three ways to write it."""
    text = "" if len(setting) else setting.text
    return str(setting.get("value") or setting.get("v") or text or "").strip()


def is_true(value: str) -> bool:
    return value.lower() in _TRUE


def parse_time_s(text: str) -> float | None:
    """Seconds from `90.5`, `hh:mm:ss` or `d:hh:mm:ss`, to SUMO's millisecond; None for anything else."""
    parts = text.split(":")
    if len(parts) not in (1, 3, 4):
        return None
    total_s = 0.0
    for part, unit_s in zip(reversed(parts), (1, 60, 3600, 86400), strict=False):
        if (number := _number(part)) is None:
            return None
        total_s += number * unit_s
    return round(total_s, 3)


def format_time(seconds: float) -> str:
    return f"{seconds:.3f}".rstrip("0").rstrip(".")


def _number(text: str) -> float | None:
    # Python's float() also takes underscores and other scripts' digits, which SUMO does not.
    if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", text):
        return None
    return float(text) if math.isfinite(float(text)) else None
