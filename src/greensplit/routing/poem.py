"""POEM: learn a policy from logged bandit feedback (Swaminathan and Joachims, 2015), for one binary label."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from greensplit.network.demand.streets import Floats

CLIP = 10.0
VARIANCE_PENALTY = 0.5
WEIGHT_DECAY = 0.05
"""Strong enough that a probability stays near the share of cases in which its label is right."""
_LEAST_SCALE = 0.05


@dataclass(frozen=True)
class BanditLog:
    """A row for each label that a logging policy chose. What the other label would have lost is unknown."""

    features: Floats
    """The first is always 1."""
    labels: NDArray[np.bool_]
    losses: Floats
    """From -1 to 0, so that clipping never makes a policy look better than it is."""
    propensities: Floats
    """The probability with which each label was chosen."""

    def __len__(self) -> int:
        return len(self.labels)

    def rows(self, chosen: slice | NDArray[np.int64]) -> "BanditLog":
        return BanditLog(*(column[chosen] for column in vars(self).values()))

    def followed_by(self, other: "BanditLog") -> "BanditLog":
        return BanditLog(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


def probability(weights: Floats, features: Floats) -> Floats:
    """Of label 1: exp(w x) / (1 + exp(w x)). Zero weights are the uniform policy."""
    # Unlike BLAS, einsum sums in the same order on any number of threads.
    return np.asarray(expit(np.einsum("ij,j->i", features, weights)))


def counterfactual_risk(
    weights: Floats, log: BanditLog, clip: float = CLIP, variance_penalty: float = VARIANCE_PENALTY
) -> tuple[float, Floats]:
    """The clipped importance-weighted loss plus a multiple of its standard error; and the gradient."""
    ones = probability(weights, log.features)
    ratios = np.where(log.labels, ones, 1 - ones) / log.propensities
    losses = log.losses * np.minimum(ratios, clip)
    mean, count = losses.mean(), len(log)
    error = np.sqrt(losses.var() / count + 1e-18)
    by_loss = (1 + variance_penalty * (losses - mean) / (count * error)) / count
    by_score = by_loss * np.where(ratios < clip, losses, 0) * (log.labels - ones)
    return float(mean + variance_penalty * error), np.einsum("i,ij->j", by_score, log.features)


def fit_policy(
    log: BanditLog, start: Floats | None = None, iterations: int = 200, decay: float = WEIGHT_DECAY
) -> Floats:
    """The weights that minimise the counterfactual risk. An empty log leaves `start` as it is."""
    start = np.zeros(log.features.shape[1]) if start is None else start
    # So that the decay means the same whether much or little was at stake.
    stake = -float(log.losses.sum()) / max(len(log), 1)
    if not stake:
        return start
    # On raw features the search slides onto the plateau where the commoner label is always chosen.
    means, scales = log.features.mean(axis=0), log.features.std(axis=0).clip(_LEAST_SCALE)
    means[0], scales[0] = 0, 1
    standard = replace(log, features=(log.features - means) / scales)

    def objective(weights: Floats) -> tuple[float, Floats]:
        risk, gradient = counterfactual_risk(weights, standard)
        return risk / stake + decay * float((weights**2).sum()), gradient / stake + 2 * decay * weights

    first = start * scales
    first[0] += (start * means).sum()
    weights = (
        minimize(objective, first, jac=True, method="L-BFGS-B", options={"maxiter": iterations}).x / scales
    )
    weights[0] -= (weights * means).sum()
    return np.asarray(weights)
