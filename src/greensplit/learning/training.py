"""A training run: rounds of an algorithm until the time is up, with validation and checkpoints."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from greensplit.control.policy_file import Policy, policy_bytes, read_policy
from greensplit.errors import InputError
from greensplit.files.output import write_outputs, write_whole
from greensplit.learning.policy_output import checkpoint_of
from greensplit.learning.rollouts import Course, Outcome, Rollout, Simulate, log_delay
from greensplit.sumo_install import sumo_version
from greensplit.version import VERSION

_UNUSED_RULES = re.compile(r", crossings_m=\(\)|, drafted=False")
"""Left out of a checkpoint's task, so that one from a release without these rules still resumes."""
_TRAINING_PER_VALIDATION = 5
"""Training goes on for this many times as long as the last validation took."""


class Learner(Protocol):
    @property
    def policy(self) -> Policy | None:
        """None until it has one."""

    def improve(self, random: np.random.Generator, done: float) -> Mapping[str, float]:
        """One round, which returns figures for the curves. `done` is the share of its time that is over.

        The figure `episodes` counts those that it simulated on its own.
        """


class TrainingPhase(NamedTuple):
    """A later phase begins at the best policy of the earlier ones."""

    share: float
    """Of the time."""
    learner: Callable[["Training", Simulate, Policy | None], Learner]
    """Gets the policy to go on from, if there is one."""


@dataclass(frozen=True)
class Training:
    course: Course
    output: Path
    minutes: float
    algorithm: str
    phases: tuple[TrainingPhase, ...]
    start: Policy | None
    seed: int
    workers: int

    @property
    def checkpoint(self) -> Path:
        return checkpoint_of(self.output)

    def task(self) -> dict[str, Any]:
        """What a checkpoint must have in common with the run that resumes it."""
        course = self.course
        return {
            "scenarios": [[it.name, it.content_hash] if it else "towns" for it in course.scenarios],
            "rules": course.rules and _UNUSED_RULES.sub("", repr(course.rules)),
            "sensors": course.sensors and asdict(course.sensors),
            "duration_s": course.duration_s,
            "algorithm": self.algorithm,
            "from": self.start and self.start.digest,
            "seed": self.seed,
        }


@dataclass
class TrainingState:
    seconds: float = 0.0
    phase: int = 0
    rounds: int = 0
    episodes: int = 0
    delay_s: float | None = None
    """The best policy's geometric mean over the validation episodes."""
    lookahead_delay_s: float | None = None


class Trainer:
    """`note` gets the progress and new figures, after each round and each validation.

    `validate` runs the validation episodes, where `simulate` is not to.
    """

    def __init__(
        self,
        training: Training,
        simulate: Simulate,
        note: Callable[[TrainingState, Mapping[str, float]], None],
        clock: Callable[[], float] = time.monotonic,
        *,
        validate: Simulate | None = None,
    ) -> None:
        self._run_validation = validate or simulate
        self._training, self._simulate, self._note, self._clock = training, simulate, note, clock
        self._policy, self.progress = _resumed(training) or (training.start, TrainingState())
        self._began = clock() - self.progress.seconds
        self._validate_at_s = 0.0
        self._validated: Policy | None = None

    def run(self) -> TrainingState:
        training, end_s = self._training, 0.0
        if self.progress.lookahead_delay_s is None:
            self.progress.lookahead_delay_s = self._validation_delay_s(None)
        self._note(self.progress, {"baseline/lookahead_delay_s": self.progress.lookahead_delay_s})
        self._validate()
        for number, phase in enumerate(training.phases):
            begin_s, end_s = end_s, end_s + phase.share * 60 * training.minutes
            if number < self.progress.phase or (self._policy is not None and self._seconds() >= end_s):
                continue
            if number > self.progress.phase:
                self._policy = self._validated = read_policy(training.output)
                self.progress.phase = number
            self._learn(phase.learner(training, self._counted, self._policy), begin_s, end_s)
        self._save_best(read_policy(training.output))
        training.checkpoint.unlink(missing_ok=True)
        return self.progress

    def _learn(self, learner: Learner, begin_s: float, end_s: float) -> None:
        progress = self.progress
        while self._policy is None or self._seconds() < end_s:
            done = min((self._seconds() - begin_s) / (end_s - begin_s), 1.0)
            figures = learner.improve(np.random.default_rng([self._training.seed, progress.rounds]), done)
            self._policy = learner.policy
            progress.rounds += 1
            progress.episodes += int(figures.get("episodes", 0))
            self._save_checkpoint()
            name = type(learner).__name__.lower()
            self._note(progress, {f"{name}/{figure}": value for figure, value in figures.items()})
            if self._seconds() >= self._validate_at_s:
                self._validate()
        self._validate()

    def _validate(self) -> None:
        if self._policy is None or self._policy is self._validated:
            return
        began_s = self._seconds()
        delay_s, self._validated = self._validation_delay_s(self._policy), self._policy
        self._validate_at_s = self._seconds() + _TRAINING_PER_VALIDATION * (self._seconds() - began_s)
        if self.progress.delay_s is None or delay_s < self.progress.delay_s:
            self.progress.delay_s = delay_s
            self._save_best(self._policy)
        if self.progress.rounds:
            self._save_checkpoint()
        self._note(self.progress, {"validation/delay_s": delay_s})

    def _validation_delay_s(self, policy: Policy | None) -> float:
        outcomes = self._run_validation(self._training.course.validation(policy))
        return float(np.exp(np.mean([log_delay(outcome) for outcome in outcomes])))

    def _counted(self, rollouts: Sequence[Rollout]) -> list[Outcome]:
        outcomes = self._simulate(rollouts)
        self.progress.episodes += len(rollouts)
        return outcomes

    def _seconds(self) -> float:
        self.progress.seconds = self._clock() - self._began
        return self.progress.seconds

    def _save_checkpoint(self) -> None:
        assert self._policy is not None
        write_whole(self._training.checkpoint, self._described(self._policy))

    def _save_best(self, policy: Policy) -> None:
        write_outputs({self._training.output: self._described(policy)})

    def _described(self, policy: Policy) -> bytes:
        self._seconds()
        provenance = {
            "task": self._training.task(),
            "progress": asdict(self.progress),
            "workers": self._training.workers,
            "written": datetime.now(UTC).isoformat(timespec="seconds"),
            "greensplit_version": VERSION,
            "sumo_version": sumo_version(),
        }
        return policy_bytes(replace(policy, provenance=provenance))


def _resumed(training: Training) -> tuple[Policy, TrainingState] | None:
    if not training.checkpoint.exists():
        return None
    policy = read_policy(training.checkpoint)
    if policy.provenance.get("task") != training.task():
        raise InputError(
            f"{training.checkpoint} is from an unfinished run with other settings. "
            "Repeat that command to resume it, delete the file, or choose another output."
        )
    progress = TrainingState(**policy.provenance["progress"])
    return policy, progress if training.output.exists() else replace(progress, delay_s=None)
