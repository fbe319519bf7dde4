"""What the flow model says of a plan, and what a search finds."""

from dataclasses import dataclass

from greensplit.planning.plan import Plan


@dataclass(frozen=True)
class GroupOutcome:
    signal: str
    group: str
    """Its name in the signal's rules; without those K1, K2, ... for vehicles and F1, ... for crossings."""
    links: tuple[int, ...]
    """SUMO's link indices."""
    flow_per_h: float
    wait_s: float
    """Per vehicle, as is `stops`."""
    stops: float
    longest_queue: float
    """Vehicles, in its worst lane."""
    saturation: float
    """Flow over capacity, in its worst lane."""


@dataclass(frozen=True)
class Generation:
    number: int
    seconds: float
    """Spent searching so far, as `evaluations` is counted."""
    evaluations: int
    best: float
    """Fitness: the objective per vehicle, so seconds of delay by default. Lower is better."""
    mean: float
    cycle_s: int
    """That of the best plan."""
    calibration: int = 0
    """Which calibration of the model it was measured on. Fitness jumps from one to the next."""


@dataclass(frozen=True)
class Found:
    plans: tuple[Plan, ...]
    """The best for each cycle that was tried, best first."""
    fitness: tuple[float, ...]
    generations: tuple[Generation, ...]
