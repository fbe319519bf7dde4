"""The algorithms of `greensplit train`, by name."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from greensplit.control import lane_network, q_table
from greensplit.control.observation import SENSOR_KINDS
from greensplit.control.policy_file import Policy
from greensplit.control.stage_scorer import KIND
from greensplit.learning.evolution import Evolution
from greensplit.learning.rollouts import Simulate
from greensplit.learning.training import Learner, Training, TrainingPhase
from greensplit.safety.logic_unit import Mode

_ROUND_EPISODES = 8


class Algorithm(NamedTuple):
    kind: str
    """Of the policies that it makes, and can go on from."""
    afresh: tuple[TrainingPhase, ...]
    """Empty if it needs a policy to go on from."""
    onward: tuple[TrainingPhase, ...]
    sensors: tuple[str, ...] = ("connected", "camera")


def _episodes(training: Training) -> int:
    return math.ceil(_ROUND_EPISODES / training.workers) * training.workers


def _imitation(training: Training, simulate: Simulate, start: Policy | None) -> Learner:
    from greensplit.learning.imitation import Imitation  # torch is slow to import

    return Imitation(training.course, simulate, _episodes(training), start, training.seed)


def _evolution(training: Training, simulate: Simulate, start: Policy | None) -> Learner:
    assert start is not None
    return Evolution(training.course, simulate, _episodes(training), start)


def _ppo(training: Training, simulate: Simulate, start: Policy | None) -> Learner:
    from greensplit.learning.ppo import Ppo

    assert start is not None
    return Ppo(training.course, simulate, training.workers, start, training.seed)


def _q_learning(mode: Mode) -> Algorithm:
    def learner(training: Training, _: Simulate, start: Policy | None) -> Learner:
        from greensplit.learning.q_learning import QLearning

        return QLearning(training.course, mode, start)

    phases = (TrainingPhase(1.0, learner),)
    return Algorithm(q_table.KINDS[mode], phases, phases, SENSOR_KINDS)


def _weiler(reward: str) -> Algorithm:
    def learner(training: Training, _: Simulate, start: Policy | None) -> Learner:
        from greensplit.learning.weiler import Weiler

        return Weiler(training.course, reward, start, training.seed)

    phases = (TrainingPhase(1.0, learner),)
    return Algorithm(lane_network.KIND, phases, phases, SENSOR_KINDS)


_IMITATE, _IMPROVE, _EVOLVE = ((TrainingPhase(1.0, learner),) for learner in (_imitation, _ppo, _evolution))
ALGORITHMS: Mapping[str, Algorithm] = {
    "scorer": Algorithm(KIND, (TrainingPhase(0.3, _imitation), TrainingPhase(0.7, _ppo)), _IMPROVE),
    "dagger": Algorithm(KIND, _IMITATE, _IMITATE),
    "ppo": Algorithm(KIND, (), _IMPROVE),
    "evolution": Algorithm(KIND, (), _EVOLVE),
    "q-learning": _q_learning(Mode.FREE),
    "q-learning-cyclic": _q_learning(Mode.CYCLIC),
    **{f"weiler-{name}": _weiler(name) for name in ("realworld", "diff-waiting-time", "queue", "emissions")},
}
