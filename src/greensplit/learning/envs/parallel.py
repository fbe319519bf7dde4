"""The PettingZoo environment."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Unpack

from gymnasium import spaces
from pettingzoo import ParallelEnv

from greensplit.learning.envs.actions import ActionSpace, action_space
from greensplit.learning.envs.episodes import Episodes
from greensplit.learning.envs.stepper import Vector
from greensplit.learning.envs.task import EnvOptions, ScenarioLike, make_task

Infos = dict[str, dict[str, Any]]


class NetworkEnv(ParallelEnv):  # type: ignore[misc]
    """One agent for each of `signals`, or for every controllable signal. Episodes rotate `scenarios`."""

    metadata: ClassVar[dict[str, Any]] = {"name": "greensplit_network_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenarios: ScenarioLike | Iterable[ScenarioLike],
        signals: str | Iterable[str] | None = None,
        **options: Unpack[EnvOptions],
    ) -> None:
        task = make_task(scenarios, signals, options)
        self.sites = task.sites
        self.possible_agents = list(task.sites)
        self.agents: list[str] = []
        self.observation_spaces = {signal: observer.space for signal, observer in task.observers.items()}
        self.action_spaces = {signal: action_space(site) for signal, site in task.sites.items()}
        self._episodes = Episodes(task)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> ActionSpace:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Vector], Infos]:
        step = self._episodes.reset(seed)
        self.agents = list(self.possible_agents)
        return step.observations, step.infos

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Vector], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        step = self._episodes.step(actions)
        terminated = dict.fromkeys(self.agents, step.terminated)
        truncated = dict.fromkeys(self.agents, step.truncated)
        if step.terminated or step.truncated:
            self.agents = []
        return step.observations, step.rewards, terminated, truncated, step.infos

    def close(self) -> None:
        self.agents = []
        self._episodes.close()
