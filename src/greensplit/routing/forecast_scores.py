"""Score the sensors' forecasts against persistence and k nearest neighbours, on the same cases."""

import numpy as np

from greensplit.routing.forecast import (
    HORIZON,
    LEVELS,
    WINDOW,
    Blocks,
    Forecaster,
    examples,
    flow_levels,
    proportion_messages,
)
from greensplit.routing.label_proportions import Labels, Values, one_hot
from greensplit.routing.results import ForecastResult

NEIGHBOURS = 5
_SCORED_EVERY = 5
"""In readings. kNN is too slow to ask every time."""


class ForecastScores:
    """kNN sees a road's window and those of the roads that feed it, so it needs their raw readings."""

    def __init__(self, forecaster: Forecaster, blocks: Blocks) -> None:
        self._forecaster = forecaster
        windows, self._levels = examples(blocks[forecaster.sensors])
        self._cases = self._with_feeders(windows)
        self._norms = (self._cases**2).sum(axis=2)
        self._readings = 0
        self._reading_bytes = blocks.itemsize
        self._open: dict[str, Labels] = {}
        self._right = dict.fromkeys(("llp", "knn", "persistence"), 0)
        self._count = 0

    def add(self, windows: Values, forecast: Labels) -> None:
        """After each reading: all roads' windows, and the forecast that was made from them."""
        sensors = self._forecaster.sensors
        self._readings += 1
        if not len(sensors) or self._readings < WINDOW:
            return
        now = flow_levels(windows[sensors, -1])
        phase = (self._readings - WINDOW) % _SCORED_EVERY
        if phase == 0:
            self._open = {"llp": forecast[sensors], "knn": self._knn(windows[sensors]), "persistence": now}
        elif phase == HORIZON:
            self._count += len(sensors)
            for method, said in self._open.items():
                self._right[method] += int((said == now).sum())

    def results(self) -> tuple[ForecastResult, ...]:
        per_link = {
            "llp": proportion_messages(self._levels[:1]).nbytes,
            "knn": (self._levels.shape[1] + self._readings) * self._reading_bytes,
            "persistence": 0,
        }
        links, count = self._forecaster.links, self._count
        return tuple(
            ForecastResult(method, right / max(count, 1), count, links * per_link[method])
            for method, right in self._right.items()
        )

    def _knn(self, windows: Values) -> Labels:
        case = self._with_feeders(windows[:, None])
        distances = self._norms - 2 * (self._cases @ case.transpose(0, 2, 1))[..., 0]
        nearest = np.argpartition(distances, NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
        votes = one_hot(np.take_along_axis(self._levels, nearest, axis=1), LEVELS).sum(axis=1)
        return np.asarray(votes.argmax(axis=1))

    def _with_feeders(self, windows: Values) -> Values:
        """Each window, then the mean of it and its feeders' windows."""
        pairs, sums = self._forecaster, np.zeros_like(windows)
        np.add.at(sums, pairs.pair_subjects, windows[pairs.pair_sensors])
        counts = np.bincount(pairs.pair_subjects, minlength=len(windows)).astype(np.float32)
        return np.concatenate([windows, sums / counts[:, None, None]], axis=2)
