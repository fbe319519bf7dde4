"""The scenarios that a page offers. A page never names a file of the dashboard's machine."""

import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from greensplit.network.catalog import known_scenarios
from greensplit.network.scenario_files.copying import CONFIG_NAME
from greensplit.store import ResultReader

from .options import Options

_FOLDER = "scenarios"


def _made_here(options: Options) -> dict[str, Path]:
    """Those that were uploaded, imported, repaired or given traffic here, newest first. They never change."""
    folders = [file.parent for file in options.folder(_FOLDER).glob(f"[!.]*/{CONFIG_NAME}")]
    return {it.name: it for it in sorted(folders, key=lambda folder: -folder.stat().st_mtime)}


def scenario_choices(options: Options, results: ResultReader | None = None) -> dict[str, str]:
    """References by name: those made here, those of earlier experiments, and the known ones."""
    choices = {name: str(folder) for name, folder in _made_here(options).items()}
    known = [entry.name for entry in known_scenarios() if entry.available]
    for record in results.experiments() if results and options.server is None else ():
        for name, about in record.settings.get("scenarios", {}).items():
            if name not in known and Path(about.get("config_file", "")).is_file():
                choices.setdefault(name, about["config_file"])
    return choices | {name: name for name in known}


def plan_scenario(options: Options, settings: Mapping[str, Any]) -> dict[str, str]:
    """The scenario of an optimisation with these settings, since a newer one may have taken its name."""
    name, file = settings.get("scenario", ""), settings.get("config_file") or ""
    is_known = any(entry.name == name for entry in known_scenarios())
    return {name: file} if options.server is None and not is_known and Path(file).is_file() else {}


def new_folder(options: Options, wanted: str) -> Path:
    """An empty one, under a name that no other scenario has, and that SUMO does not read as syntax."""
    stem = re.sub(r"[^\w-]+", "-", wanted).strip("-")[:50] or "network"
    known = {entry.name for entry in known_scenarios()}
    for number in count(1):
        folder = options.folder(_FOLDER) / (stem if number == 1 else f"{stem}-{number}")
        if folder.name not in known and not folder.exists():
            break
    folder.mkdir(parents=True)
    return folder
