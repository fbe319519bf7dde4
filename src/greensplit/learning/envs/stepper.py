"""Drive the episode loop one step of the agents at a time, in this process."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from greensplit.control.observation import Observation
from greensplit.control.stepped import holding
from greensplit.errors import InputError
from greensplit.files.scratch import work_folder
from greensplit.learning.envs.actions import action_mask
from greensplit.learning.envs.task import Task
from greensplit.learning.envs.view import SignalView, WaitLedger
from greensplit.safety.logic_unit import Mode, Wish
from greensplit.simulation import pulse
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.deciders import Decider, LocalDecider

Vector = NDArray[Any]
_SUMO_OPTIONS = {"waiting-time-memory": "1000"}
"""SUMO would forget waits after 100 s, and so reward a red that lasts longer."""


class Step(NamedTuple):
    observations: dict[str, Vector]
    rewards: dict[str, float]
    infos: dict[str, dict[str, Any]]
    terminated: bool
    truncated: bool


class _Agents(NamedTuple):
    """Their wishes for one tick. The controllers of the other signals are asked as usual."""

    others: Decider
    wishes: dict[str, Wish]

    def decide(self, observations: Mapping[str, Observation]) -> dict[str, Wish]:
        rest = {signal: seen for signal, seen in observations.items() if signal not in self.wishes}
        return {**self.others.decide(rest), **self.wishes}


class Stepper:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._sumo = ExitStack()
        self._files = ExitStack()

    def reset(self, scenario: int, seed: int) -> Step:
        self.close()
        spec = replace(self._task.specs[scenario], seed=seed)
        try:
            self._folder = self._files.enter_context(work_folder())
            self._episode = episode = self._sumo.enter_context(
                open_episode(
                    spec,
                    self._folder,
                    scored=self._task.score,
                    only_calls=not self._task.sense_every_tick,
                    sumo_options=_SUMO_OPTIONS,
                )
            )
            self._decider = LocalDecider(episode.controllers)
            self._ledger = WaitLedger(episode.sumo)
            self._memories: dict[str, dict[str, Any]] = {signal: {} for signal in self._task.sites}
            return self._report(0.0)
        except BaseException:
            with self._files, self._sumo:  # They close, and put SUMO's errors into words.
                raise

    def step(self, wishes: Mapping[str, Wish]) -> Step:
        episode, loop = self._episode, self._episode.loop
        start_s = loop.time_s
        try:
            self._simulate(wishes)
            step = self._report(loop.time_s - start_s)
        except BaseException:
            with self._files, self._sumo:
                raise
        pulse.beat(pulse.LOADING)  # The time until the next step is the learner's, and no part of a tick.
        if episode.over:
            self._finish(step)
        return step

    def close(self) -> None:
        with self._files:
            self._sumo.close()

    def _simulate(self, wishes: Mapping[str, Wish]) -> None:
        """The agents' wishes count in the first tick, after which their signals hold the stage."""
        task, episode = self._task, self._episode
        holds = {signal: holding(site.mode, self._stages[signal]) for signal, site in task.sites.items()}
        for tick in range(task.ticks_per_step):
            agents = _Agents(self._decider, holds | dict(() if tick else wishes))
            for made in episode.tick(agents, sense=task.sense_every_tick or not tick):
                if made.signal in holds:
                    holds[made.signal] = holding(task.sites[made.signal].mode, made.next_stage)
            if episode.over:
                return

    def _report(self, elapsed_s: float) -> Step:
        task, episode = self._task, self._episode
        episode.loop.observe()
        views: dict[str, SignalView] = {}
        for signal, site in task.sites.items():
            seen, memory = episode.loop.observation(signal), self._memories[signal]
            views[signal] = SignalView(site, seen, elapsed_s, memory, views, episode.sumo, self._ledger)
        self._stages = {signal: view.observation.stage for signal, view in views.items()}
        step = Step({}, {}, {}, episode.emptied, episode.over and not episode.emptied)
        for signal, view in views.items():
            step.observations[signal] = self._observe(signal, view)
            if elapsed_s:
                step.rewards[signal] = float(task.rewards[signal](view))
            step.infos[signal] = {"time_s": episode.loop.time_s, "stage": view.observation.stage}
            if view.site.mode is not Mode.SCHEDULE:
                step.infos[signal]["action_mask"] = action_mask(view.site, view.observation)
        return step

    def _observe(self, signal: str, view: SignalView) -> Vector:
        observer = self._task.observers[signal]
        values = np.array(observer(view), dtype=observer.space.dtype)
        if values.shape != observer.space.shape:
            raise InputError(
                f"{type(observer).__name__} gave the shape {values.shape} at signal '{signal}', "
                f"but its space has {observer.space.shape}. Make them agree."
            )
        return values

    def _finish(self, step: Step) -> None:
        with self._files:
            self._sumo.close()
            scores = (
                {"metrics": asdict(self._episode.result(self._folder).metrics)} if self._task.score else {}
            )
        for info in step.infos.values():
            # Stable-Baselines3 bootstraps at a time limit only with this key, which SuperSuit does not set.
            info.update({"TimeLimit.truncated": step.truncated, **scores})
