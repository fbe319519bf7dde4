"""Learning from label proportions: cluster, then label the clusters (Stolpe and Morik, 2011).

Every function solves many independent problems at once, one for each row of its first axis.
"""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float32]
Labels = NDArray[np.int64]

_CLUSTERING_ROUNDS = 8
_LABELLING_ROUNDS = 3
_TIE_BREAK = 1e-4


def find_clusters(points: Values, count: int) -> Values:
    """k-means. `points` are by problem, point and dimension, and the centres likewise."""
    problems = np.arange(len(points))
    # Starting from points far apart gives rare states, such as a jam, a cluster of their own.
    centres = points.mean(axis=1, keepdims=True)
    gaps = np.full(points.shape[:2], np.inf, np.float32)
    for _ in range(count - 1):
        gaps = np.minimum(gaps, ((points - centres[:, -1:]) ** 2).sum(axis=2))
        centres = np.concatenate([centres, points[problems, gaps.argmax(axis=1), None]], axis=1)
    for _ in range(_CLUSTERING_ROUNDS):
        members = one_hot(nearest_cluster(points, centres), count).transpose(0, 2, 1)
        sizes = members.sum(axis=2, keepdims=True)
        centres = np.where(sizes > 0, members @ points / sizes.clip(1), centres)
    return np.asarray(centres)


def nearest_cluster(points: Values, centres: Values) -> Labels:
    distances = (centres**2).sum(axis=2)[:, None] - 2 * points @ centres.transpose(0, 2, 1)
    return np.asarray(distances.argmin(axis=2))


def one_hot(labels: Labels, count: int) -> Values:
    return np.asarray(labels[..., None] == np.arange(count), np.float32)


def label_clusters(shares: Values, proportions: Values) -> tuple[Labels, Values]:
    """The labels of clusters that best reproduce `proportions`, and the mean squared error that remains.

    Both are by problem and batch: `shares` of each cluster, and `proportions` of each label.
    """
    kinds = proportions.shape[2]
    overlap = shares.transpose(0, 2, 1) @ shares
    pull = shares.transpose(0, 2, 1) @ proportions
    # Least squares with fractional labels is a start from which changing one cluster at a time rarely sticks.
    ridge = 0.01 * np.eye(shares.shape[2], dtype=np.float32)
    labels = np.linalg.solve(overlap + ridge, pull).argmax(axis=2)
    for _ in range(_LABELLING_ROUNDS):
        for cluster in range(shares.shape[2]):
            others = one_hot(labels, kinds)
            others[:, cluster] = 0
            gain = pull[:, cluster] - (overlap[:, cluster, None] @ others)[:, 0]
            labels[:, cluster] = (gain + _TIE_BREAK * pull[:, cluster]).argmax(axis=1)
    return labels, ((shares @ one_hot(labels, kinds) - proportions) ** 2).mean(axis=(1, 2))
