"""Odd little networks built with netconvert, and short episodes on any scenario."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from greensplit.control.spec import ControllerSpec
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.network.signals import signal_network
from greensplit.safety.rules import Rules
from greensplit.safety.timing import signal_timing
from greensplit.simulation.spec import EpisodeSpec
from greensplit.sumo_install import run_tool

# Two one-way streets. Link 0 runs from north to south, and link 1 from west to east.
CROSS_NODES = """
    <node id="c" x="0" y="0" type="traffic_light" tl="lights"/>
    <node id="n" x="0" y="300"/><node id="s" x="0" y="-300"/>
    <node id="w" x="-300" y="0"/><node id="e" x="300" y="0"/>"""
CROSS_EDGES = """
    <edge id="nc" from="n" to="c"/><edge id="cs" from="c" to="s"/>
    <edge id="wc" from="w" to="c"/><edge id="ce" from="c" to="e"/>"""
CROSS_CONNECTIONS = '<connection from="nc" to="cs"/><connection from="wc" to="ce"/>'
CROSS_FLOWS = """
    <flow id="ns" from="nc" to="cs" end="200" period="9"/>
    <flow id="we" from="wc" to="ce" end="200" period="5"/>"""


def build(
    folder: Path,
    nodes: str = CROSS_NODES,
    edges: str = CROSS_EDGES,
    connections: str = CROSS_CONNECTIONS,
    *,
    lights: str = "",
    additional: str = "",
    routes: str = CROSS_FLOWS,
    options: str = "",
    netconvert: Sequence[str] = (),
) -> Scenario:
    folder.mkdir(parents=True, exist_ok=True)
    arguments = ["-o", "net.xml", "--no-turnarounds", "--xml-validation=never", *netconvert]
    for option, root, text in (
        ("-n", "nodes", nodes),
        ("-e", "edges", edges),
        ("-x", "connections", connections),
        ("-i", "tlLogics", lights),
    ):
        (folder / f"{root}.xml").write_text(f"<{root}>{text}</{root}>")
        arguments += [option, f"{root}.xml"]
    run_tool("netconvert", arguments, cwd=folder)
    (folder / "add.xml").write_text(f"<additional>{additional}</additional>")
    (folder / "rou.xml").write_text(f"<routes>{routes}</routes>")
    inputs = '<net-file value="net.xml"/><route-files value="rou.xml"/><additional-files value="add.xml"/>'
    (folder / "small.sumocfg").write_text(f"<configuration>{inputs}{options}</configuration>")
    return load_scenario(folder)


def program(phases: str, signal: str = "lights", kind: str = "static", name: str = "own") -> str:
    """A tlLogic from phases written as `Gr:30 yr:3`."""
    pairs = (phase.split(":") for phase in phases.split())
    body = "".join(f'<phase state="{state}" duration="{duration}"/>' for state, duration in pairs)
    return f'<tlLogic id="{signal}" type="{kind}" programID="{name}" offset="0">{body}</tlLogic>'


def twin_signals(folder: Path, gap_m: float, routes: str = "") -> Scenario:
    """Two signals whose left turns give way at first, and then have a protected green."""
    nodes = f"""<node id="a" x="0" y="0" type="traffic_light"/>
        <node id="b" x="{gap_m}" y="0" type="traffic_light"/>
        <node id="w" x="-300" y="0"/><node id="e" x="700" y="0"/>
        <node id="m" x="0" y="-200"/><node id="n" x="{gap_m}" y="200"/>"""
    roads = ("wa", "ab", "be", "eb", "ba", "aw", "ma", "am", "nb", "bn")
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="3"/>' for a, b in roads)
    lights = program(
        "GGGggrrrrGGGG:30 GGGggrrrryyyy:3 GGGGGrrrrrrrr:9 yyyyyrrrrrrrr:3 rrrrrGGGGrrrr:30 rrrrryyyyrrrr:3",
        "a",
    ) + program(
        "rrrrGGGGGGGgg:30 rrrryyyyGGGgg:3 rrrrrrrrGGGGG:9 rrrrrrrryyyyy:3 GGGGrrrrrrrrr:30 yyyyrrrrrrrrr:3",
        "b",
    )
    return build(folder, nodes, edges, "", additional=lights, routes=routes)


def episode(scenario: Scenario | str, controller: ControllerSpec | str, **more: Any) -> EpisodeSpec:
    return EpisodeSpec(
        load_scenario(scenario) if isinstance(scenario, str) else scenario,
        ControllerSpec(controller) if isinstance(controller, str) else controller,
        **{"seed": 101, **more},
    )


def junction(**rules: Any) -> tuple[Any, Any]:
    """The bundled junction's layout and timing. Its stages: avenue, its lefts, street, its lefts."""
    layout = signal_network(load_scenario("junction")).layouts["centre"]
    return layout, signal_timing(layout, Rules(**rules))
