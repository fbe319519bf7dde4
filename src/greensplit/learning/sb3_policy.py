"""The stage scorer as a Stable-Baselines3 policy, for its PPO or A2C on the environments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import ArrayLike
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from greensplit.control.features import MOVEMENT_FEATURES, STAGE_FEATURES, FeatureReader
from greensplit.control.policy_file import Policy
from greensplit.learning.envs.observations import UNBOUNDED, Observer
from greensplit.learning.envs.view import SignalView, Site
from greensplit.learning.samples import NO_ROLE
from greensplit.learning.scoring_network import ScoringNetwork

_MOVEMENT_WIDTH, _STAGE_WIDTH = len(MOVEMENT_FEATURES), len(STAGE_FEATURES)
_PADDING, _FORBIDDEN, _ALLOWED = range(3)
_MASKED = -1e9


class ScorerObservation(Observer):
    """Padded to the agents' most movements and stages: a status and the features of each stage, then
    the features of each movement and its role in each stage."""

    sensors = ("connected", "camera")

    def __init__(self, site: Site, sites: Mapping[str, Site]) -> None:
        super().__init__(site, sites)
        self._reader = FeatureReader(site.layout, site.timing)
        self._stages = max(len(each.layout.stages) for each in sites.values())
        self._movements = max(len(each.layout.movements) for each in sites.values())
        size = self._stages * (1 + _STAGE_WIDTH) + self._movements * (_MOVEMENT_WIDTH + self._stages)
        self.space = spaces.Box(-UNBOUNDED, UNBOUNDED, (size,), np.float32)

    def __call__(self, view: SignalView) -> ArrayLike:
        seen = view.observation
        features = self._reader.read(seen, view.memory.setdefault("scorer", self._reader.initial_memory()))
        stage_count, movement_count = features.roles.shape
        stages = np.full((self._stages, 1 + _STAGE_WIDTH), _PADDING, np.float32)
        stages[:stage_count, 0] = np.where(seen.allowed(stage_count), _ALLOWED, _FORBIDDEN)
        stages[:stage_count, 1:] = features.stages
        movements = np.zeros((self._movements, _MOVEMENT_WIDTH + self._stages), np.float32)
        movements[:movement_count, :_MOVEMENT_WIDTH] = features.movements
        movements[:movement_count, _MOVEMENT_WIDTH:][:, :stage_count] = features.roles.T
        return np.concatenate([stages.ravel(), movements.ravel()])


class ScorerPolicy(ActorCriticPolicy):
    """Needs `observation=ScorerObservation` and free mode. `start` is a stage scorer to go on from."""

    def __init__(self, *arguments: Any, start: Policy | None = None, **options: Any) -> None:
        self._start = start
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        assert isinstance(self.action_space, spaces.Discrete)
        self._heads = _Heads(ScoringNetwork(self._start), int(self.action_space.n))
        self.mlp_extractor = self._heads  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def to_policy(self) -> Policy:
        """For `write_policy`, after which it runs on any junction as `policy:FILE`."""
        return self._heads.scorer.policy()


class _Heads(nn.Module):
    def __init__(self, scorer: ScoringNetwork, stage_count: int) -> None:
        super().__init__()
        self.scorer, self._stage_count = scorer, stage_count
        self._critic = nn.Sequential(nn.Linear(_MOVEMENT_WIDTH, 64), nn.Tanh(), nn.Linear(64, 1))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        stages, movements = self._split(observations)
        roles = movements[..., _MOVEMENT_WIDTH:].masked_fill(movements[..., :1] <= 0, NO_ROLE).transpose(1, 2)
        status = stages[..., 0]
        scores = self.scorer.scores(
            movements[..., :_MOVEMENT_WIDTH], roles, stages[..., 1:], status != _PADDING
        )
        return scores.masked_fill(status != _ALLOWED, _MASKED)

    def forward_critic(self, observations: Tensor) -> Tensor:
        """The sum over the movements that have traffic."""
        movements = self._split(observations)[1][..., :_MOVEMENT_WIDTH]
        values: Tensor = (self._critic(movements) * (movements[..., :1] > 0)).sum(1)
        return values

    def _split(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        count, end = self._stage_count, self._stage_count * (1 + _STAGE_WIDTH)
        return (
            torch.unflatten(observations[:, :end], 1, (count, -1)),
            torch.unflatten(observations[:, end:], 1, (-1, _MOVEMENT_WIDTH + count)),
        )
