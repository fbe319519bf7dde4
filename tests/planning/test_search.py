from itertools import product

import numpy as np
import pytest

from greensplit.errors import InputError
from greensplit.planning.problem import Problem
from greensplit.planning.search import search
from greensplit.planning.settings import Constraints
from greensplit.planning.traffic import Traffic
from planning.problems import busy, setup_of, wandering


@pytest.mark.parametrize("method", ["ga", "hill-climb", "random"])
def test_a_seed_repeats_a_search_whose_best_never_worsens(method):
    problem, seen = busy("arterial"), []
    found = search(problem, method, generations=8, seed=1, on_generation=seen.append)
    assert search(problem, method, generations=8, seed=1).plans == found.plans
    assert search(problem, method, generations=8, seed=2).plans != found.plans
    best = [generation.best for generation in seen]
    assert len(best) == 8
    assert best == sorted(best, reverse=True)
    assert best[-1] == found.fitness[0] < best[0]
    assert problem.fitness(found.plans) == pytest.approx(found.fitness)


@pytest.mark.slow
def test_evolution_and_climbing_beat_random_search_with_as_many_evaluations():
    problem = busy("district")
    found = search(problem, generations=25, seed=1)
    chance = search(problem, "random", generations=found.generations[-1].evaluations // 128 + 1, seed=1)
    climbed = search(problem, "hill-climb", generations=30, seed=1)
    assert climbed.generations[-1].evaluations < chance.generations[-1].evaluations
    assert max(found.fitness[0], climbed.fitness[0]) < 0.9 * chance.fitness[0]


@pytest.mark.slow
def test_evolution_finds_the_best_of_all_plans_and_keeps_it_through_rejuvenation():
    setup = setup_of("junction")
    only = Constraints(cycles_s=[50], sequences={"centre": [[0, 1, 2]]})
    problem = Problem(setup.network, setup.timings, wandering(setup.network.graph), only)
    every = np.array([(0, 0, 0, *ends) for ends in product(np.linspace(0, 1, 40), repeat=2)])
    found = search(problem, generations=60)
    assert found.fitness[0] <= problem.costs(every).min() * 1.001


def test_a_warm_start_is_never_lost():
    problem = busy("arterial")
    known = search(problem, generations=10, seed=1)
    assert search(problem, generations=1, seed=2).fitness[0] > known.fitness[0]
    assert search(problem, generations=1, seed=2, start=known.plans).fitness[0] <= known.fitness[0]


@pytest.mark.parametrize("method", ["ga", "hill-climb", "random"])
def test_the_clock_ends_a_search(method, monkeypatch):
    problem, calls = busy("arterial"), []
    costs = problem.costs
    monkeypatch.setattr(problem, "costs", lambda genomes: calls.append(1) or costs(genomes))
    found = search(problem, method, seconds=12, clock=lambda: len(calls))
    assert 11 <= found.generations[-1].seconds <= 12


@pytest.mark.parametrize("method", ["ga", "hill-climb", "random"])
def test_a_network_without_traffic_still_gets_a_plan(method):
    setup = setup_of("arterial")
    found = search(Problem(setup.network, setup.timings, Traffic((), 900)), method, generations=3)
    assert found.fitness[0] == 0
    assert len(found.plans[0].signals) == len(setup.timings)


@pytest.mark.parametrize(
    "limits", [{}, {"seconds": -1}, {"seconds": float("nan")}, {"generations": 0}, {"generations": 2.5}]
)
def test_a_search_needs_a_usable_limit(limits):
    with pytest.raises(InputError):
        search(busy("arterial"), **limits)
