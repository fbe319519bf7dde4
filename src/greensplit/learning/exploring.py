"""An episode in which the stage scorer draws its wishes, with all that PPO needs to learn from it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.control.base import Controller
from greensplit.control.features import MOVEMENT_FEATURES, STAGE_FEATURES, FeatureReader, Singles
from greensplit.control.guard import Guarded
from greensplit.control.observation import Floats, Observation
from greensplit.control.policy_file import Arrays
from greensplit.control.stage_scorer import Scorer, local_name
from greensplit.learning.samples import Integers, Sample, Samples
from greensplit.learning.time_losses import TimeLosses
from greensplit.network.signals import signal_network
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.deciders import ControllerState, LocalDecider
from greensplit.simulation.spec import EpisodeSpec

_MOVEMENT_WIDTH, _STAGE_WIDTH = len(MOVEMENT_FEATURES), len(STAGE_FEATURES)
STATE_WIDTH = 2 * _MOVEMENT_WIDTH + 3 * _STAGE_WIDTH
_SURE = 0.97
"""A choice that is this likely teaches little, so only a few of those are kept."""
_SURE_KEPT = 0.05


@dataclass(frozen=True)
class Trace:
    """One signal's episode. A step is a tick at which it was asked."""

    local_name: str
    stage_count: int
    neighbours: tuple[int, ...]
    """Positions among the episode's traces."""
    losses_s: Floats
    """By tick, in the signal's area."""
    ticks: Integers
    states: Singles
    """Steps by STATE_WIDTH: what the critic sees."""
    sighted: Floats
    """By step: the vehicles that have come into sight so far, without and with the inbound ones."""
    choices: Samples | None
    choice_steps: Integers
    choice_chances: Floats
    """Of the wish that was drawn."""
    choice_weights: Floats
    """One over the chance that such a choice is kept."""


@dataclass(frozen=True)
class Experience:
    delay_s: float
    tick_s: float
    traces: tuple[Trace, ...]


def explore(spec: EpisodeSpec, weights: Arrays, work_dir: Path) -> Experience:
    random = np.random.default_rng(spec.seed)
    with open_episode(spec, work_dir, scored=False) as episode:
        loop, states, signals = episode.loop, episode.controllers, list(episode.controllers)
        rows: list[list[float]] = []
        explorers = {s: _Explorer(states[s].controller, weights, random, rows.__len__) for s in signals}
        decider = LocalDecider(
            {s: ControllerState(states[s].spec, it, it.initial_memory(0)) for s, it in explorers.items()}
        )
        meter = TimeLosses(episode.sumo, signal_network(spec.scenario), signals)
        begin_s = loop.time_s
        while not episode.over:
            before_s = loop.time_s
            episode.tick(decider)
            rows.append(meter.read(loop.time_s - before_s))
    losses_s = np.array(rows)
    traces = (explorers[signal].trace(signals, losses_s[:, n]) for n, signal in enumerate(signals))
    delay_s = float(losses_s.sum()) / max(meter.vehicles, 1)
    return Experience(delay_s, (loop.time_s - begin_s) / len(rows), tuple(traces))


class _Explorer(Guarded):
    def __init__(
        self, controller: Controller, weights: Arrays, random: np.random.Generator, tick: Callable[[], int]
    ) -> None:
        super().__init__(controller.layout, controller.timing)
        self._random, self._tick = random.random, tick
        self._reader = FeatureReader(controller.layout, controller.timing)
        self._scorer = Scorer(weights, controller.layout)
        self._ticks: list[int] = []
        self._rows: list[Singles] = []
        self._samples: list[Sample] = []
        self._choices: list[tuple[int, float, float]] = []

    def initial_memory(self, seed: int) -> Floats:
        return self._reader.initial_memory()

    def choose(self, seen: Observation, memory: Floats) -> int:
        features, wish = self._reader.read(seen, memory), seen.stage
        if len(seen.tracks):
            scores = self._scorer.scores(features, seen.stage, seen.forbidden)
            wish, chance = _draw(scores, self._random())
            kept = _SURE_KEPT if chance > _SURE else 1.0
            if self._random() < kept:
                self._samples.append(Sample(features, scores > -np.inf, wish))
                self._choices.append((len(self._ticks), chance, 1 / kept))
        self._ticks.append(self._tick())
        self._rows.append(_state(*features, seen.stage, seen.tracks, seen.passed))
        return wish

    def trace(self, signals: list[str], losses_s: Floats) -> Trace:
        steps, chances, weights = np.reshape(self._choices, (-1, 3)).T
        rows = np.array(self._rows, np.float32).reshape(-1, STATE_WIDTH + 2)
        return Trace(
            local_name(self.layout),
            len(self.layout.stages),
            tuple(n for n, signal in enumerate(signals) if signal in self.layout.neighbours),
            losses_s,
            np.array(self._ticks, np.int64),
            rows[:, :STATE_WIDTH].copy(),
            rows[:, STATE_WIDTH:].astype(float),
            Samples.of(self._samples) if self._samples else None,
            steps.astype(np.int64),
            chances,
            weights,
        )


@njit(cache=True)
def _draw(scores: Singles, uniform: float) -> tuple[int, float]:
    """A stage from the softmax of the scores, and its chance."""
    chances = np.exp(scores.astype(np.float64) - scores.max())
    bounds = chances.cumsum()
    stage = int(np.searchsorted(bounds, uniform * bounds[-1], side="right"))
    return stage, chances[stage] / bounds[-1]


@njit(cache=True)
def _state(
    movements: Singles,
    stages: Singles,
    roles: NDArray[np.int8],
    running: int,
    tracks: NDArray[np.void],
    passed: Floats,
) -> Singles:
    """The sums over red and over green movements, the running stage, the most and the mean of the other
    stages, and then the two columns of `Trace.sighted`."""
    row = np.zeros(STATE_WIDTH + 2, np.float32)
    by_lamp = row[: 2 * _MOVEMENT_WIDTH].reshape(2, -1)
    by_stage = row[2 * _MOVEMENT_WIDTH : STATE_WIDTH].reshape(3, -1)
    for m in range(len(movements)):
        if movements[m, 0] > 0:
            by_lamp[min(roles[running, m], 1)] += np.expm1(movements[m])
    by_lamp[:] = np.log1p(by_lamp)
    by_stage[0] = stages[running]
    for s in range(len(stages)):
        if s != running:
            by_stage[1] = np.maximum(by_stage[1], stages[s])
            by_stage[2] += stages[s] / (len(stages) - 1)
    row[-2:] = passed.sum()
    for track in tracks:
        row[-2] += track["weight"] * (not track["inbound"])
        row[-1] += track["weight"]
    return row
