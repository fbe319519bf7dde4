"""The options of `galop`. One set serves every network; docs/galop.md says how it was found."""

from dataclasses import dataclass

from greensplit.errors import require_range


@dataclass(frozen=True)
class GalopTuning:
    period_s: float = 300.0
    """From one search to the next."""
    window_s: float = 900.0
    """How far back the counts reach."""
    generations: int = 20
    max_shift_s: float = 10.0
    """How far one search may move a signal's offset."""
    least_gain: float = 0.01
    """The share of the modelled delay that a new plan must save."""
    headway_s: float = 2.1
    """The model's time between vehicles that leave a queue."""
    gap_s: float = 3.0
    """A stream has ended when no vehicle has come for this long."""
    platoon_share: float = 0.3
    """On loops, a stage never ends early if this share of its traffic comes from other planned signals."""
    early_share: float = 0.3
    """Of its green: how early any stage may end where vehicles are seen coming."""
    late_share: float = 0.15
    """Of the cycle: how long after the plan a stage may end."""
    max_extra_s: float = 21.0
    """How far that limit can rise for a stage that keeps running into it."""
    late_vehicles: float = 1.0
    """Where vehicles are seen coming, a second behind the plan weighs as much as this many who wait."""
    cut_off_vehicles: float = 2.0
    """Added to a lane's count whenever its green ends on a queue."""

    def __post_init__(self) -> None:
        require_range("period_s", self.period_s, 60, 86_400)
        require_range("window_s", self.window_s, 60, 86_400)
        require_range("generations", self.generations, 1, 10_000)
        require_range("max_shift_s", self.max_shift_s, 0, 150)
        require_range("headway_s", self.headway_s, 1, 10)
        require_range("gap_s", self.gap_s, 0, 60)
        require_range("least_gain", self.least_gain, 0, 1)
        require_range("platoon_share", self.platoon_share, 0.001, 1000)
        require_range("early_share", self.early_share, 0, 1)
        require_range("max_extra_s", self.max_extra_s, 0, 300)
        require_range("late_vehicles", self.late_vehicles, 0, 1000)
        require_range("late_share", self.late_share, 0, 0.4)
        require_range("cut_off_vehicles", self.cut_off_vehicles, 0, 100)
