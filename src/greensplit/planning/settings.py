"""What a user may ask of a plan: limits on its shape, and what counts as good."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from greensplit.errors import InputError, require_range, require_whole, unknown_name
from greensplit.safety.rules import PRESETS, Rules

LONGEST_CYCLE_S = 300
MAX_CYCLES = 64
_MAX_WEIGHT = 1e6
_STOP_ML, _IDLING_ML_PER_S = 20.5, 1000 / 3600
"""Petrol for a car at 50 km/h, after Schnabel and Lohse (1997)."""
LIBERTIES = ("drop_stages", "half_cycles", "short_greens")
"""The fields of `Constraints` for what a plan may do only if asked."""


@dataclass(frozen=True)
class Constraints:
    """Of the `LIBERTIES`, one left at None is not taken, except under the `resco` rules."""

    cycles_s: Sequence[int] = ()
    """The allowed cycles. Empty means steps from the shortest lawful one up to 120 s, or to today's."""
    half_cycles: bool | None = None
    """Whether a signal may run its stages twice in a cycle."""
    keep_stages: bool = False
    """True keeps every stage, in its order. Otherwise the order is free."""
    sequences: Mapping[str, Sequence[Sequence[int]]] = field(default_factory=dict)
    """By signal, the only orders of stages that it may run. Stages count from 0."""
    windows: Mapping[str, Mapping[int, tuple[int, int]]] = field(default_factory=dict)
    """By signal and stage, the earliest and latest second of the cycle for its end. (85, 5) wraps round."""
    drop_stages: bool | None = None
    """Whether a stage may be left out if others serve its movements, so that a turn loses its protection."""
    short_greens: bool | None = None
    """Whether a green may be cut below the time to walk across the road beside it."""

    def allowing(self, liberties: Iterable[str]) -> "Constraints":
        """With those of the `LIBERTIES`, or with `all`. Hyphens may stand for underscores."""
        taken: dict[str, Any] = {}
        for given in liberties:
            name = given.strip().lower().replace("-", "_")
            if name not in (*LIBERTIES, "all"):
                raise unknown_name("liberty", given, [*(it.replace("_", "-") for it in LIBERTIES), "all"])
            taken |= dict.fromkeys(LIBERTIES if name == "all" else [name], True)
        return replace(self, **taken)

    def under(self, rules: Rules) -> "Constraints":
        """With every liberty settled. The `resco` rules are for benchmarks, which take them all."""
        unsettled = (name for name in LIBERTIES if getattr(self, name) is None)
        settled: dict[str, Any] = dict.fromkeys(unsettled, rules == PRESETS["resco"])
        return replace(self, **settled)

    def __post_init__(self) -> None:
        require_range("The number of allowed cycles", len(self.cycles_s), 0, MAX_CYCLES)
        for cycle_s in self.cycles_s:
            require_whole("A cycle in seconds", cycle_s, 10, LONGEST_CYCLE_S)
        for signal, windows in self.windows.items():
            for stage, window in windows.items():
                where = f"The window of stage {stage} at signal '{signal}'"
                if len(window) != 2:
                    raise InputError(
                        f"{where} must be two seconds of the cycle: the earliest and the latest."
                    )
                for second in window:
                    require_whole(f"{where}: each end", second, -LONGEST_CYCLE_S, 3 * LONGEST_CYCLE_S)


@dataclass(frozen=True)
class Weights:
    wait: float = 1.0
    """For each second that a vehicle waits."""
    stops: float = 4.0
    """For each stop. The default is the seconds that braking and starting lose, so the sum is delay."""
    queue: float = 0.0
    """For each vehicle of the longest queue, and each second."""

    def __post_init__(self) -> None:
        for name in ("wait", "stops", "queue"):
            require_range(f"The weight of {name}", getattr(self, name), 0, _MAX_WEIGHT)


@dataclass(frozen=True)
class Objective:
    weights: Weights = Weights()
    groups: Mapping[str, float | Weights] = field(default_factory=dict)
    """By `SIGNAL` or `SIGNAL/GROUP`: a factor on `weights`, or weights in their place."""

    def __post_init__(self) -> None:
        if self.weights == Weights(0, 0, 0):
            raise InputError("The weights of wait, stops and queue are all 0. Raise one of them.")
        for name, weight in self.groups.items():
            if not isinstance(weight, Weights):
                require_range(f"The weight of '{name}'", weight, 0, 1000)


OBJECTIVES = {"delay": Objective(), "fuel": Objective(Weights(wait=_IDLING_ML_PER_S, stops=_STOP_ML))}
