"""DAgger: the policy runs the signals, and learns what `lookahead` would have done in its place."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from greensplit.control.policy_file import Policy
from greensplit.errors import InputError
from greensplit.learning.rollouts import Course, Simulate
from greensplit.learning.samples import Samples
from greensplit.learning.scoring_network import ScoringNetwork

_MOST_SAMPLES = 500_000
_BATCH = 256
_SAMPLES_PER_STEP = 3
_STEPS = (200, 1500)
"""The fewest and the most in a round."""
_RATES = (3e-3, 1e-4)
"""The first and the last learning rate."""


class Imitation:
    def __init__(
        self, course: Course, simulate: Simulate, episodes: int, start: Policy | None, seed: int
    ) -> None:
        torch.set_num_threads(1)  # More only slow so small a network down.
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self._network = ScoringNetwork(start)
        self._optimiser = torch.optim.AdamW(self._network.parameters(), weight_decay=0.02, fused=True)
        self._course, self._simulate, self._episodes = course, simulate, episodes
        self._parts: list[Samples] = []
        self.policy = start

    def improve(self, random: np.random.Generator, done: float) -> dict[str, float]:
        rollouts = [
            replace(self._course.draw(random, self.policy), taught=True) for _ in range(self._episodes)
        ]
        fresh = [outcome.samples for outcome in self._simulate(rollouts) if outcome.samples]
        if not fresh:
            raise InputError(
                "No traffic reached a signal, so there is nothing to learn. Use a longer duration."
            )
        self._parts += fresh
        while len(self._parts) > 1 and sum(map(len, self._parts)) > _MOST_SAMPLES:
            del self._parts[random.integers(len(self._parts))]
        samples, unseen = Samples.joined(self._parts), Samples.joined(fresh)
        with torch.no_grad():
            batch = unseen.batch(random.integers(len(unseen), size=8 * _BATCH))
            agreement = float(np.mean(self._network(batch).argmax(1).numpy() == batch.wishes))

        first, last = _RATES
        self._optimiser.param_groups[0]["lr"] = last + (first - last) * (1 + math.cos(math.pi * done)) / 2
        losses = []
        for _ in range(int(np.clip(len(unseen) // _SAMPLES_PER_STEP, *_STEPS))):
            batch = samples.batch(random.integers(len(samples), size=_BATCH))
            loss = nn.functional.cross_entropy(self._network(batch), torch.from_numpy(batch.wishes))
            self._optimiser.zero_grad()
            torch.autograd.backward(loss)
            self._optimiser.step()
            losses.append(loss.item())
        self.policy = self._network.policy()
        return {"agreement": agreement, "loss": float(np.mean(losses)), "lessons": len(samples)}
