"""PPO for the stage scorer: what it is rewarded by, that it learns, and the scorer in Stable-Baselines3."""

from dataclasses import replace

import numpy as np
import pytest
import supersuit
import torch
from stable_baselines3 import PPO

from greensplit.control.features import FeatureReader
from greensplit.control.stage_scorer import LOCAL, LOCAL_WIDTH, Scorer, local_name
from greensplit.learning.envs import NetworkEnv
from greensplit.learning.ppo import Ppo
from greensplit.learning.rollouts import Course, Rollout, roll_out
from greensplit.learning.samples import Sample, Samples
from greensplit.learning.sb3_policy import ScorerObservation, ScorerPolicy
from greensplit.learning.scoring_network import ScoringNetwork
from greensplit.learning.time_losses import TimeLosses
from greensplit.learning.towns import town
from greensplit.network.signals import signal_network
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.deciders import LocalDecider
from greensplit.simulation.episode import run_episode
from random_policies import random_policy
from small_networks import build, episode

pytestmark = pytest.mark.slow
FLOWS = """
    <flow id="ns" from="nc" to="cs" end="300" probability="0.06" departSpeed="max"/>
    <flow id="we" from="wc" to="ce" end="300" probability="{}" departSpeed="max"/>"""


def simulate(rollouts):
    return [roll_out(rollout) for rollout in rollouts]


def test_the_losses_add_up_to_sumos_delay_also_where_vehicles_wait_to_enter(tmp_path):
    scenario = build(tmp_path, routes=FLOWS.format(0.9))
    (work_dir := tmp_path / "work").mkdir()
    with open_episode(episode(scenario, "plan", duration_s=300), work_dir) as running:
        network, lost_s = signal_network(scenario), np.zeros(2)
        meter = TimeLosses(running.sumo, network, list(network.layouts))
        while not running.over:
            running.tick()
            lost_s += meter.read(1.0)
        assert running.sumo.simulation.getPendingVehicles()
    metrics = running.result(work_dir).metrics
    assert meter.vehicles == pytest.approx(metrics.demand, abs=1)
    assert lost_s.sum() / meter.vehicles == pytest.approx(metrics.delay_s, rel=0.03)
    assert lost_s[0] > 0.95 * lost_s.sum()


def test_ppo_lowers_the_delay_and_gives_the_signal_weights_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr("greensplit.learning.ppo._ROUND_STEPS", 600)
    monkeypatch.setattr("greensplit.learning.ppo._BATCH", 32)
    course = Course((build(tmp_path, routes=FLOWS.format(0.25)),), duration_s=240)
    learner = Ppo(course, simulate, 4, random_policy(), seed=0)

    def delay_s():
        return np.mean([outcome.delay_s for outcome in simulate(course.validation(learner.policy))])

    before_s = delay_s()
    for number in range(4):
        learner.improve(np.random.default_rng(number), number / 4)
    assert delay_s() < 0.85 * before_s
    (layout,) = signal_network(course.scenarios[0]).layouts.values()
    assert [name for name in learner.policy.arrays if name.startswith(LOCAL)] == [local_name(layout)]
    assert learner.policy.arrays[local_name(layout)].any()


def test_the_chances_noted_while_exploring_are_those_of_torch():
    course, policy, random = Course((town(1001),), duration_s=90), random_policy(), np.random.default_rng(0)
    local = {
        local_name(layout): random.normal(0, 0.3, (len(layout.stages), LOCAL_WIDTH)).astype(np.float32)
        for layout in signal_network(course.scenarios[0]).layouts.values()
    }
    policy = replace(policy, arrays={**policy.arrays, **local})
    for trace in roll_out(Rollout(course, 0, 2000, policy, exploring=True)).experience.traces:
        batch = trace.choices.batch(np.arange(len(trace.choices)))
        chances = ScoringNetwork(policy)(batch, torch.tensor(local[trace.local_name])[None]).softmax(1)
        drawn = chances.detach().numpy()[np.arange(len(batch.wishes)), batch.wishes]
        assert drawn == pytest.approx(trace.choice_chances, abs=1e-4)


def test_a_signals_own_weights_leave_other_signals_alone():
    first, second, *_ = signal_network(town(1001)).layouts.values()
    own = {local_name(first): np.ones((len(first.stages), LOCAL_WIDTH), np.float32)}
    shared, changed = random_policy().arrays, {}

    class Watcher(LocalDecider):
        def decide(self, observations):
            for name, seen in observations.items():
                controller = self._states[name].controller
                reader = FeatureReader(controller.layout, controller.timing)
                features = reader.read(seen, reader.initial_memory())
                plain, local = (
                    Scorer(it, controller.layout).scores(features, seen.stage)
                    for it in (shared, shared | own)
                )
                changed[name] = (plain != local).any()
            return super().decide(observations)

    run_episode(episode(town(1001), "lookahead", duration_s=20), decider=Watcher)
    assert (changed[first.id], changed[second.id]) == (True, False)


@pytest.mark.filterwarnings("ignore:The `render_mode` attribute")
def test_stock_ppo_trains_the_scorer_on_mixed_junctions_and_its_export_decides_alike():
    samples = []

    class Noted(ScorerObservation):
        def __call__(self, view):
            memory = view.memory.get("scorer", self._reader.initial_memory()).copy()
            features, vector = self._reader.read(view.observation, memory), super().__call__(view)
            samples.append((Sample(features, view.observation.allowed(len(features.stages)), 0), vector))
            return vector

    env = NetworkEnv(town(1001), observation=Noted, reward="time-loss", interval_s=2, duration_s=100)
    assert len({space.n for space in env.action_spaces.values()}) > 1
    env.reset(seed=2000)
    for _ in range(40):
        env.step(dict.fromkeys(env.agents, 1))
    env.close()

    env = NetworkEnv(town(1001), observation=ScorerObservation, reward="time-loss", duration_s=100)
    env = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.pad_action_space_v0(env))
    env = supersuit.concat_vec_envs_v1(env, 1, base_class="stable_baselines3")
    start = random_policy()
    model = PPO(ScorerPolicy, env, n_steps=32, batch_size=32, policy_kwargs={"start": start}, device="cpu")
    policy = model.learn(32).policy.to_policy()
    env.close()
    assert policy.digest != start.digest

    batch = Samples.of([sample for sample, _ in samples]).batch(np.arange(len(samples)))
    assert not batch.allowed.all()
    vectors = torch.tensor(np.array([vector for _, vector in samples]))
    in_sb3 = model.policy.get_distribution(vectors).distribution.probs.detach().numpy()
    assert in_sb3 == pytest.approx(ScoringNetwork(policy)(batch).softmax(1).detach().numpy(), abs=1e-5)
