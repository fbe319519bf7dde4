"""Plan problems on the bundled scenarios, with made-up traffic, so that SUMO need not run."""

from functools import cache
from itertools import accumulate
from pathlib import Path
from statistics import fmean

import numpy as np
from lxml import etree

from greensplit.network.scenario import Scenario
from greensplit.planning.plan import SignalPlan
from greensplit.planning.problem import Problem
from greensplit.planning.settings import Constraints
from greensplit.planning.traffic import RouteFlow, Traffic
from greensplit.roads.graph import Graph
from greensplit.safety.rules import Rules
from greensplit.simulation.setup import Setup, set_up
from greensplit.sumo_install import run_tool
from small_networks import build, episode, program


def setup_of(scenario: Scenario | str, rules: Rules | None = None) -> Setup:
    return set_up(episode(scenario, "actuated", rules=rules or Rules()))


def two_signals(folder, gap_m: int, phases: str) -> Scenario:
    """In a row on a one-way road, each with a side street."""
    nodes = f"""<node id="a" x="0" y="0" type="traffic_light"/>
        <node id="b" x="{gap_m}" y="0" type="traffic_light"/>
        <node id="w" x="-300" y="0"/><node id="e" x="900" y="0"/>
        <node id="m" x="0" y="200"/><node id="n" x="{gap_m}" y="200"/>"""
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in ("wa", "ab", "be", "ma", "nb"))
    lights = "".join(program(phases, signal) for signal in "ab")
    return build(folder, nodes, edges, "", additional=lights, routes="")


def wandering(graph: Graph, routes: int = 60, vehicles: float = 12.0) -> Traffic:
    """Random walks, over two periods, and somebody on every crossing."""
    random, flows = np.random.default_rng(101), []
    entries = sorted(edge for edge, links in graph.links_from_edge.items() if links)
    for _ in range(routes):
        edges = [entries[random.integers(len(entries))]]
        while len(edges) < 7 and (links := graph.links_from_edge.get(edges[-1])):
            edges.append(links[random.integers(len(links))].target.edge)
        flows.append(RouteFlow(tuple(edges), tuple(vehicles * random.random(2))))
    walkers = {lane.id: 0.02 for lane in graph.lanes.values() if lane.function == "crossing"}
    return Traffic(tuple(flows), 900.0, walkers_per_s=walkers)


@cache
def busy(name: str) -> Problem:
    setup = setup_of(name)
    return Problem(
        setup.network, setup.timings, wandering(setup.network.graph), Constraints().allowing(["all"])
    )


def lamp_log(own: SignalPlan, cycles: int) -> list[tuple[float, str]]:
    """(time, state) from the plan's offset on."""
    phases = own.phases * cycles
    times_s = accumulate((phase.duration_s for phase in phases), initial=own.offset_s)
    return [(round(time_s, 3), phase.state) for time_s, phase in zip(times_s, phases, strict=False)]


def configured_delay_s(config: Path) -> float:
    """In plain SUMO, with no option but where the trips go."""
    run_tool("sumo", ["-c", config.name, "--tripinfo-output=trips.xml"], cwd=config.parent)
    trips = etree.parse(config.with_name("trips.xml")).iter("tripinfo")
    return fmean(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
