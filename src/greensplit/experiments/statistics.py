"""Means and paired differences over seeds, with 95% t intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float
    low: float | None
    """The interval's ends. One value gives no interval."""
    high: float | None
    seeds: int

    @property
    def margin(self) -> float | None:
        """From the mean to either end of the interval."""
        return None if self.high is None else self.high - self.mean

    @property
    def plus_minus(self) -> str:
        return "" if self.margin is None else f" ± {self.margin:.1f}"


@dataclass(frozen=True)
class Difference(Estimate):
    """One controller or plan minus another, over the seeds that both finished."""

    percent: float | None
    """Of the other's mean over those seeds. None if that is zero."""

    @property
    def clear(self) -> bool:
        """Whether the interval excludes zero."""
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)

    @property
    def tone(self) -> str:
        """`good` if it is clearly less, `bad` if clearly more, and else `soft`."""
        return "soft" if not self.clear else "good" if self.mean < 0 else "bad"

    def interval(self, *, signed: bool = True) -> str:
        """For the end of a sentence about seconds. Empty for one seed."""
        if self.low is None or self.high is None:
            return ""
        low, high = (self.low, self.high) if signed else sorted((abs(self.low), abs(self.high)))
        form = "+.1f" if signed else ".1f"
        return f" (95% interval {low:{form}} to {high:{form}} s)"

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"clear": self.clear}


def estimate(values: Sequence[float]) -> Estimate:
    mean, count = fmean(values), len(values)
    if count < 2:
        return Estimate(mean, None, None, count)
    margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * stdev(values) / math.sqrt(count)
    return Estimate(mean, mean - margin, mean + margin, count)


def paired_difference(ours: Mapping[int, float], theirs: Mapping[int, float]) -> Difference | None:
    """Both are by seed. Pairing takes out the part of the spread that comes from the traffic itself."""
    seeds = sorted(ours.keys() & theirs.keys())
    if not seeds:
        return None
    change = estimate([ours[seed] - theirs[seed] for seed in seeds])
    reference = fmean(theirs[seed] for seed in seeds)
    percent = 100 * change.mean / reference if reference else None
    return Difference(change.mean, change.low, change.high, change.seeds, percent)
