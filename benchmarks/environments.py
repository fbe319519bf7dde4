"""Time the PettingZoo environment against sumo-rl's, both on libsumo, with the same random actions.

Needs `pip install --no-deps sumo-rl`. Gives simulated seconds per second of CPU, and the ratios.
"""

import argparse
import importlib
import os
import sys
import time
from collections.abc import Callable

import numpy as np
from pettingzoo.utils import AgentSelector
from results_page import publish

from greensplit import Rules
from greensplit.learning.envs import NetworkEnv
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.sumo_install import sumo_environment

RULES = Rules(yellow_s=3.0, all_red_s=0.0, min_green_s=7.0, teleport=False)
PEERS = {
    "sumo-rl's PettingZoo": ("parallel_env", True),
    "its own interface": ("SumoEnvironment", True),
    "that, without infos": ("SumoEnvironment", False),
}


def ours(scenario: Scenario, interval_s: int, duration_s: int, seed: int) -> float:
    env = NetworkEnv(scenario, interval_s=interval_s, duration_s=duration_s, rules=RULES)
    env.reset(seed=seed)
    counts = {signal: env.action_space(signal).n for signal in env.agents}
    return cpu_s(env.step, env.close, counts, duration_s // interval_s, seed)


def theirs(scenario: Scenario, interval_s: int, duration_s: int, seed: int, kind: str, infos: bool) -> float:
    env = getattr(sys.modules["sumo_rl"], kind)(
        net_file=str(scenario.net_file),
        route_file=",".join(map(str, scenario.route_files)),
        begin_time=int(scenario.begin_s),
        num_seconds=duration_s,
        delta_time=interval_s,
        yellow_time=3,
        min_green=7,
        sumo_seed=seed,
        sumo_warnings=False,
        add_system_info=infos,
        add_per_agent_info=infos,
        additional_sumo_cmd="--no-step-log",
    )
    env.reset()
    if kind == "parallel_env":
        counts = {signal: env.action_space(signal).n for signal in env.agents}
    else:
        counts = {signal: env.action_spaces(signal).n for signal in env.ts_ids}
    return cpu_s(env.step, env.close, counts, duration_s // interval_s, seed)


def cpu_s(step: Callable, close: Callable, counts: dict[str, int], steps: int, seed: int) -> float:
    random = np.random.default_rng(seed)
    actions = [{s: int(random.integers(counts[s])) for s in sorted(counts)} for _ in range(steps)]
    start_s = time.process_time()
    for action in actions:
        step(action)
    spent_s = time.process_time() - start_s
    close()
    return spent_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["cologne1", "cologne8", "ingolstadt7"])
    parser.add_argument("--interval", type=int, default=5)
    parser.add_argument("--duration", type=int, default=900)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    os.environ.update(sumo_environment(), LIBSUMO_AS_TRACI="quiet")
    importlib.import_module("sumo_rl")  # It reads those variables on import.
    sys.modules["sumo_rl.environment.env"].agent_selector = AgentSelector  # PettingZoo has renamed it.
    rows = []
    for scenario in map(load_scenario, arguments.scenarios):
        runs = [(scenario, arguments.interval, arguments.duration, 101 + n) for n in range(arguments.seeds)]
        times_s = np.array([(ours(*r), *(theirs(*r, *peer) for peer in PEERS.values())) for r in runs])
        own, *others = arguments.duration / times_s.mean(axis=0)
        rows.append([scenario.name, f"{own:.0f}", *(f"{it:.0f} ({own / it:.2f})" for it in others)])
    publish("environments", ["scenario", "greensplit", *PEERS], rows)


if __name__ == "__main__":
    main()
