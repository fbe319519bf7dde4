"""A town with two ways through it: a short one past a signal, and a long free one. Buses have a third.

           north
          /     \\
    a -> b - c - d -> f
          \\     /
           south

The roads from b over c to d are `short` and `past`, and those over north `up` and `down`.
"""

from pathlib import Path

from greensplit.network.scenario import Scenario
from small_networks import build, program

NODES = """
    <node id="a" x="-300" y="0"/><node id="b" x="0" y="0"/><node id="d" x="400" y="0"/>
    <node id="c" x="250" y="0" type="traffic_light" tl="lights"/><node id="f" x="600" y="0"/>
    <node id="north" x="200" y="330"/><node id="south" x="200" y="-40"/>"""
EDGES = """
    <edge id="in" from="a" to="b" numLanes="2"/><edge id="out" from="d" to="f" numLanes="2"/>
    <edge id="short" from="b" to="c"/><edge id="past" from="c" to="d"/>
    <edge id="up" from="b" to="north"/><edge id="down" from="north" to="d"/>
    <edge id="bus1" from="b" to="south" allow="bus" speed="25"/>
    <edge id="bus2" from="south" to="d" allow="bus" speed="25"/>
    <edge id="back" from="b" to="a"/>"""
CONNECTIONS = """
    <connection from="in" to="bus1" fromLane="0" toLane="0"/>
    <connection from="in" to="short" fromLane="0" toLane="0"/>
    <connection from="in" to="up" fromLane="1" toLane="0"/>
    <connection from="in" to="back" fromLane="1" toLane="0"/>
    <connection from="past" to="out" fromLane="0" toLane="0"/>
    <connection from="down" to="out" fromLane="0" toLane="1"/>"""
SHORT = ("in", "short", "past", "out")
LONG = ("in", "up", "down", "out")
BUSWAY = ("in", "bus1", "bus2", "out")


def two_ways(folder: Path, routes: str, lights: str = "G:10 y:3 r:27", **more: str) -> Scenario:
    """`routes` may name the routes `short` and `long`."""
    named = f'<route id="short" edges="{" ".join(SHORT)}"/><route id="long" edges="{" ".join(LONG)}"/>'
    return build(folder, NODES, EDGES, CONNECTIONS, lights=program(lights), routes=named + routes, **more)
