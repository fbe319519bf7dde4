"""Colour classes for maps. They differ in lightness, so they need no colour vision."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_MILD_TO_BAD = ("#f2d16b", "#f5a142", "#e8643c", "#b8294f", "#5c1060")
_BETTER_TO_WORSE = ("#08519c", "#4292c6", "#9ecae1", "#aeb4bd", "#fdb863", "#e66101", "#8c2d04")
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_USUAL_PERCENTILE = 95
"""A single jam must not push everything else into the first class."""


@dataclass(frozen=True)
class Scale:
    title: str
    """With the unit."""
    limits: tuple[float, ...]
    """Between the classes, rising."""
    colours: tuple[str, ...]
    emphasis: tuple[float, ...]
    """From 0 to 1 for each class. Those with more are drawn wider, and on top."""

    def class_of(self, value: float) -> int:
        return bisect_right(self.limits, value)

    @property
    def labels(self) -> list[str]:
        shown = [f"{limit:+g}" if self.limits[0] < 0 else f"{limit:g}" for limit in self.limits]
        shown = [text.replace("-", "\N{MINUS SIGN}") for text in shown]
        return [f"under {shown[0]}", *(f"{a} to {b}" for a, b in pairwise(shown)), f"{shown[-1]} and more"]


def rising_scale(title: str, values: Iterable[float], *, more_is_better: bool = False) -> Scale:
    """Five equal classes from zero. Give it the values of all maps that are to be compared."""
    step = _round_step(values, len(_MILD_TO_BAD))
    order = -1 if more_is_better else 1
    limits = tuple(round(step * number, 6) for number in range(1, len(_MILD_TO_BAD)))
    return Scale(title, limits, _MILD_TO_BAD[::order], (0.0, 0.25, 0.5, 0.75, 1.0)[::order])


def difference_scale(title: str, values: Iterable[float], *, more_is_better: bool = False) -> Scale:
    """Blue for better, grey for about the same, and orange for worse."""
    step = _round_step(values, 8)
    limits = tuple(round(step * number, 6) for number in (-6, -3, -1, 1, 3, 6))
    colours = _BETTER_TO_WORSE[:: -1 if more_is_better else 1]
    return Scale(title, limits, colours, (1, 0.7, 0.4, 0, 0.4, 0.7, 1))


def _round_step(values: Iterable[float], parts: int) -> float:
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    wanted = max(float(np.percentile(sizes, _USUAL_PERCENTILE)) / parts, 0.01) if sizes else 1.0
    decade = 10.0 ** math.floor(math.log10(wanted))
    return min((step * decade for step in _ROUND_STEPS), key=lambda step: abs(step - wanted))
