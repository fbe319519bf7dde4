"""The controller of Weiler's recipe: one network for all signals, over a padded vector of their lanes."""

import numpy as np
from numpy.typing import NDArray

from greensplit.control.lane_readings import lane_readings
from greensplit.control.observation import Floats, Observation
from greensplit.control.policies import PolicyController
from greensplit.control.stepped import is_step
from greensplit.errors import InputError
from greensplit.roads.layout import SignalLayout
from greensplit.safety.timing import SignalTiming

KIND = "lane-network"
FEATURE_VERSION = 1
HIDDEN_WIDTH = 128
CLIP, VARIANCE_FLOOR = 10.0, 1e-8
"""Of normalised observations."""
_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")
"""Stable-Baselines3's names. Each has the arrays NAME.weight, outputs by inputs, and NAME.bias."""


def vector_size(layout: SignalLayout) -> int:
    return 1 + len(layout.stages) + 3 * len(layout.lanes)


def lane_vector(seen: Observation, layout: SignalLayout) -> NDArray[np.float32]:
    """The stage's age and the stage one-hot, then each lane's queue, vehicles and speed."""
    lanes = lane_readings(seen, layout)
    stage = np.arange(len(layout.stages)) == seen.stage
    traffic = np.column_stack([lanes.queue_m, lanes.wave, lanes.mean_speed_mps]).ravel()
    return np.concatenate([[seen.stage_age_s], stage, traffic], dtype=np.float32)


class LaneNetwork(PolicyController):
    feature_version = FEATURE_VERSION

    @classmethod
    def fit(cls) -> None:
        arrays = cls.policy.arrays
        inputs, outputs = (np.size(arrays.get(name, ())) for name in ("observations.mean", "action_net.bias"))
        widths = (inputs, HIDDEN_WIDTH, HIDDEN_WIDTH, outputs)
        shapes: dict[str, tuple[int, ...]] = {"observations.mean": (inputs,), "observations.var": (inputs,)}
        for n, layer in enumerate(_LAYERS):
            shapes |= {f"{layer}.weight": (widths[n + 1], widths[n]), f"{layer}.bias": (widths[n + 1],)}
        for name, shape in shapes.items():
            if name not in arrays or arrays[name].shape != shape:
                raise InputError(f"It lacks an array '{name}' of shape {shape}.")
        if (arrays["observations.var"] < 0).any():
            raise InputError("It has a negative variance.")

    def __init__(self, layout: SignalLayout, timing: SignalTiming) -> None:
        super().__init__(layout, timing)
        arrays = self.policy.arrays
        self._mean, self._spread = (
            arrays["observations.mean"],
            np.sqrt(arrays["observations.var"] + VARIANCE_FLOOR),
        )
        if vector_size(layout) > len(self._mean) or len(layout.stages) > len(arrays["action_net.bias"]):
            raise InputError(
                f"Signal '{layout.id}' has more lanes or stages than any that it was trained on. "
                "Train it on this scenario, under these rules."
            )

    def decide(self, observation: Observation, memory: Floats) -> int:
        if not is_step(observation, self.timing):
            return observation.stage
        action = int(self.logits(lane_vector(observation, self.layout)).argmax())
        return action if action < len(self.layout.stages) else 0  # as SuperSuit's padding has it

    def logits(self, vector: NDArray[np.float32]) -> NDArray[np.float32]:
        padded = np.zeros(len(self._mean))
        padded[: len(vector)] = vector
        values: NDArray[np.float32] = (
            ((padded - self._mean) / self._spread).clip(-CLIP, CLIP).astype(np.float32)
        )
        for layer in _LAYERS:
            values = self.policy.arrays[f"{layer}.weight"] @ values + self.policy.arrays[f"{layer}.bias"]
            if layer != _LAYERS[-1]:
                values = np.tanh(values)
        return values
