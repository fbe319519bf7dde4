import copy
import gc
import runpy
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from greensplit import GreensplitError, InputError, Rules
from greensplit.control.stepped import is_step
from greensplit.learning.envs import OBSERVATIONS, REWARDS, LemgoReward, NetworkEnv, Observer, SignalEnv
from greensplit.simulation.backend import libsumo_is_free
from greensplit.simulation.episode import run_episode
from small_networks import build, episode

MODES = ["free", "cyclic", "schedule"]
SOUTH_ONLY = '<flow id="ns" from="nc" to="cs" end="600" period="6"/>'


def play(env, choose, seed=101):
    """Every step's (observation, reward, terminated, truncated, info), for `choose(latest info)`."""
    with closing(env):
        _, info = env.reset(seed=seed)
        steps = []
        while not steps or not (steps[-1][2] or steps[-1][3]):
            steps.append(env.step(choose(info)))
            info = steps[-1][4]
    return steps


def by_the_clock(info):
    return int(info["time_s"] // 20) % 4


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize("mode", MODES)
def test_gymnasium_accepts_it(mode):
    with closing(SignalEnv("junction", mode=mode, duration_s=30)) as env:
        check_env(env, skip_render_check=True)


@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.slow
def test_pettingzoo_accepts_it_with_mixed_modes(observation):
    signals = NetworkEnv("arterial").possible_agents
    modes = {signal: MODES[n % 3] for n, signal in enumerate(signals)}
    with closing(NetworkEnv("arterial", mode=modes, observation=observation, duration_s=40)) as env:
        parallel_api_test(env, num_cycles=10)
        env.reset(seed=101)
        while env.agents:
            seen, *_ = env.step({signal: env.action_space(signal).sample() for signal in signals})
            assert all(seen[signal] in env.observation_space(signal) for signal in signals)


@pytest.mark.slow
def test_pettingzoo_seed_test():
    parallel_seed_test(lambda: NetworkEnv("arterial", duration_s=60))


@pytest.mark.slow
def test_two_environments_live_side_by_side_with_the_same_results():
    def make():
        return SignalEnv("junction", reward=lambda view: view.observation.vehicles.sum(), duration_s=100)

    with closing(make()) as first:
        first.reset(seed=1000)
        beside = play(make(), by_the_clock)
        assert first.step(0)[4]["time_s"] == 5
    alone = play(make(), by_the_clock)
    assert [step[1] for step in beside] == [step[1] for step in alone]
    assert np.array_equal([step[0] for step in beside], [step[0] for step in alone])
    assert [step[1] for step in alone] != [step[1] for step in play(make(), by_the_clock, seed=102)]


@pytest.mark.parametrize("rules", ["default", "rilsa"])
@pytest.mark.slow
def test_an_agent_scores_what_a_controller_with_its_wishes_scores(rules):
    env = SignalEnv("junction", duration_s=300, rules=rules, score=True, sense_every_tick=True)

    class Clock:
        def decide(self, observations):
            return {
                signal: by_the_clock({"time_s": seen.time_s})
                if is_step(seen, env.site.timing)
                else seen.stage
                for signal, seen in observations.items()
            }

    spec = episode("junction", "random", duration_s=300, rules=env._episodes.task.specs[0].rules)
    expected = run_episode(spec, decider=lambda _: Clock()).metrics
    assert play(env, by_the_clock)[-1][4]["metrics"] == asdict(expected)
    assert expected.arrived > 50


@pytest.mark.parametrize("mode", MODES)
def test_random_actions_break_no_rule(mode):
    env = SignalEnv("multimodal", mode=mode, rules="rilsa", interval_s=1, duration_s=200, score=True)
    env.action_space.seed(0)
    steps = play(env, lambda _: env.action_space.sample())
    assert len({step[4]["stage"] for step in steps}) > 1
    assert steps[-1][4]["metrics"]["violations"] == 0


@pytest.mark.parametrize("mode", ["free", "cyclic"])
def test_the_mask_says_which_actions_take_effect(mode):
    with closing(SignalEnv("junction", mode=mode, interval_s=1)) as env:
        _, info = env.reset(seed=101)
        allowed = []
        for _ in range(40):
            stage = info["stage"]
            action = 1 if mode == "cyclic" else (stage + 2) % 4
            allowed.append(env.action_masks()[action])
            info = env.step(action)[4]
            assert (info["stage"] != stage) == allowed[-1]
    assert allowed.index(True) == Rules().min_green_s


def test_a_schedule_sets_the_greens():
    env = SignalEnv("junction", mode="schedule", interval_s=1, duration_s=40, rules=Rules(max_green_s=27))
    stages = [step[4]["stage"] for step in play(env, lambda _: [0, -1, -1, -1])]
    assert stages.count(0) == (7 + 27) / 2


def test_sensors_that_only_place_calls_force_the_same_stages():
    def stages(every_tick):
        rules = Rules(max_green_s=30, max_wait_s=70)
        env = SignalEnv("multimodal", rules=rules, interval_s=1, duration_s=300, sense_every_tick=every_tick)
        return [step[4]["stage"] for step in play(env, lambda _: 0)]

    forced = stages(False)
    assert forced == stages(True)
    assert np.count_nonzero(np.diff(forced)) >= 6


def test_a_time_limit_truncates_and_an_empty_network_terminates(tmp_path):
    scenario = build(tmp_path, routes='<flow id="ns" from="nc" to="cs" end="10" number="2"/>')
    *_, terminated, truncated, info = play(SignalEnv(scenario, duration_s=12), lambda _: 0)[-1]
    assert (terminated, truncated, info["TimeLimit.truncated"], info["time_s"]) == (False, True, True, 12)
    env = SignalEnv(scenario)
    *_, terminated, truncated, info = play(env, lambda _: 0)[-1]
    assert (terminated, truncated, info["TimeLimit.truncated"]) == (True, False, False)
    with pytest.raises(GreensplitError, match="Call reset"):
        env.step(0)


def test_episodes_rotate_scenarios_and_draw_training_seeds(tmp_path):
    scenarios = [build(tmp_path / "busy"), build(tmp_path / "quiet", routes=SOUTH_ONLY)]
    with closing(SignalEnv(scenarios, reward=lambda view: view.vehicles[1])) as env:
        episodes = []
        for seed in (2, None, None, 2, None):
            episodes.append((env.reset(seed=seed)[1]["seed"], env.step(0)[1] > 0))
    assert [busy for _, busy in episodes] == [True, False, True, True, False]
    assert episodes[:2] == episodes[3:]
    assert episodes[1][0] >= 1000


def test_other_signals_run_another_controller():
    def delay_s(others):
        signal = NetworkEnv("arterial").possible_agents[0]
        env = SignalEnv("arterial", signal, others=others, duration_s=150, score=True)
        return play(env, lambda _: 0)[-1][4]["metrics"]["delay_s"]

    assert delay_s("max-pressure") != delay_s("plan")


def test_rewards_and_observations_of_three_cars_at_red(tmp_path):
    cars = "".join(f'<trip id="{n}" depart="{2 * n}" from="wc" to="ce"/>' for n in range(3))
    lights = '<tlLogic id="lights" type="static" programID="own"><phase state="Gr" duration="30"/>'
    scenario = build(tmp_path, routes=cars, additional=f'{lights}<phase state="rG" duration="30"/></tlLogic>')
    rewards = {**REWARDS, "weighted": LemgoReward(vehicle_weight=0.5)}
    got = {}

    def note(view):
        got.update({name: reward(view) for name, reward in rewards.items()})
        got["co2"] = view.sumo.lane.getCO2Emission("wc_0")
        got["leader_s"] = view.sumo.vehicle.getWaitingTime("0")
        got["length_m"] = view.sumo.lane.getLength("wc_0")
        return 0

    vector = play(SignalEnv(scenario, reward=note, duration_s=60), lambda _: 0)[-1][0]
    full = 3 * 7.5 / got["length_m"]
    assert vector == pytest.approx([1, 0, 1, 0, full, 0, full])
    assert (got["queue"], got["pressure"], got["time-loss"]) == (-3, -3, -15)
    assert got["diff-waiting-time"] == pytest.approx(-0.15)
    assert got["realworld"] == pytest.approx(-3 / 20 - 2)
    assert got["emissions"] == pytest.approx(-3 / 20 - 1 - min((got["co2"] / 2 - 300) / 1700, 1))
    assert got["weighted"] - got["lemgo"] == pytest.approx(got["leader_s"] / 2)
    state = play(SignalEnv(scenario, observation="lemgo", duration_s=60), lambda _: 0)[-1][0]
    queue_m = -got["lemgo"] - got["leader_s"]
    assert queue_m == pytest.approx(3 * 7.5, abs=2)
    assert state == pytest.approx([0, queue_m, 0, 3, 0, 0, 0, got["leader_s"], 0, 0, 1, 0])


def test_the_speed_term_is_in_metres_per_second(tmp_path):
    env = SignalEnv(build(tmp_path, routes=SOUTH_ONLY), reward="realworld", duration_s=90)
    assert max(step[1] for step in play(env, lambda _: 0)[2:]) == 1


def test_time_loss_adds_up_to_sumos_delay():
    env = SignalEnv("junction", reward="time-loss", interval_s=1, duration_s=400, score=True)
    steps = play(env, by_the_clock)
    metrics = steps[-1][4]["metrics"]
    # The rest is lost inside the junction and on the exits.
    assert 0.8 < -sum(step[1] for step in steps) / (metrics["delay_s"] * metrics["demand"]) < 1.02


def test_neighbours_features_follow_an_agents_own():
    def last_seen(observation):
        with closing(NetworkEnv("arterial", observation=observation)) as env:
            env.reset(seed=101)
            return [env.step(dict.fromkeys(env.agents, 0))[0] for _ in range(12)][-1], env.sites

    (own, sites), (wide, _) = last_seen("movements"), last_seen("movements+neighbours")
    for signal, site in sites.items():
        assert site.layout.neighbours
        assert np.array_equal(
            wide[signal], np.concatenate([own[s] for s in (signal, *site.layout.neighbours)])
        )


class Age(Observer):
    def __init__(self, site, sites):
        super().__init__(site, sites)
        self.space = spaces.Box(-100, 100, (1,))

    def __call__(self, view):
        return [view.observation.stage_age_s] * (1 if view.observation.time_s < 10 else 2)


def test_an_observation_of_the_users_is_checked_and_its_fault_frees_sumo():
    env = SignalEnv("junction", observation=Age)
    env.reset(seed=101)
    assert env.step(0)[0].tolist() == [5]
    with pytest.raises(InputError, match=r"Age gave the shape \(2,\)"):
        env.step(0)
    assert libsumo_is_free()


def test_a_running_environment_can_be_copied_and_a_forgotten_one_frees_sumo():
    env = SignalEnv("junction", duration_s=10)
    env.reset(seed=101)
    twin = copy.deepcopy(env)
    del env
    gc.collect()
    assert libsumo_is_free()
    assert len(play(twin, lambda _: 0)) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reward": "queues"}, "Did you mean 'queue'"),
        ({"reward": {"elsewhere": "queue"}}, "one for each of: centre"),
        ({"observation": lambda view: [0]}, "subclass of Observer"),
        ({"observation": "movements", "sensors": "loops"}, "connected or camera"),
        ({"mode": "any"}, "free, cyclic, schedule"),
        ({"interval_s": 0}, "from 1 to"),
        ({"interval_s": 2.5}, "multiple of the tick"),
        ({"delta_time": 5}, "Unknown argument"),
        ({"signal": "center"}, "Did you mean 'centre'"),
        ({"scenarios": "arterial"}, "Use NetworkEnv"),
        ({"scenarios": ["junction", "arterial"]}, "arterial"),
        ({"scenarios": []}, "empty"),
    ],
)
def test_bad_arguments_are_refused_before_sumo_starts(arguments, message):
    with pytest.raises(InputError, match=message):
        SignalEnv(**{"scenarios": "junction", **arguments})


@pytest.mark.parametrize(
    ("mode", "action"),
    [("free", 4), ("free", 1.5), ("cyclic", -1), ("schedule", [0]), ("schedule", [np.nan] * 4)],
)
def test_a_bad_action_is_refused_and_the_episode_goes_on(mode, action):
    with closing(SignalEnv("junction", mode=mode)) as env:
        env.reset(seed=101)
        with pytest.raises(InputError, match="The action for signal 'centre'"):
            env.step(action)
        assert env.step(env.action_space.sample())[4]["time_s"] == 5


@pytest.mark.slow
def test_the_example_trains_and_bootstraps_at_time_limits(monkeypatch):
    from stable_baselines3.common.policies import ActorCriticPolicy

    batch_sizes, predict_values = [], ActorCriticPolicy.predict_values
    monkeypatch.setattr(
        ActorCriticPolicy,
        "predict_values",
        lambda *call: batch_sizes.append(len(call[1])) or predict_values(*call),
    )
    monkeypatch.setattr(sys, "argv", ["train_ppo.py", "1"])
    model = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "train_ppo.py"))["model"]
    assert model.num_timesteps == 128 * model.n_envs
    assert batch_sizes.count(1) == model.n_envs  # one episode ended for each agent
    assert libsumo_is_free()
