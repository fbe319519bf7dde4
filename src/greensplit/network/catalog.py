"""Finding a scenario from what the user typed: a configuration, a folder or a known name."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from greensplit.errors import InputError, unknown_name
from greensplit.files.xmlfiles import iter_chunks
from greensplit.network.bundled.building import DEMANDS, NETWORKS, built_config, describe
from greensplit.network.fetch import COLLECTIONS
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.copying import NETWORK_ENDINGS
from greensplit.network.scenario_files.sumocfg import network_scenario, read_scenario

_CONFIG_ENDINGS = (".sumocfg", ".sumocfg.gz", ".sumo.cfg")
PLAN_MARK = " Written by greensplit optimize. "
"""The comment that heads a plan, and the configuration that runs it."""
_BUNDLED = {f"{network}-{demand}": (network, demand) for network in NETWORKS for demand in DEMANDS}
_ALIASES = {network: f"{network}-morning" for network in NETWORKS}


@dataclass(frozen=True)
class CatalogEntry:
    name: str
    description: str
    source: str
    licence: str
    available: bool
    """False until the scenario's collection has been fetched."""


def known_scenarios() -> list[CatalogEntry]:
    """The bundled scenarios, then those that can be fetched. Listing builds and fetches nothing."""
    entries = [
        CatalogEntry(name, describe(*parts), "bundled", "Apache-2.0", available=True)
        for name, parts in _BUNDLED.items()
    ]
    for collection in COLLECTIONS.values():
        for scenario in collection.scenarios:
            available = collection.config_file(scenario.name).is_file()
            entries.append(
                CatalogEntry(
                    scenario.name, scenario.description, collection.name, scenario.licence, available
                )
            )
    return entries


def load_scenario(reference: str | Path) -> Scenario:
    """Load a .sumocfg, a folder that holds exactly one, or a known name.

    A scenario on disk goes before a known name, but a mere output folder called `district` does not.
    """
    text = str(reference)
    if not text.strip():
        raise InputError("The scenario's name is empty. Give a .sumocfg file, its folder or a known name.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises on "~backup.sumocfg")
    is_folder = os.path.isdir(path)  # noqa: PTH112 (Path's raises on names that are too long)
    configs = _configs_in(path) if is_folder else []
    if len(configs) > 1:
        listed = ", ".join(config.name for config in configs)
        raise InputError(f"{path} holds {len(configs)} configurations: {listed}. Name the one to use.")
    if configs:
        return read_scenario(configs[0])
    name = _ALIASES.get(text, text)
    if config := _known_config(name):
        return read_scenario(config, name)
    if is_folder:
        raise InputError(f"{path} holds no .sumocfg file. Name the folder that does, or the file itself.")
    if path.suffix or path.name != text or os.path.lexists(path):
        return read_scenario(path)
    raise unknown_name("scenario", text, [*_ALIASES, *(entry.name for entry in known_scenarios())])


def open_scenario(reference: str | Path) -> Scenario:
    """Like `load_scenario`, but also a bare network, or a folder with one and no configuration."""
    path = Path(os.path.expanduser(reference))  # noqa: PTH111 (never raises)
    if str(reference).strip() and os.path.isdir(path) and not any(path.glob("*.sumo*cfg*")):  # noqa: PTH112
        networks = [file for file in path.glob("[!.]*") if file.name.lower().endswith(NETWORK_ENDINGS)]
        if len(networks) == 1:
            return network_scenario(networks[0])
    if path.name.lower().endswith(NETWORK_ENDINGS) or (os.path.isfile(path) and _is_network(path)):  # noqa: PTH113
        return network_scenario(path)
    return load_scenario(reference)


def _is_network(path: Path) -> bool:
    return re.search(rb"<net[\s>]", next(iter_chunks(path))) is not None


def _configs_in(folder: Path) -> list[Path]:
    # Names with a leading dot are editors' and macOS's companions of the real file.
    configs = sorted(
        path
        for path in folder.glob("*")
        if path.name.lower().endswith(_CONFIG_ENDINGS) and not path.name.startswith(".")
    )
    return [config for config in configs if not _runs_a_plan(config)] or configs


def _runs_a_plan(config: Path) -> bool:
    """A plan that is written into a scenario's folder does not make the folder's name ambiguous."""
    try:
        with config.open("rb") as file:
            return PLAN_MARK.encode() in file.read(256)
    except OSError:
        return False


def _known_config(name: str) -> Path | None:
    if name in _BUNDLED:
        return built_config(*_BUNDLED[name])
    for collection in COLLECTIONS.values():
        if any(scenario.name == name for scenario in collection.scenarios):
            if not collection.config_file(name).parent.is_dir():
                raise InputError(
                    f"'{name}' has not been fetched yet. Run: greensplit scenarios fetch {collection.name}"
                )
            return collection.config_file(name)
    return None
