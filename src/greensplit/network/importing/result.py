"""What an import found, changed and left alone."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

ACTIONS = ("changed", "left alone", "left out")
TOPICS = {
    "junctions_joined": ("changed", "Clusters of close junctions, each joined into one"),
    "signals_joined": ("changed", "Signals that run several junctions"),
    "signal_removed": ("changed", "Signals removed, since all their traffic can go at once"),
    "signal_unused": ("changed", "Mapped signals that are at no signalled junction"),
    "fragment_dropped": ("changed", "Fragments dropped"),
    "mended": ("changed", "Turns and lanes that were mended to agree with the map"),
    "ban_made_permanent": ("changed", "Turn bans with conditions, made permanent"),
    "repaired": ("changed", "Repairs"),
    "unmended": ("left alone", "Differences from the map that could not be mended"),
    "cluster_left": ("left alone", "Clusters of close junctions that could not be joined"),
    "check": ("left alone", "Findings of the check"),
    "track_left_out": ("left out", "Tram lines, railways and level crossings"),
    "stop_left_out": ("left out", "Stops and stations"),
    "route_left_out": ("left out", "Public transport routes"),
    "sign_left_out": ("left out", "Signs, mapped crossings, barriers and traffic calming"),
    "lane_left_out": ("left out", "Lanes and directions of a road that are closed to cars"),
    "limit_left_out": ("left out", "Limits for some vehicles or some hours"),
    "ban_left_out": ("left out", "Turn bans that do not apply"),
}
"""Each kind of note: what was done about it, and its heading."""


@dataclass(frozen=True)
class MapNote:
    kind: str
    """A key of `TOPICS`."""
    place: str
    message: str
    x: float | None
    y: float | None


@dataclass(frozen=True)
class Tally:
    name: str
    count: int


@dataclass(frozen=True)
class Agreement:
    """How much of what the map says of one subject holds in the network."""

    subject: str
    mapped: int
    held: int


@dataclass(frozen=True)
class Trial:
    """A run of the scenario under its own plan."""

    vehicles_per_h: float
    duration_s: float
    vehicles: int
    teleports: int
    never_inserted: int
    delay_s: float
    carried: bool


@dataclass(frozen=True)
class ImportResult:
    map_name: str
    config_file: str
    report_file: str
    bbox: str
    """Empty if the map was not clipped."""
    left_hand: bool
    road_users: str
    roads: int
    road_km: float
    mapped_signals: int
    """Signal nodes on the map's roads. A junction often has several."""
    roads_without_speed: int
    roads_without_lanes: int
    incomplete_roads: int
    ways_left_out: tuple[Tally, ...]
    edges: int
    junctions: int
    signals: int
    duration_s: float
    trials: tuple[Trial, ...]
    """The last one ran the demand that was kept."""
    errors: int
    """Errors that the check still finds."""
    notes: tuple[MapNote, ...]
    side_reason: str = ""
    """Why traffic drives on that side."""
    turn_on_red: str = ""
    """Where it is allowed, and why."""
    agreements: tuple[Agreement, ...] = ()

    @property
    def side(self) -> str:
        return side_of_road(self.left_hand, self.side_reason)

    @property
    def differences(self) -> int:
        """From the map, that could not be mended."""
        return sum(note.kind == "unmended" for note in self.notes)

    def topics(self, action: str) -> dict[str, list[MapNote]]:
        """The notes on one of the `ACTIONS`, by heading."""
        found = {
            heading: [note for note in self.notes if note.kind == kind]
            for kind, (done, heading) in TOPICS.items()
            if done == action
        }
        return {heading: notes for heading, notes in found.items() if notes}

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "demand": "synthetic", "vehicles_per_h": self.trials[-1].vehicles_per_h}


def side_of_road(left_hand: bool, reason: str) -> str:
    return f"The network has {'left' if left_hand else 'right'}-hand traffic, since {reason}."


def as_mapped(agreements: Iterable[Agreement]) -> str:
    held = ", ".join(f"{it.subject} {it.held:,} of {it.mapped:,}" for it in agreements if it.mapped)
    return f"As on the map: {held or 'it has no bans, lanes or through roads to check'}."
