"""The episodes of a training run. Workers run them without torch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from greensplit.control.base import Controller
from greensplit.control.features import FeatureReader
from greensplit.control.guard import Guarded
from greensplit.control.observation import Floats, Observation
from greensplit.control.policy_file import Policy, write_policy
from greensplit.control.registry import POLICY
from greensplit.control.spec import ControllerSpec
from greensplit.control.stage_scorer import Scorer
from greensplit.files.scratch import work_folder
from greensplit.learning.exploring import Experience, explore
from greensplit.learning.samples import Sample, Samples
from greensplit.learning.towns import town
from greensplit.network.scenario import Scenario
from greensplit.safety.rules import Rules
from greensplit.simulation.deciders import ControllerState, Decider, LocalDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import MAX_SEED, EpisodeSpec, SensorSpec

TEACHER = ControllerSpec("lookahead")
_FIRST_VALIDATION_SEED, _FIRST_TRAINING_SEED = 1000, 2000
_VALIDATION_SEEDS, _VALIDATION_TOWNS = 4, 16
_KEPT_SHARE = 0.5
"""Of the teacher's decisions, since those of successive seconds are much alike."""


@dataclass(frozen=True)
class Course:
    """Where a policy trains. A scenario of None stands for a generated town, another one for each seed."""

    scenarios: tuple[Scenario | None, ...]
    rules: Rules | None = None
    """None takes the default rules, and in towns other ones for each seed. So it is with `sensors`."""
    sensors: SensorSpec | None = None
    duration_s: float | None = None

    def validation(self, policy: Policy | None) -> list["Rollout"]:
        return [
            Rollout(self, place, _FIRST_VALIDATION_SEED + n, policy)
            for place, scenario in enumerate(self.scenarios)
            for n in range(_VALIDATION_SEEDS if scenario else _VALIDATION_TOWNS)
        ]

    def draw(self, random: np.random.Generator, policy: Policy | None) -> "Rollout":
        place, seed = random.integers([0, _FIRST_TRAINING_SEED], [len(self.scenarios), MAX_SEED]).tolist()
        return Rollout(self, place, seed, policy)

    def episode(self, place: int, seed: int) -> EpisodeSpec:
        scenario, rules, sensors = self.scenarios[place], Rules(), SensorSpec()
        if scenario is None:
            scenario, random = town(seed), np.random.default_rng([seed, 1])
            rules = Rules(
                yellow_s=3.0 if random.random() < 0.5 else None,
                all_red_s=float(random.choice([0, 0, 0, 1, 1, 2, 3])),
                min_green_s=float(random.choice([5, 7, 7, 7, 10])),
                teleport=False,
            )
            sensors = SensorSpec("camera" if random.random() < 0.15 else "connected")
        return EpisodeSpec(
            scenario, TEACHER, seed, self.rules or rules, self.sensors or sensors, self.duration_s
        )


@dataclass(frozen=True)
class Rollout:
    course: Course
    place: int
    """A position in the course's scenarios."""
    seed: int
    policy: Policy | None
    """None lets the teacher run the signals."""
    taught: bool = False
    """Whether to note what the teacher would have done."""
    exploring: bool = False
    """Whether to draw the wishes from the policy's scores, and note what came of them."""


class Outcome(NamedTuple):
    delay_s: float
    samples: Samples | None
    experience: Experience | None = None


Simulate = Callable[[Sequence[Rollout]], list[Outcome]]
"""Gives the outcomes in the order of the rollouts."""


def roll_out(rollout: Rollout, _report: object = None) -> Outcome:
    spec = rollout.course.episode(rollout.place, rollout.seed)
    if rollout.taught:
        samples: list[Sample] = []
        result = run_episode(spec, decider=partial(_pupils, rollout, samples))
        return Outcome(result.metrics.delay_s, Samples.of(samples) if samples else None)
    with work_folder() as folder:
        if rollout.policy is not None:
            write_policy(rollout.policy, file := folder / "policy.safetensors")
            spec = replace(spec, controller=ControllerSpec(f"{POLICY}:{file}"))
            if rollout.exploring:
                experience = explore(spec, rollout.policy.arrays, folder)
                return Outcome(experience.delay_s, None, experience)
        return Outcome(run_episode(spec).metrics.delay_s, None)


def log_delay(outcome: Outcome) -> float:
    """So that light and heavy traffic count alike."""
    return float(np.log(max(outcome.delay_s, 0.01)))


def _pupils(rollout: Rollout, samples: list[Sample], teachers: Mapping[str, ControllerState]) -> Decider:
    scorer = None if rollout.policy is None else Scorer(rollout.policy.arrays)
    random = np.random.default_rng(rollout.seed)
    pupils = {
        signal: _Pupil(teacher.controller, scorer, random, samples) for signal, teacher in teachers.items()
    }
    return LocalDecider({signal: replace(teachers[signal], controller=it) for signal, it in pupils.items()})


class _Pupil(Guarded):
    """The policy runs the signal, and the teacher says at each decision what it would do."""

    def __init__(
        self, teacher: Controller, scorer: Scorer | None, random: np.random.Generator, samples: list[Sample]
    ) -> None:
        super().__init__(teacher.layout, teacher.timing)
        self._teacher, self._scorer, self._random, self._samples = teacher, scorer, random, samples
        self._reader = FeatureReader(teacher.layout, teacher.timing)
        self._memory = self._reader.initial_memory()

    def decide(self, observation: Observation, memory: Floats) -> int:
        """With no policy yet, the teacher runs the signal."""
        return (self.choose if self._scorer is None else super().decide)(observation, memory)

    def choose(self, seen: Observation, memory: Floats) -> int:
        features, wish = self._reader.read(seen, self._memory), self._teacher.decide(seen, memory)
        assert isinstance(wish, int)
        if len(seen.tracks) and wish not in seen.forbidden and self._random.random() < _KEPT_SHARE:
            self._samples.append(Sample(features, seen.allowed(len(features.stages)), wish))
        return wish if self._scorer is None else self._scorer.best(features, seen)
