"""Notice that an episode has hung, and say where it stood."""

import os
import re
import sysconfig
import time
from pathlib import Path
from typing import NamedTuple

from greensplit.errors import require_range
from greensplit.jobs.launcher import Worker
from greensplit.simulation.pulse import TICKING, WAITING

TICK_VARIABLE, LOAD_VARIABLE = "GREENSPLIT_TICK_TIMEOUT_S", "GREENSPLIT_LOAD_TIMEOUT_S"
_LONGEST_GAP_S = 0.5
"""The most that counts between two looks, since the machine may have slept or we were stopped."""
_LIBRARY = Path(__file__).parents[1]


class TimeLimits(NamedTuple):
    tick_s: float
    load_s: float
    """For loading, compiling and finishing."""

    @classmethod
    def from_environment(cls) -> "TimeLimits":
        tick_s = _seconds(TICK_VARIABLE, 60)
        return cls(tick_s, _seconds(LOAD_VARIABLE, max(1800, tick_s)))


class Watchdog:
    """For one job. It adds up the time in which its worker's pulse stands still."""

    def __init__(self, worker: Worker, limits: TimeLimits) -> None:
        self._worker, self._limits = worker, limits
        self._beat, self._silent_s, self._looked = worker.read_pulse().number, 0.0, time.monotonic()

    def look(self) -> str | None:
        """If the job has hung, end its worker and return the cause."""
        pulse, now = self._worker.read_pulse(), time.monotonic()
        gap_s, self._looked = min(now - self._looked, _LONGEST_GAP_S), now
        if pulse.number != self._beat or pulse.phase == WAITING:
            self._beat, self._silent_s = pulse.number, 0.0
            return None
        self._silent_s += gap_s
        if pulse.phase == TICKING:
            limit_s, variable = self._limits.tick_s, TICK_VARIABLE
            what = f"its tick at {pulse.time_s:.10g} s of simulated time took over {limit_s:g} s"
        else:
            limit_s, variable = self._limits.load_s, LOAD_VARIABLE
            what = f"it made no progress for {limit_s:g} s while loading, compiling or finishing"
        if self._silent_s <= limit_s:
            return None
        deciding = f" Signal '{pulse.signal}' was deciding." if pulse.signal else ""
        place = _place(self._worker.abort())
        return f"The episode hung: {what}.{deciding}{place} If it is only slow, raise {variable}."


def _seconds(variable: str, default: float) -> float:
    """An empty variable counts as unset, which is how compose passes one that was not given."""
    text = os.environ.get(variable, "").strip()
    try:
        value: float | str = float(text or default)
    except ValueError:
        value = text
    require_range(variable, value, 1, 100_000)
    return float(value)


class _Call(NamedTuple):
    file: Path
    line: str
    function: str

    @property
    def is_ours(self) -> bool:
        return self.file.is_relative_to(_LIBRARY)

    @property
    def is_users(self) -> bool:
        installed = not {"site-packages", "dist-packages"}.isdisjoint(self.file.parts)
        pythons = self.file.is_relative_to(sysconfig.get_path("stdlib")) or self.file.name.startswith("<")
        return not (self.is_ours or installed or pythons)


def _place(stack: str) -> str:
    """The innermost call in the user's files, or else the one at which our code was left."""
    stack = stack.encode("ascii", "replace").decode("unicode_escape", "replace")
    found = re.findall(r'^  File "(.*)", line (\d+) in (.*)$', stack, re.MULTILINE)
    calls = [_Call(Path(file), line, function) for file, line, function in found]
    if not (ours := [depth for depth, call in enumerate(calls) if call.is_ours]):
        return ""
    # Outside the episode's own calls is the code that started it.
    episode = [depth for depth in ours if calls[depth].file.is_relative_to(_LIBRARY / "simulation")]
    users = (call for call in calls[: (episode or ours)[-1]] if call.is_users)
    call = next(users, calls[max(ours[0] - 1, 0)])
    return f" It stood in {call.function} ({call.file.name}, line {call.line})."
