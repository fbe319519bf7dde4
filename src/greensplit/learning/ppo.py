"""Multi-agent PPO for the stage scorer, on SUMO's own time loss. Every signal is an agent."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from greensplit.control.policy_file import Policy
from greensplit.control.stage_scorer import LOCAL, LOCAL_WIDTH
from greensplit.errors import InputError
from greensplit.learning.critic import Critic, Episodes
from greensplit.learning.exploring import Experience
from greensplit.learning.rollouts import Course, Simulate, log_delay
from greensplit.learning.samples import Samples
from greensplit.learning.scoring_network import ScoringNetwork

_ROUND_STEPS = 50_000
"""A round has episodes until the signals were asked this often."""
_FIRST_CRITIC_PASSES = 6
_PASSES, _BATCH = 3, 512
_CLIP = 0.2
_SHARED_RATE, _LOCAL_RATE = 4e-4, 2e-3
_ENTROPIES = (0.14, 0.05)
"""Of a wish, at first and at last. The scores are scaled to keep to it, which changes no best stage."""
_CRITIC_ROUNDS_KEPT = 4


class Ppo:
    def __init__(self, course: Course, simulate: Simulate, workers: int, start: Policy, seed: int) -> None:
        torch.set_num_threads(1)  # More only slow so small a network down.
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self._network, self._critic = ScoringNetwork(start), Critic()
        self._course, self._simulate, self._workers = course, simulate, workers
        self._optimiser = torch.optim.Adam(self._network.parameters(), _SHARED_RATE, fused=True)
        self._local: dict[str, nn.Parameter] = {}
        self._episodes = workers
        self._recent: deque[Episodes] = deque(maxlen=_CRITIC_ROUNDS_KEPT)
        self.policy = start

    def improve(self, random: np.random.Generator, done: float) -> dict[str, float]:
        rollouts = [
            replace(self._course.draw(random, self.policy), exploring=True) for _ in range(self._episodes)
        ]
        outcomes = self._simulate(rollouts)
        episodes = [
            (it.experience, self._numbers(it.experience, self._course.scenarios[rollout.place] is not None))
            for rollout, it in zip(rollouts, outcomes, strict=True)
            if it.experience
        ]
        if not any(trace.choices for experience, _ in episodes for trace in experience.traces):
            raise InputError(
                "No traffic reached a signal, so there is nothing to learn. Use a longer duration."
            )
        steps = np.mean([sum(len(trace.ticks) for trace in experience.traces) for experience, _ in episodes])
        self._episodes = self._workers * min(math.ceil(_ROUND_STEPS / steps / self._workers), 16)

        figures = {"delay_s": float(np.exp(np.mean([log_delay(outcome) for outcome in outcomes])))}
        for _ in range(0 if self._recent else _FIRST_CRITIC_PASSES):
            self._critic.fit(episodes, random)
        figures |= self._update(episodes, random, done)
        self._recent.append(episodes)
        figures["critic_error"] = self._critic.fit([it for past in self._recent for it in past], random)
        return figures

    def _numbers(self, experience: Experience, recurs: bool) -> list[int]:
        """A signal that training meets again gets weights of its own, and a number from 1."""
        if not recurs:
            return [0] * len(experience.traces)
        for trace in experience.traces:
            if trace.local_name not in self._local:
                known = self.policy.arrays.get(trace.local_name, np.zeros((trace.stage_count, LOCAL_WIDTH)))
                self._local[trace.local_name] = nn.Parameter(torch.tensor(known, dtype=torch.float32))
                self._optimiser.add_param_group({"params": [self._local[trace.local_name]]})
        names = list(self._local)
        return [1 + names.index(trace.local_name) for trace in experience.traces]

    def _update(self, episodes: Episodes, random: np.random.Generator, done: float) -> dict[str, float]:
        parts, columns = [], []
        first_rows = np.cumsum([0, *map(len, self._local.values())])
        for experience, numbers in episodes:
            gains = self._critic.advantages(experience, numbers)
            for trace, number, gain in zip(experience.traces, numbers, gains, strict=True):
                if trace.choices:
                    parts.append(trace.choices)
                    row = np.full(len(gain), first_rows[number - 1])
                    columns.append(np.column_stack([gain, trace.choice_chances, trace.choice_weights, row]))
        choices, table = Samples.joined(parts), torch.from_numpy(np.concatenate(columns)).float()

        pace = 0.1 + 0.9 * (1 + math.cos(math.pi * done)) / 2
        for n, group in enumerate(self._optimiser.param_groups):
            group["lr"] = pace * (_LOCAL_RATE if n else _SHARED_RATE)
        clipped, entropies = [], []
        for _ in range(_PASSES):
            for chosen in np.array_split(random.permutation(len(choices)), math.ceil(len(choices) / _BATCH)):
                batch, (advantages, chances, weights, rows) = choices.batch(chosen), table[chosen].T
                logs = self._network(batch, self._local_rows(rows.long(), batch.real.shape[1])).log_softmax(1)
                ratios = logs[torch.arange(len(chosen)), batch.wishes].exp() / chances
                goal = torch.minimum(ratios * advantages, ratios.clamp(1 - _CLIP, 1 + _CLIP) * advantages)
                entropy = -(logs.exp() * logs.clamp(min=-30)).sum(1)
                self._optimiser.zero_grad()
                torch.autograd.backward(-(weights * goal).mean())
                nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
                self._optimiser.step()
                clipped.append(((ratios - 1).abs() > _CLIP).float().mean().item())
                entropies.append(((weights * entropy).sum() / weights.sum()).item())

        first, last = _ENTROPIES
        sharpening = float(np.clip((np.mean(entropies) / (first + (last - first) * done)) ** 0.6, 0.6, 1.2))
        with torch.no_grad():
            for parameter in (*self._network["score"].parameters(), *self._local.values()):
                parameter.mul_(sharpening)
        shared = self._network.policy()
        local = {name: array for name, array in self.policy.arrays.items() if name.startswith(LOCAL)}
        local |= {name: weights.detach().numpy().copy() for name, weights in self._local.items()}
        self.policy = replace(shared, arrays={**shared.arrays, **local})
        return {
            "choices": len(choices),
            "clipped": float(np.mean(clipped)),
            "entropy": float(np.mean(entropies)),
        }

    def _local_rows(self, first_rows: Tensor, stage_count: int) -> Tensor | None:
        """Signals that have no weights of their own point past all others, at zeros."""
        if not self._local:
            return None
        table = torch.cat([*self._local.values(), torch.zeros(stage_count, LOCAL_WIDTH)])
        return nn.functional.embedding(first_rows[:, None] + torch.arange(stage_count), table)
