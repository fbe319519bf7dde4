"""What to train, checked in the same way on this machine and on a platform."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from greensplit.control.policy_file import Policy
from greensplit.errors import InputError, require_known, require_range
from greensplit.learning.algorithms import ALGORITHMS
from greensplit.learning.rollouts import Course
from greensplit.learning.training import Training, TrainingState
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import MAX_DURATION_S, MAX_SEED, SensorSpec

TOWNS = "towns"
MAX_WORKERS = 256


@dataclass(frozen=True)
class Request:
    course: Course
    algorithm: str
    minutes: float
    start: Policy | None
    seed: int

    def __post_init__(self) -> None:
        require_range("The number of minutes", self.minutes, 0.01, 7 * 24 * 60)
        require_range("The seed", self.seed, 0, MAX_SEED)
        require_known("algorithm", [self.algorithm], ALGORITHMS)
        chosen, sensors = ALGORITHMS[self.algorithm], self.course.sensors
        if self.start and self.start.kind != chosen.kind:
            raise InputError(
                f"--from names a {self.start.kind} policy, and this algorithm trains a {chosen.kind}. "
                "Choose another."
            )
        if not (self.start or chosen.afresh):
            raise InputError(f"'{self.algorithm}' needs a policy to start from. Add --from pretrained.")
        if sensors and sensors.detail not in chosen.sensors:
            raise InputError(
                f"'{self.algorithm}' needs {' or '.join(chosen.sensors)} sensors, not {sensors.kind}."
            )
        _check_course(self.course)

    def training(self, output: Path, workers: int) -> Training:
        chosen = ALGORITHMS[self.algorithm]
        phases = chosen.onward if self.start else chosen.afresh
        return Training(
            self.course, output, self.minutes, self.algorithm, phases, self.start, self.seed, workers
        )

    def settings(self) -> dict[str, Any]:
        """For the list of runs."""
        return {
            "scenarios": [it.name if it else TOWNS for it in self.course.scenarios],
            "algorithm": self.algorithm,
            "minutes": self.minutes,
            "from": self.start and self.start.digest,
            "sensors": self.course.sensors and self.course.sensors.kind,
            "duration_s": self.course.duration_s,
            "seed": self.seed,
        }

    def standing(self, progress: TrainingState) -> tuple[float, dict[str, Any]]:
        """A run's fraction and summary."""
        return progress.seconds / (60 * self.minutes), asdict(progress)


def _check_course(course: Course) -> None:
    if course.duration_s is not None:
        require_range("The duration in seconds", course.duration_s, 1, MAX_DURATION_S)
    if not course.scenarios:
        raise InputError(f"Name a scenario to train on, or '{TOWNS}' for generated ones.")
    for place, scenario in enumerate(course.scenarios):
        if scenario and not set_up(replace(course.episode(place, 0), sensors=SensorSpec())).controllers:
            raise InputError(
                f"{scenario.name} has no signal that can be controlled. Train on another scenario."
            )
