from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from greensplit.files.xmlfiles import read_root
from greensplit.network.catalog import load_scenario
from greensplit.network.signals import signal_network
from greensplit.planning.assignment import counted_links
from greensplit.planning.estimate import FlowEstimator, guessed_counts


def known_routes(scenario):
    """Vehicles an hour, from the scenario's own flows."""
    flows = read_root(scenario.route_files[0]).iterfind("flow")
    return {tuple(f[0].get("edges").split()): 3600 * float(f.get("period")[4:-1]) for f in flows}


def turn_flows(routes):
    flows = Counter()
    for edges, vehicles in routes.items():
        for turn in pairwise(edges):
            flows[turn] += vehicles
    return flows


def counts_of(network, flows, see_turns):
    """A turn's lanes share it equally, and a loop shares its lane's count among the lane's movements."""
    counts = {}
    for signal in network.controllable:
        links = list(counted_links(network, signal))
        lanes = Counter(link.edges for _, link in links)
        own = counts[signal] = np.zeros(len(network.links[signal]))
        for movement, link in links:
            sharing = [movement] if see_turns else [m for m, other in links if other.source == link.source]
            own[sharing] += flows[link.edges] / lanes[link.edges] / len(sharing)
    return counts


def estimated(name, see_turns):
    scenario = load_scenario(name)
    network, known = signal_network(scenario), known_routes(scenario)
    estimator = FlowEstimator(network, network.controllable, see_turns=see_turns)
    traffic = estimator.traffic(counts_of(network, turn_flows(known), see_turns), 3600)
    return network, known, {route.edges: route.vehicles[0] for route in traffic.routes}


def misplaced(true, found):
    return sum(abs(found[key] - vehicles) for key, vehicles in true.items()) / sum(true.values())


def at_signals(network, routes):
    flows = turn_flows(routes)
    links = (link for signal in network.controllable for _, link in counted_links(network, signal))
    return {link.edges: flows[link.edges] for link in links}


def signal_to_signal(network, routes):
    """The flows from each turn at a signal to each turn at the next: what a green wave depends on."""
    counted, flows = at_signals(network, routes), Counter()
    for edges, vehicles in routes.items():
        for pair in pairwise(turn for turn in pairwise(edges) if turn in counted):
            flows[pair] += vehicles
    return flows


@pytest.mark.parametrize("name", ["arterial-morning", "arterial-evening", "district-morning"])
@pytest.mark.parametrize(("see_turns", "turn_error", "pair_error"), [(True, 0.01, 0.2), (False, 0.2, 0.3)])
def test_it_recovers_known_flows(name, see_turns, turn_error, pair_error):
    network, known, found = estimated(name, see_turns)
    assert misplaced(at_signals(network, known), at_signals(network, found)) < turn_error
    assert misplaced(signal_to_signal(network, known), signal_to_signal(network, found)) < pair_error


def test_the_estimate_meets_the_counts_of_loops():
    network, known, found = estimated("district-evening", see_turns=False)
    true, met = Counter(), Counter()
    for approaches, routes in ((true, known), (met, found)):
        for (approach, _), vehicles in at_signals(network, routes).items():
            approaches[approach] += vehicles
    assert misplaced(true, met) < 0.01


def test_no_counts_give_next_to_no_traffic():
    network = signal_network(load_scenario("arterial"))
    estimator = FlowEstimator(network, network.controllable, see_turns=False)
    traffic = estimator.traffic(counts_of(network, Counter(), see_turns=False), 900)
    assert 0 < sum(route.vehicles[0] for route in traffic.routes) < 20


def test_the_guess_before_any_count_follows_the_greens_of_the_existing_plan():
    layout = signal_network(load_scenario("arterial")).layouts["ash"]
    counts = guessed_counts(layout, 3600)
    side_street = layout.stage_masks[1]
    # Two streets of one lane, with 20 of 62 s of green, at 35% of 1,800 an hour.
    assert counts[side_street].sum() == pytest.approx(2 * 20 / 62 * 0.35 * 1800)
    assert counts[~side_street].sum() > 4 * counts[side_street].sum()
