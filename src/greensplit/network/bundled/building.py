"""The bundled scenarios, built on first use from their sources in `greensplit.scenarios`."""

import hashlib
import importlib.resources
import tomllib
from pathlib import Path
from typing import Any

from lxml import etree

from greensplit.cache import cached_folder
from greensplit.code_digest import code_digest
from greensplit.files.xmlfiles import read_root, write_xml
from greensplit.network.bundled.demand import flows
from greensplit.network.bundled.plans import write_plans
from greensplit.network.scenario_files.sumocfg import write_config
from greensplit.roads.net_file import graph_of
from greensplit.sumo_install import run_tool, sumo_version

NETWORKS = ("junction", "arterial", "district", "multimodal")
DEMANDS = ("morning", "evening", "uniform", "heavy")

_DURATION_S = 1800
_NETCONVERT_INPUTS = {
    "nodes.nod.xml": "--node-files",
    "edges.edg.xml": "--edge-files",
    "types.typ.xml": "--type-files",
    "connections.con.xml": "--connection-files",
}


def describe(network: str, demand: str) -> str:
    recipe = _read_recipe(network)
    return f"{recipe['description']}: {recipe['demands'][demand]['description']}"


def built_config(network: str, demand: str) -> Path:
    """The .sumocfg of a bundled scenario. All demands of a network are built together."""
    digest = hashlib.sha256((sumo_version() + code_digest("network")).encode())
    for file in sorted(_source_dir(network).glob("*.*")):
        digest.update(file.read_bytes())
    folder = cached_folder(f"bundled/{network}-{digest.hexdigest()[:16]}", lambda to: _build(network, to))
    return folder / f"{network}-{demand}.sumocfg"


def _source_dir(network: str) -> Path:
    return Path(str(importlib.resources.files("greensplit.scenarios"))) / network


def _read_recipe(network: str) -> dict[str, Any]:
    return tomllib.loads((_source_dir(network) / "scenario.toml").read_text(encoding="utf-8"))


def _build(network: str, folder: Path) -> None:
    recipe = _read_recipe(network)
    net_file = folder / f"{network}.net.xml"
    _convert(_source_dir(network), net_file)
    # Reading drops netconvert's comment, whose date would give every build another content hash.
    net = read_root(net_file)
    graph = graph_of(net, net_file)
    write_plans(net, graph, recipe["signals"])
    _write(net, net_file)
    for demand in DEMANDS:
        route_file = folder / f"{network}-{demand}.rou.xml"
        _write(flows(graph, recipe, demand, _DURATION_S), route_file)
        options = {"net-file": net_file.name, "route-files": route_file.name, "end": str(_DURATION_S)}
        write_config(folder / f"{network}-{demand}.sumocfg", options)


def _convert(source_dir: Path, net_file: Path) -> None:
    inputs = [
        f"{option}={name}" for name, option in _NETCONVERT_INPUTS.items() if (source_dir / name).exists()
    ]
    net_xml = run_tool("netconvert", [*inputs, "--no-turnarounds", "--output-file=stdout"], cwd=source_dir)
    net_file.write_text(net_xml[: net_xml.rindex(">") + 1], encoding="utf-8")


def _write(root: etree._Element, path: Path) -> None:
    etree.indent(root, space="    ")
    write_xml(root, path)
