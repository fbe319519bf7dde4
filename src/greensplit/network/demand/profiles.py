"""Named kinds of traffic: how much of it there is, when it comes and which way it goes."""

import itertools
from dataclasses import dataclass

import numpy as np

from greensplit.errors import require_known


@dataclass(frozen=True)
class Profile:
    level: float
    """The mean flow, as a multiple of the normal one."""
    shape: tuple[float, ...]
    """The flow in equal parts of the period, as multiples of its mean."""
    hour: int
    """When it begins, where daily totals are spread over the day."""
    tide: float = 0.0
    """1 for inbound, -1 for outbound."""
    scatter: float = 0.0
    """The standard deviation of the log of a random factor on each entry and part of the period."""

    def parts(self, begin_s: float, end_s: float) -> list[tuple[float, float, float]]:
        """(begin, end, multiple of the normal flow) for each part of the period."""
        cuts = np.linspace(begin_s, end_s, len(self.shape) + 1).round(3).tolist()
        spans = zip(itertools.pairwise(cuts), self.shape, strict=True)
        return [(begin, end, self.level * factor) for (begin, end), factor in spans]

    def surge(self, random: np.random.Generator) -> float:
        """A random factor with a mean of 1."""
        return float(random.lognormal(-(self.scatter**2) / 2, self.scatter))


_SWELL, _PEAK = (0.9, 1.2, 0.9), (0.8, 1.2, 1.2, 0.8)
PROFILES = {
    "low": Profile(0.5, _SWELL, hour=21),
    "medium": Profile(1.0, _SWELL, hour=11),
    "high": Profile(1.4, _SWELL, hour=16),
    "morning": Profile(1.2, _PEAK, hour=7, tide=1.0),
    "evening": Profile(1.2, _PEAK, hour=17, tide=-1.0),
    "uniform": Profile(1.0, (1.0,), hour=0),
    "random-heavy": Profile(1.5, (1.0,) * 4, hour=16, scatter=0.4),
}

# An assumed working day in a town, with peaks at 07:00 and 16:00. It is no measurement.
DAY_PERCENT = (
    *(0.7, 0.4, 0.3, 0.3, 0.7, 2.0, 4.8, 7.8, 6.8, 5.4, 5.2, 5.4),
    *(5.7, 5.9, 6.3, 7.3, 8.4, 8.0, 6.3, 4.3, 3.0, 2.3, 1.7, 1.0),
)


def profile_named(name: str) -> Profile:
    require_known("profile", [name], PROFILES)
    return PROFILES[name]
