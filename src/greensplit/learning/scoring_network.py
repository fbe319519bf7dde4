"""The stage scorer in torch, for batches: the twin of `control.stage_scorer.Scorer`."""

import math

import torch
from torch import Tensor, nn

from greensplit.control.features import FEATURE_VERSION, ROLES
from greensplit.control.policy_file import Policy
from greensplit.control.stage_scorer import KIND, LAYERS
from greensplit.learning.samples import SampleBatch


class ScoringNetwork(nn.ModuleDict):
    """The weights that all signals share."""

    def __init__(self, policy: Policy | None = None) -> None:
        super().__init__({name: nn.Linear(*shape) for name, shape in LAYERS.items()})
        if policy is not None:
            self.load_state_dict({name: torch.tensor(policy.arrays[name]) for name in self.state_dict()})

    def forward(self, batch: SampleBatch, local: Tensor | None = None) -> Tensor:
        """Minus infinity for a stage that is not allowed. `local` is samples by stages by LOCAL_WIDTH."""
        movements, roles, stages, real, allowed, _ = map(torch.from_numpy, batch)
        return self.scores(movements, roles, stages, real, local).masked_fill(~allowed, -math.inf)

    def scores(
        self, movements: Tensor, roles: Tensor, stages: Tensor, real: Tensor, local: Tensor | None = None
    ) -> Tensor:
        summaries = self["summary"](self["movement"](movements).relu()).relu()
        members = (roles[:, :, None] == torch.arange(len(ROLES), device=roles.device)[:, None]).float()
        pooled = (members.flatten(1, 2) @ summaries).log1p().reshape(*real.shape, -1)
        own = self["stage"](torch.cat([pooled, stages], 2)).relu()
        running = stages[:, :, :1]
        ahead = (own * running).sum(1, keepdim=True)
        rivals = (own * (real[..., None].float() - running)).amax(1, keepdim=True)
        compared = self["rivals"](torch.cat([own, ahead.expand_as(own), rivals.expand_as(own)], 2)).relu()
        scores: Tensor = self["score"](torch.cat([compared, stages], 2))[..., 0]
        if local is not None:
            scores = scores + (torch.cat([own, stages], 2) * local[..., :-1]).sum(2) + local[..., -1]
        return scores

    def policy(self) -> Policy:
        return Policy(
            KIND, FEATURE_VERSION, {name: t.cpu().numpy().copy() for name, t in self.state_dict().items()}
        )
