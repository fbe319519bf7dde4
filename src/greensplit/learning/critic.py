"""What a signal's area is going to lose, and from that how much better than expected each wish turned out."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.signal import lfilter
from torch import Tensor, nn

from greensplit.control.observation import Floats
from greensplit.learning.exploring import STATE_WIDTH, Experience, Trace

_DISCOUNT = 0.975
_TRACE_DECAY = 0.88
"""GAE's lambda. Both are per second, since the time between two wishes varies."""
_TARGET_DECAY = 0.96
_NEIGHBOUR_SHARE = 0.6
_WIDTH, _KNOWN_SIGNALS = 96, 256
_UNIT_S = 50.0
_BATCH = 512

Episodes = Sequence[tuple[Experience, Sequence[int]]]
"""Each with the numbers of its signals."""


class Critic(nn.Module):
    """Signal 0 stands for every signal that is met only once."""

    def __init__(self) -> None:
        super().__init__()
        self._state, self._signal = nn.Linear(STATE_WIDTH, _WIDTH), nn.Embedding(_KNOWN_SIGNALS, _WIDTH)
        self._onward = nn.Sequential(nn.SiLU(), nn.Linear(_WIDTH, 48), nn.SiLU(), nn.Linear(48, 1))
        nn.init.zeros_(self._signal.weight)
        self._optimiser = torch.optim.Adam(self.parameters(), 1.5e-3, fused=True)

    def forward(self, states: Tensor, signals: Tensor) -> Tensor:
        """Seconds to be lost. Through an exponential, as they range from a few to thousands."""
        hidden = self._state(states - 0.5) + self._signal(signals % _KNOWN_SIGNALS)
        lost_s: Tensor = _UNIT_S * self._onward(hidden)[:, 0].clamp(max=8).exp()
        return lost_s

    def fit(self, episodes: Episodes, random: np.random.Generator) -> float:
        """One pass over half the steps. Returns the mean error, as a share of the typical loss."""
        parts = []
        for experience, signals in episodes:
            for trace, signal in zip(experience.traces, signals, strict=True):
                if len(trace.ticks):
                    values_s, surprises_s = self._surprises(trace, signal, experience.tick_s)
                    decay = (_DISCOUNT * _TARGET_DECAY) ** experience.tick_s
                    targets_s = values_s + _discounted(surprises_s, decay)[trace.ticks]
                    scale_s = _UNIT_S + values_s
                    parts.append((trace.states, np.full(len(scale_s), signal), targets_s, scale_s))
        states, numbers, targets, scales = (
            torch.from_numpy(np.concatenate(it)) for it in zip(*parts, strict=True)
        )
        errors = []
        for chosen in torch.split(torch.from_numpy(random.permutation(len(states))[::2].copy()), _BATCH):
            error = (self(states[chosen], numbers[chosen]) - targets[chosen].float()) / scales[chosen].float()
            loss = nn.functional.huber_loss(error, torch.zeros_like(error))
            self._optimiser.zero_grad()
            torch.autograd.backward(loss)
            self._optimiser.step()
            errors.append(error.abs().mean().item())
        return float(np.mean(errors))

    def advantages(self, experience: Experience, signals: Sequence[int]) -> list[Floats]:
        """For each trace, those of its choices, in units of their own spread."""
        decay = (_DISCOUNT * _TRACE_DECAY) ** experience.tick_s
        gains_s = [
            -_discounted(self._surprises(trace, signal, experience.tick_s)[1], decay)
            for trace, signal in zip(experience.traces, signals, strict=True)
        ]
        advantages = []
        for trace, own_s in zip(experience.traces, gains_s, strict=True):
            total_s = own_s + _NEIGHBOUR_SHARE * sum(gains_s[n] for n in trace.neighbours)
            chosen_s = total_s[trace.ticks[trace.choice_steps]]
            if len(chosen_s):
                chosen_s = (chosen_s - chosen_s.mean()) / (chosen_s.std() + 1.0)
            advantages.append(chosen_s)
        return advantages

    def _surprises(self, trace: Trace, signal: int, tick_s: float) -> tuple[Floats, Floats]:
        """The value of each step, and by tick how much more was lost than that foretold."""
        surprises_s = np.zeros(len(trace.losses_s))
        with torch.no_grad():
            numbers = torch.full((len(trace.ticks),), signal)
            values_s = self(torch.from_numpy(trace.states), numbers).numpy().astype(float)
        if len(trace.ticks) < 3:
            return values_s, surprises_s
        discount, spans = _DISCOUNT**tick_s, np.diff(trace.ticks)
        # By linearity, a step's temporal difference is that of what the critic missed at its two ends.
        missed_s = _discounted(trace.losses_s, discount)[trace.ticks] - values_s
        errors_s = missed_s[:-1] - discount**spans * missed_s[1:]
        # Traffic that comes into sight is no merit or fault of a wish, so its part is taken out as noise.
        sighted = np.diff(trace.sighted, axis=0)
        sighted -= np.outer(spans, sighted.sum(axis=0) / spans.sum())
        errors_s -= sighted @ np.linalg.lstsq(sighted, errors_s, rcond=1e-3)[0]
        surprises_s[trace.ticks[:-1]] = errors_s
        return values_s, surprises_s


def _discounted(values: Floats, factor: float) -> Floats:
    sums: Floats = lfilter([1.0], [1.0, -factor], values[::-1])[::-1]
    return sums
