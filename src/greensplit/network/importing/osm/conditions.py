"""Which of a map's conditional rules hold in a scenario, which has no date."""

import re
from collections.abc import Mapping

_DAYS = ("mo", "tu", "we", "th", "fr", "sa", "su")
_PEAKS_MIN = (8 * 60, 17 * 60)
_SUFFIX = ":conditional"


def conditional_value(tags: Mapping[str, str], key: str, user: str) -> str | None:
    """What `key:conditional` sets for this vehicle class. The last value that holds counts."""
    rules = re.findall(r"([\w|-]+)\s*@\s*(\([^)]*\)|[^@]*$|[^;]*)", tags.get(key + _SUFFIX, ""))
    return next((value for value, condition in reversed(rules) if in_force(condition, user)), None)


def in_the_peaks(tags: Mapping[str, str]) -> dict[str, str]:
    """A road's tags, overruled by the conditional ones that hold for cars. Speeds and arrows stay."""
    keys = (key.removesuffix(_SUFFIX) for key in tags if key.endswith(_SUFFIX))
    own = (key for key in keys if not key.startswith(("maxspeed", "turn")))
    return {**tags, **{key: value for key in own if (value := conditional_value(tags, key, "passenger"))}}


def in_force(condition: str, user: str) -> bool:
    """A condition must hold on a Wednesday, in both peaks."""
    rest, limits = re.subn(r"(weight|weightrating|length)\s*>=?\s*[\d.]+\s*[tm]?\b", "", condition.lower())
    if limits and user != "truck":
        return False
    day, covered = "|".join(_DAYS), set()
    for part in rest.split(";"):
        days = re.findall(rf"\b({day})(?:\s*-\s*({day}))?\b", part)
        times = re.findall(r"(\d\d?)(?::(\d\d))?\s*-\s*(\d\d?)(?::(\d\d))?", part)
        is_understood = set(re.findall(r"[a-z]+", part)) <= {*_DAYS, "and", "ph"}
        if not is_understood or (part.strip("() ") == "ph"):
            continue
        spans = [(_DAYS.index(first), _DAYS.index(last or first)) for first, last in days]
        if not days or any(_within(_DAYS.index("we"), first, last + 1) for first, last in spans):
            spans = [(60 * int(a) + int(b or 0), 60 * int(c) + int(d or 0)) for a, b, c, d in times]
            covered |= {peak for peak in _PEAKS_MIN if not spans or any(_within(peak, *it) for it in spans)}
    return len(covered) == len(_PEAKS_MIN)


def _within(value: int, start: int, end: int) -> bool:
    """The span may wrap around."""
    return start <= value < end if start < end else not end <= value < start
