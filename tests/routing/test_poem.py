import numpy as np
import pytest
from scipy.optimize import approx_fprime

from greensplit.routing.poem import BanditLog, counterfactual_risk, fit_policy, probability

TRUE_WEIGHTS = np.array([-0.2, 1.0, -0.7, 0.0])


def situations(random, count):
    return np.column_stack([np.ones(count), random.random((count, 3))])


def logged(random, logging_weights, count=8000):
    features = situations(random, count)
    ones = probability(logging_weights, features)
    labels = random.random(count) < ones
    losses = -1.0 * (labels == (features @ TRUE_WEIGHTS > 0))
    return BanditLog(features, labels, losses, np.where(labels, ones, 1 - ones))


def agreement(weights):
    features = situations(np.random.default_rng(9), 5000)
    return np.mean((probability(weights, features) > 0.5) == (features @ TRUE_WEIGHTS > 0))


def test_the_policy_is_logistic():
    assert probability(np.array([np.log(3), 0.0]), np.array([[1.0, 5], [0, 5]])) == pytest.approx([0.75, 0.5])


@pytest.mark.parametrize("logging_weights", [[0, 0, 0, 0], [2, 0, 0, 0], [1.5, -2, 1, -1]])
def test_a_known_policy_is_recovered_however_the_log_is_biased(logging_weights):
    log = logged(np.random.default_rng(1), np.array(logging_weights, float))
    assert agreement(np.array(logging_weights, float)) < 0.6
    assert agreement(fit_policy(log, decay=0.001)) > 0.96


def test_it_is_the_propensities_that_undo_the_bias():
    log = logged(np.random.default_rng(1), np.array([2.0, 0, 0, 0]))
    naive = BanditLog(log.features, log.labels, log.losses, np.full(len(log), 0.5))
    assert agreement(fit_policy(naive)) < agreement(fit_policy(log)) - 0.03


def test_the_risk_clips_weights_and_adds_the_standard_error():
    log = BanditLog(np.ones((2, 1)), np.array([True, False]), np.array([-1.0, -0.5]), np.array([0.01, 0.5]))
    # The weights are 50, clipped to 4, and 1. So the losses are -4 and -0.5.
    risk, _ = counterfactual_risk(np.zeros(1), log, clip=4, variance_penalty=2)
    assert risk == pytest.approx(-2.25 + 2 * 1.75 / np.sqrt(2))


def test_the_gradient_is_that_of_the_risk():
    log, weights = (
        logged(np.random.default_rng(2), np.array([2.0, 0, 0, 0]), 200),
        np.array([0.3, -1, 0.5, 1]),
    )
    numeric = approx_fprime(weights, lambda at: counterfactual_risk(at, log, 3, 2)[0], 1e-7)
    assert counterfactual_risk(weights, log, 3, 2)[1] == pytest.approx(numeric, abs=1e-5)


def test_an_empty_log_leaves_the_uniform_policy():
    assert not fit_policy(logged(np.random.default_rng(3), np.zeros(4), 0)).any()
