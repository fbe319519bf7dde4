"""Sensors that forecast flow levels, having learned from nothing but each other's label proportions."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from greensplit.routing.label_proportions import (
    Labels,
    Values,
    find_clusters,
    label_clusters,
    nearest_cluster,
    one_hot,
)
from greensplit.routing.road_map import RoadMap
from greensplit.routing.sensors import CRITICAL_DENSITY, Averager, RoadTraffic

READING_S = 30.0
WINDOW = 4
HORIZON = 2
"""A forecast is of the reading this many after the window's last."""
BATCH = 10
CLUSTERS = 8
LEVELS = 5
_LEVEL_STARTS = CRITICAL_DENSITY * np.array([0.5, 1, 2, 4])
_BLOCK = WINDOW + HORIZON + BATCH - 1
_MOST_BLOCKS = 16

Blocks = NDArray[np.float16]
"""Densities by road, batch and reading: the run of readings that yields one batch of windows and labels."""


def flow_levels(density: NDArray[np.floating]) -> Labels:
    return np.asarray(np.searchsorted(_LEVEL_STARTS, density), np.int64)


def examples(blocks: Blocks) -> tuple[Values, Labels]:
    """By road and example: windows, and the levels that followed them."""
    windows = sliding_window_view(blocks[..., :-HORIZON], WINDOW, axis=2).astype(np.float32)
    levels, count = flow_levels(blocks[..., -BATCH:]), blocks.shape[1] * BATCH
    return windows.reshape(len(blocks), count, WINDOW), levels.reshape(len(blocks), count)


class DensityHistory:
    """Each sensor's latest densities, and batches from all through the episode to learn from."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._averager = Averager(READING_S)
        self._readings = deque([np.zeros(len(roads.ids), np.float16)] * _BLOCK, _BLOCK)
        self._count, self._stride = 0, BATCH
        self._blocks: list[NDArray[np.float16]] = []

    def add(self, now: RoadTraffic) -> bool:
        """Returns whether that completed a reading."""
        if (mean := self._averager.add(now)) is None:
            return False
        self._readings.append(mean.density(self._roads).astype(np.float16))
        self._count += 1
        if self._count % self._stride == 0:
            self._blocks.append(np.stack(self._readings, axis=1))
            if len(self._blocks) == _MOST_BLOCKS:
                self._blocks, self._stride = self._blocks[1::2], 2 * self._stride
        return True

    @property
    def windows(self) -> Values:
        return np.stack(list(self._readings)[-WINDOW:], axis=1).astype(np.float32)

    @property
    def blocks(self) -> Blocks:
        if not self._blocks:
            return np.zeros((len(self._roads.ids), 0, _BLOCK), np.float16)
        return np.stack(self._blocks, axis=1)


@dataclass(frozen=True)
class Forecaster:
    """A pair is one sensor's labelling of its own clusters for a subject: itself, or a road that it feeds."""

    sensors: Labels
    """The roads whose level changed in training. The others have nothing to learn, and stay at level 0."""
    centres: Values
    pair_sensors: Labels
    """Positions in `sensors`, as are `pair_subjects`."""
    pair_subjects: Labels
    pair_levels: Labels
    """By pair and cluster."""
    pair_weights: Values

    def levels(self, windows: Values) -> Labels:
        """By road: the weighted median of what the sensors at its start forecast for it."""
        clusters = nearest_cluster(windows[self.sensors, None], self.centres)[:, 0]
        said = self.pair_levels[np.arange(len(self.pair_sensors)), clusters[self.pair_sensors]]
        votes = np.bincount(self.pair_subjects * LEVELS + said, self.pair_weights, len(self.sensors) * LEVELS)
        at_most = votes.reshape(-1, LEVELS).cumsum(axis=1)
        levels = np.zeros(len(windows), np.int64)
        levels[self.sensors] = (at_most < at_most[:, -1:] / 2).sum(axis=1)
        return levels

    @property
    def links(self) -> int:
        """The pairs of two different sensors, between which messages pass."""
        return int((self.pair_sensors != self.pair_subjects).sum())


def proportion_messages(levels: Labels) -> NDArray[np.uint8]:
    """All that a sensor sends: how often each level but the last came in each batch."""
    batches = levels.reshape(len(levels), levels.shape[1] // BATCH, BATCH)
    return np.asarray(one_hot(batches, LEVELS).sum(axis=2)[..., :-1], np.uint8)


def train_forecaster(roads: RoadMap, blocks: Blocks) -> Forecaster:
    sensors = np.flatnonzero(flow_levels(blocks.max(axis=(1, 2), initial=0)) > 0)
    if not len(sensors):
        centres, levels = np.zeros((0, CLUSTERS, WINDOW), np.float32), np.zeros((0, CLUSTERS), np.int64)
        return Forecaster(sensors, centres, sensors, sensors, levels, np.zeros(0, np.float32))
    windows, levels = examples(blocks[sensors])
    centres = find_clusters(windows, CLUSTERS)
    members = one_hot(nearest_cluster(windows, centres), CLUSTERS)
    shares = members.reshape(len(sensors), -1, BATCH, CLUSTERS).mean(axis=2)

    position = np.full(len(roads.ids), -1)
    position[sensors] = np.arange(len(sensors))
    feeds = np.stack([position[roads.sources], position[roads.targets]])
    pair_sensors, pair_subjects = np.hstack([[position[sensors]] * 2, feeds[:, (feeds >= 0).all(axis=0)]])

    counts = proportion_messages(levels)[pair_subjects].astype(np.float32)
    proportions = np.concatenate([counts, BATCH - counts.sum(axis=2, keepdims=True)], axis=2) / BATCH
    pair_levels, errors = label_clusters(shares[pair_sensors], proportions)
    weights = np.asarray(1 / (errors + 1e-4) ** 2, np.float32)
    return Forecaster(sensors, centres, pair_sensors, pair_subjects, pair_levels, weights)
