"""The rules that every signal must keep, whoever controls it."""

from dataclasses import dataclass

from greensplit.errors import InputError, require_range
from greensplit.roads.layout import Clearance, Movement
from greensplit.roads.programs import yellow_by_speed_s
from greensplit.safety.signal_rules import SignalRules

WALK_SPEED_MPS = 1.2
USUAL_ALL_RED_S = 1.0


@dataclass(frozen=True)
class Rules:
    """A yellow, all-red or walking speed that is set holds as set. None never undercuts the scenario."""

    yellow_s: float | None = None
    """None takes it from each approach's speed limit, or from the scenario's program if that is longer."""
    all_red_s: float | None = None
    """None takes the longest of 1 s, the scenario's own, and what trams and cyclists need."""
    min_green_s: float = 7.0
    max_green_s: float = 90.0
    """Counts only while somebody waits at red; otherwise a stage may rest in green."""
    max_wait_s: float = 180.0
    """The longest red for a movement, from the moment somebody is detected waiting."""
    walk_speed_mps: float | None = None
    """Sets how long a crossing clears. None takes 1.2, or the scenario's own time if that is longer."""
    teleport: bool = True
    """False stops SUMO from teleporting stuck vehicles; True leaves it to the scenario."""
    signals: tuple[SignalRules, ...] = ()
    """Signals with groups and an intergreen matrix of their own."""
    draft: bool = False
    """True gives every other signal groups and a matrix too, drafted from the network's geometry."""
    crossings_m: tuple[tuple[str, float], ...] = ()
    """Measured lengths, by the id of the crossing, in place of those that the network draws."""

    def __post_init__(self) -> None:
        for name, low, high in (("yellow_s", 1, 10), ("all_red_s", 0, 30), ("walk_speed_mps", 0.5, 2)):
            if getattr(self, name) is not None:
                require_range(name, getattr(self, name), low, high)
        require_range("min_green_s", self.min_green_s, 1, 120)
        require_range("max_green_s", self.max_green_s, self.min_green_s, 3600)
        require_range("max_wait_s", self.max_wait_s, self.min_green_s, 3600)
        for crossing, length_m in self.crossings_m:
            require_range(f"The length of crossing '{crossing}' in metres", length_m, 0.1, 100)
        for name in ("teleport", "draft"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        if len({own.id for own in self.signals}) < len(self.signals):
            raise InputError("The rules name one signal twice. Remove one of them.")

    def for_signal(self, signal: str) -> SignalRules | None:
        return next((own for own in self.signals if own.id == signal), None)

    @property
    def walking_mps(self) -> float:
        return self.walk_speed_mps or WALK_SPEED_MPS

    def clearance(self, movement: Movement, own: Clearance) -> Clearance:
        """What must follow a movement's green, where the scenario's own program gives it `own`."""
        all_red_s = USUAL_ALL_RED_S if self.all_red_s is None else self.all_red_s
        if movement.is_crossing:
            own_s = own.all_red_s if self.walk_speed_mps is None else 0.0
            return Clearance(0.0, max(all_red_s, movement.crossing_m / self.walking_mps, own_s))
        yellow_s = self.yellow_s or max(float(yellow_by_speed_s(movement.speed_mps)), own.yellow_s)
        if self.all_red_s is None:
            all_red_s = max(all_red_s, own.all_red_s, movement.slow_clearing_s - yellow_s)
        return Clearance(yellow_s, all_red_s)


PRESETS = {
    "default": Rules(),
    "resco": Rules(yellow_s=3.0, all_red_s=0.0, walk_speed_mps=WALK_SPEED_MPS, teleport=False),
    "rilsa": Rules(min_green_s=5.0, draft=True),
}
