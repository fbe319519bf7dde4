"""The Gymnasium environment."""

from collections.abc import Iterable
from typing import Any, Unpack

import gymnasium
import numpy as np
from numpy.typing import NDArray

from greensplit.errors import GreensplitError, InputError
from greensplit.learning.envs.actions import action_space
from greensplit.learning.envs.episodes import Episodes
from greensplit.learning.envs.stepper import Vector
from greensplit.learning.envs.task import EnvOptions, ScenarioLike, make_task


class SignalEnv(gymnasium.Env[Vector, Any]):
    """One agent runs `signal`, which needs no naming where the scenario has only one."""

    def __init__(
        self,
        scenarios: ScenarioLike | Iterable[ScenarioLike],
        signal: str | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        task = make_task(scenarios, signal, options)
        if len(task.sites) > 1:
            raise InputError(
                f"SignalEnv runs one signal. Use NetworkEnv, or name one of: {', '.join(task.sites)}."
            )
        ((self.signal, self.site),) = task.sites.items()
        self.observation_space = task.observers[self.signal].space
        self.action_space = action_space(self.site)
        self._episodes = Episodes(task)
        self._mask: NDArray[np.int8] | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        step = self._episodes.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        self._mask = step.infos[self.signal].get("action_mask")
        return step.observations[self.signal], step.infos[self.signal]

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        signal = self.signal
        observations, rewards, infos, terminated, truncated = self._episodes.step({signal: action})
        self._mask = infos[signal].get("action_mask")
        return observations[signal], rewards[signal], terminated, truncated, infos[signal]

    def action_masks(self) -> NDArray[np.bool_]:
        """The latest `info["action_mask"]`, under the name that sb3-contrib's MaskablePPO calls."""
        if self._mask is None:
            raise GreensplitError("There is no action mask before reset(), and none in schedule mode.")
        return self._mask.astype(bool)

    def close(self) -> None:
        self._episodes.close()
