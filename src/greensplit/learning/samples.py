"""The teacher's decisions at junctions of all shapes, kept compactly and padded batch by batch."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from greensplit.control.features import Features, Singles

Integers = NDArray[np.int64]
NO_ROLE = -1


class Sample(NamedTuple):
    features: Features
    allowed: NDArray[np.bool_]
    wish: int


class SampleBatch(NamedTuple):
    """Padded to the most movements and stages of its samples."""

    movements: Singles
    roles: NDArray[np.int8]
    """Samples by stages by movements; NO_ROLE for a movement that is padding."""
    stages: Singles
    real: NDArray[np.bool_]
    """False for a stage that is padding."""
    allowed: NDArray[np.bool_]
    wishes: Integers


@dataclass(frozen=True)
class Samples:
    """The rows of all samples one after another. Empty movements are left out."""

    counts: Integers
    """For each sample, its movements and its stages."""
    movements: Singles
    stages: Singles
    roles: NDArray[np.int8]
    allowed: NDArray[np.bool_]
    wishes: Integers

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Samples":
        seen = [(sample.features, sample.features.movements[:, 0] > 0) for sample in samples]
        return cls(
            np.array([(used.sum(), len(features.stages)) for features, used in seen]),
            np.concatenate([features.movements[used] for features, used in seen]),
            np.concatenate([features.stages for features, _ in seen]),
            np.concatenate([features.roles[:, used].ravel() for features, used in seen]),
            np.concatenate([sample.allowed for sample in samples]),
            np.array([sample.wish for sample in samples]),
        )

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(*(np.concatenate([getattr(part, it.name) for part in parts]) for it in fields(cls)))

    def __len__(self) -> int:
        return len(self.wishes)

    @cached_property
    def _starts(self) -> Integers:
        sizes = np.column_stack([self.counts, self.counts.prod(axis=1)])
        starts: Integers = sizes.cumsum(axis=0) - sizes
        return starts

    def batch(self, chosen: Integers) -> SampleBatch:
        movement_counts, stage_counts = self.counts[chosen].T[..., None]
        first_movement, first_stage, first_role = self._starts[chosen].T[..., None]
        movement, stage = np.arange(movement_counts.max()), np.arange(stage_counts.max())
        real = stage < stage_counts
        roles = self.roles.take((first_role + stage * movement_counts)[..., None] + movement, mode="clip")
        return SampleBatch(
            self.movements.take(first_movement + movement, axis=0, mode="clip"),
            np.where((movement < movement_counts)[:, None], roles, np.int8(NO_ROLE)),
            self.stages.take(first_stage + stage, axis=0, mode="clip") * real[..., None],
            real,
            self.allowed.take(first_stage + stage, mode="clip") & real,
            self.wishes[chosen],
        )
