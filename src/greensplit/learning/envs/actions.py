"""An agent's actions in each control mode, and the wishes that they stand for."""

from functools import lru_cache

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from greensplit.control.base import Controller
from greensplit.control.observation import Floats, Observation
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.learning.envs.view import Site
from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import Mode, Wish, plain
from greensplit.safety.timing import SignalTiming

ActionSpace = spaces.Discrete[np.int64] | spaces.Box


class FreeAgent(Controller):
    """Takes an agent's seat, to give its logic unit the mode. The environment supplies the wishes."""

    def __init__(self, layout: SignalLayout, timing: SignalTiming, clearance_s: float) -> None:
        super().__init__(layout, timing)
        self.clearance_s = clearance_s

    def decide(self, observation: Observation, memory: Floats) -> Wish:
        return None


class CyclicAgent(FreeAgent):
    mode = Mode.CYCLIC


class ScheduleAgent(FreeAgent):
    mode = Mode.SCHEDULE
    period_s = 0.0  # A schedule may come at any step.


def stand_in(mode: Mode, clearance_s: float) -> ControllerSpec:
    kind = {Mode.FREE: FreeAgent, Mode.CYCLIC: CyclicAgent, Mode.SCHEDULE: ScheduleAgent}[mode]
    return ControllerSpec(f"{__name__}:{kind.__name__}", {"clearance_s": clearance_s})


def action_space(site: Site) -> ActionSpace:
    if site.mode is Mode.SCHEDULE:
        return spaces.Box(-1.0, 1.0, (len(site.layout.stages),), np.float32)
    return spaces.Discrete(_choices(site))


def action_mask(site: Site, observation: Observation) -> NDArray[np.int8]:
    """1 for each action that the rules allow now. Schedules have no mask."""
    count = len(site.layout.stages)
    if site.mode is Mode.CYCLIC:
        return np.array([1, (observation.stage + 1) % count not in observation.forbidden], np.int8)
    return _free_mask(count, observation.forbidden).copy()


@lru_cache(maxsize=4096)
def _free_mask(count: int, forbidden: tuple[int, ...]) -> NDArray[np.int8]:
    return np.array([stage not in forbidden for stage in range(count)], np.int8)


def wish_for(site: Site, action: object) -> Wish:
    if site.mode is Mode.SCHEDULE:
        return _greens_s(site, action)
    choice = plain(action)
    if not isinstance(choice, int) or not 0 <= choice < _choices(site):
        raise InputError(
            f"The action for signal '{site.layout.id}' must be a whole number "
            f"from 0 to {_choices(site) - 1}, not {action!r}."
        )
    return choice


def _choices(site: Site) -> int:
    return len(site.layout.stages) if site.mode is Mode.FREE else 2


def _greens_s(site: Site, action: object) -> list[float]:
    """From each stage's minimum green at -1 to the maximum green at 1."""
    shortest_s = site.timing.min_greens_s
    try:
        levels = np.asarray(action, dtype=float)
    except (TypeError, ValueError):
        levels = np.empty(0)
    if levels.shape != shortest_s.shape or np.isnan(levels).any():
        raise InputError(
            f"The action for signal '{site.layout.id}' must be {len(shortest_s)} numbers "
            f"from -1 to 1, one for each stage, not {action!r}."
        )
    shares = (levels.clip(-1, 1) + 1) / 2
    return list(shortest_s + shares * (site.timing.max_green_s - shortest_s))
