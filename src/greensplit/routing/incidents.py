"""Timed incidents: a road or one of its lanes is closed for a while."""

import re
from dataclasses import dataclass

from greensplit.errors import InputError, require_range

MAX_INCIDENTS = 1000
_LATEST_S = 7 * 86_400
_TIMES = re.compile(r"\s*(\d+(?:\.\d*)?)\s*s?\s*(?:-\s*(?:(\d+(?:\.\d*)?)\s*s?)?\s*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Incident:
    place: str
    """The id of a road (a SUMO edge), or of one lane."""
    start_s: float = 0.0
    """Seconds from the scenario's begin, as is `end_s`."""
    end_s: float | None = None
    """None keeps it closed to the end."""

    def __post_init__(self) -> None:
        if not isinstance(self.place, str) or not self.place:
            raise InputError(f"An incident needs the id of a road or lane, not {self.place!r}.")
        require_range("An incident's start in seconds", self.start_s, 0, _LATEST_S)
        if self.end_s is not None:
            require_range("An incident's end in seconds", self.end_s, 0, _LATEST_S)
            if self.end_s <= self.start_s:
                raise InputError(
                    f"The incident on '{self.place}' ends at {self.end_s:g} s, which is not after its start "
                    f"at {self.start_s:g} s."
                )

    def __str__(self) -> str:
        return f"{self.place}@{self.start_s:.10g}-" + ("" if self.end_s is None else f"{self.end_s:.10g}")


def parse_incident(text: str) -> Incident:
    """From `PLACE`, `PLACE@START` or `PLACE@START-END`. `str` of an incident is the way back."""
    place, at, times = text.rpartition("@")
    if not at:
        return Incident(text.strip())
    if not (match := _TIMES.fullmatch(times)):
        raise InputError(
            f"Cannot read the incident '{text}'. Write ROAD@START-END or LANE@START-END, "
            "in seconds from the scenario's begin, such as main_street@300-900."
        )
    return Incident(place.strip(), float(match[1]), None if match[2] is None else float(match[2]))
