"""The network that scores the stages of any junction. `learning.scoring_network` has it in torch."""

import hashlib

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.control.features import (
    FEATURE_VERSION,
    MOVEMENT_FEATURES,
    ROLES,
    STAGE_FEATURES,
    FeatureReader,
    Features,
    Singles,
)
from greensplit.control.guard import Guarded
from greensplit.control.lookahead_tuning import Tuning
from greensplit.control.observation import Floats, Observation
from greensplit.control.policies import PolicyController
from greensplit.control.policy_file import Arrays
from greensplit.errors import InputError
from greensplit.roads.layout import SignalLayout
from greensplit.safety.timing import SignalTiming

KIND = "stage-scorer"
LAYERS = {
    "movement": (len(MOVEMENT_FEATURES), 32),
    "summary": (32, 12),
    "stage": (12 * len(ROLES) + len(STAGE_FEATURES), 64),
    "rivals": (3 * 64, 32),
    "score": (32 + len(STAGE_FEATURES), 1),
}
"""Inputs and outputs. Each layer has the arrays NAME.weight, outputs by inputs, and NAME.bias."""
LOCAL = "signal."
LOCAL_WIDTH = LAYERS["stage"][1] + len(STAGE_FEATURES) + 1
"""A signal that the policy was trained on may have an array of its own, stages by LOCAL_WIDTH. It weighs
the `stage` layer's outputs, the stage's features and a constant, and adds to the scores."""
_TIE = 1e-4
_ROLE_COUNT = len(ROLES)


class StageScorer(Guarded, PolicyController):
    sensors = ("connected", "camera")
    feature_version = FEATURE_VERSION
    clearance_s = Tuning.clearance_s / 2  # safe on short roads too

    @classmethod
    def fit(cls) -> None:
        arrays = cls.policy.arrays
        shapes: dict[str, tuple[int, ...]] = {
            name: (*array.shape[:1], LOCAL_WIDTH) for name, array in arrays.items() if name.startswith(LOCAL)
        }
        for layer, (inputs, outputs) in LAYERS.items():
            shapes |= {f"{layer}.weight": (outputs, inputs), f"{layer}.bias": (outputs,)}
        for name, shape in shapes.items():
            array = arrays.get(name)
            if array is None or array.shape != shape or array.dtype != np.float32:
                raise InputError(f"It lacks a float32 array '{name}' of shape {shape}.")

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        super().__init__(layout, timing)
        self._reader = FeatureReader(layout, timing)
        self._scorer = Scorer(self.policy.arrays, layout)

    def initial_memory(self, seed: int) -> Floats:
        return self._reader.initial_memory()

    def choose(self, observation: Observation, memory: Floats) -> int:
        return self._scorer.best(self._reader.read(observation, memory), observation)


def local_name(layout: SignalLayout) -> str:
    """Of the signal's own array. A signal with the same id but other lanes or stages has another."""
    parts = [layout.id, *(lane.id for lane in layout.lanes), *(stage.letters for stage in layout.stages)]
    return LOCAL + hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


class Scorer:
    """The weights, laid out for the compiled code. Without a layout, only those that all signals share."""

    def __init__(self, weights: Arrays, layout: SignalLayout | None = None) -> None:
        self._layers = tuple(
            np.ascontiguousarray(np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]]))
            for name in LAYERS
        )
        self._local = np.zeros((0, LOCAL_WIDTH), np.float32)
        if layout is not None and (local := weights.get(local_name(layout))) is not None:
            if len(local) != len(layout.stages):
                raise InputError(f"The policy's weights for signal {layout.id} do not match its stages.")
            self._local = np.array(local)

    def scores(self, features: Features, running: int, forbidden: tuple[int, ...] = ()) -> Singles:
        scores = _scores(*features, running, self._local, *self._layers)
        if forbidden:
            scores[list(forbidden)] = -np.inf
        return scores

    def best(self, features: Features, observation: Observation) -> int:
        """The allowed stage with the highest score. With nobody in sight, the running one."""
        if not len(observation.tracks):
            return observation.stage
        return first_best(self.scores(features, observation.stage, observation.forbidden))


@njit(cache=True)
def first_best(scores: Singles) -> int:
    """Stages that look alike score alike but for rounding, which must not choose between them."""
    return int((scores >= scores.max() - _TIE).argmax())


@njit(cache=True)
def _add(outputs: Singles, layer: Singles, first_row: int, inputs: Singles) -> None:
    """A layer is inputs by outputs, with the bias as its last row."""
    for i in range(len(inputs)):
        if inputs[i] != 0:
            value, row = inputs[i], layer[first_row + i]
            for o in range(len(outputs)):
                outputs[o] += value * row[o]


@njit(cache=True)
def _rectified(layer: Singles, inputs: Singles) -> Singles:
    outputs = layer[-1].copy()
    _add(outputs, layer, 0, inputs)
    rectified: NDArray[np.float32] = np.maximum(outputs, np.float32(0))
    return rectified


@njit(cache=True)
def _scores(
    movements: Singles,
    stages: Singles,
    roles: NDArray[np.int8],
    running: int,
    local: Singles,
    movement_layer: Singles,
    summary_layer: Singles,
    stage_layer: Singles,
    rivals_layer: Singles,
    score_layer: Singles,
) -> Singles:
    count, width = len(stages), stage_layer.shape[1]
    pooled = np.zeros((count, _ROLE_COUNT, summary_layer.shape[1]), np.float32)
    for m in range(len(movements)):
        if movements[m, 0] > 0:  # Empty movements are left out, so their number makes no difference.
            summary = _rectified(summary_layer, _rectified(movement_layer, movements[m]))
            for s in range(count):
                pooled[s, roles[s, m]] += summary
    own, rivals = np.empty((count, width), np.float32), np.zeros(width, np.float32)
    for s in range(count):
        own[s] = _rectified(stage_layer, np.concatenate((np.log1p(pooled[s]).ravel(), stages[s])))
        if s != running:
            rivals = np.maximum(rivals, own[s])
    shared = rivals_layer[-1].copy()
    _add(shared, rivals_layer, width, np.concatenate((own[running], rivals)))
    scores = np.full(count, score_layer[-1, 0], np.float32)
    for s in range(count):
        compared = shared.copy()
        _add(compared, rivals_layer, 0, own[s])
        inputs = np.concatenate((np.maximum(compared, np.float32(0)), stages[s]))
        scores[s] += (inputs * score_layer[:-1, 0]).sum()
        if len(local):
            scores[s] += (np.concatenate((own[s], stages[s])) * local[s, :-1]).sum() + local[s, -1]
    return scores
