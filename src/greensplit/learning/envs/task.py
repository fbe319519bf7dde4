"""An environment's arguments, checked and resolved before SUMO starts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict, TypeVar

from gymnasium import spaces

from greensplit.control.registry import PLAN
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError, require_known, require_range, unknown_name
from greensplit.learning.envs.actions import stand_in
from greensplit.learning.envs.observations import OBSERVATIONS, Observer, ObserverFactory
from greensplit.learning.envs.rewards import LANE_REWARDS, REWARDS, Reward
from greensplit.learning.envs.view import Site, site_of
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.network.signals import signal_network
from greensplit.safety.logic_unit import Mode
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.safety.timing import tick_length
from greensplit.simulation.setup import check_episode, set_up
from greensplit.simulation.spec import EpisodeSpec, SensorSpec

ScenarioLike = str | Path | Scenario
Value = TypeVar("Value")


class EnvOptions(TypedDict, total=False):
    """What both environments take. A mapping gives a value for each agent."""

    mode: str | Mapping[str, str]
    observation: str | ObserverFactory
    reward: str | Reward | Mapping[str, str | Reward]
    interval_s: float
    duration_s: float | None
    rules: str | Path | Rules
    sensors: str | SensorSpec
    others: str | ControllerSpec
    clearance_s: float
    sense_every_tick: bool
    score: bool


_DEFAULTS: EnvOptions = {
    "mode": "free",
    "observation": "sumo-rl",
    "reward": "diff-waiting-time",
    "interval_s": 5,
    "duration_s": None,
    "rules": "default",
    "sensors": "connected",
    "others": PLAN,
    "clearance_s": 0.0,
    "sense_every_tick": False,
    "score": False,
}


@dataclass(frozen=True)
class Task:
    specs: tuple[EpisodeSpec, ...]
    """One for each scenario, with the seed still to be set."""
    sites: Mapping[str, Site]
    observers: Mapping[str, Observer]
    rewards: Mapping[str, Reward]
    ticks_per_step: int
    sense_every_tick: bool
    score: bool


def make_task(
    scenarios: ScenarioLike | Iterable[ScenarioLike], signals: str | Iterable[str] | None, given: EnvOptions
) -> Task:
    require_known("argument of an environment:", given, _DEFAULTS)
    options = _DEFAULTS | given
    require_range("interval_s", options["interval_s"], 1, 3600)
    require_range("clearance_s", options["clearance_s"], 0, 60)
    listed = [scenarios] if isinstance(scenarios, ScenarioLike) else list(scenarios)
    loaded = [each if isinstance(each, Scenario) else load_scenario(each) for each in listed]
    if not loaded:
        raise InputError("The list of scenarios is empty. Name at least one.")
    agents = _agents(loaded[0], signals)
    known_modes = {mode.value: mode for mode in Mode}
    modes = {
        s: _named("mode", mode, known_modes) for s, mode in _each("mode", options["mode"], agents).items()
    }
    specs = tuple(_spec(scenario, modes, options) for scenario in loaded)

    sites = _sites(specs[0], modes)
    for spec in specs[1:]:
        if _sites(spec, modes) != sites:
            raise InputError(
                f"The signals of {spec.scenario.name} differ from those of {loaded[0].name}. "
                "The scenarios of one environment may differ only in their demand."
            )
    observation = options["observation"]
    factory = observation if callable(observation) else _named("observation", observation, OBSERVATIONS)
    rewards = {
        signal: reward if callable(reward) else _named("reward", reward, REWARDS)
        for signal, reward in _each("reward", options["reward"], agents).items()
    }
    observers = {
        signal: _observer(factory, site, sites, specs[0].sensors.detail) for signal, site in sites.items()
    }
    ticks = _ticks(options["interval_s"], tick_length(loaded[0].step_length_s))
    # Sensors cost as much as SUMO itself. Where they only place calls, once a step is enough.
    only_calls = (
        observation == "sumo-rl"
        and all(reward in LANE_REWARDS.values() for reward in rewards.values())
        and specs[0].sensors.kind == "connected"
        and set_up(specs[0]).controllers.keys() == sites.keys()
        and not options["clearance_s"]
    )
    every_tick = options["sense_every_tick"] or not only_calls
    return Task(specs, sites, observers, rewards, ticks, every_tick, options["score"])


def _agents(scenario: Scenario, signals: str | Iterable[str] | None) -> list[str]:
    network = signal_network(scenario)
    agents = network.controllable if signals is None else [signals] if isinstance(signals, str) else signals
    agents = list(dict.fromkeys(agents))
    for signal in agents:
        if reason := network.uncontrollable.get(signal):
            raise InputError(f"Signal '{signal}' keeps its own logic ({reason}). Choose another.")
        if signal not in network.layouts:
            raise unknown_name(f"signal in {scenario.name}:", str(signal), network.controllable)
    if not agents:
        kept = [f"Signal '{s}' keeps its own logic ({why})." for s, why in network.uncontrollable.items()]
        why = " ".join(kept[:3]) or "It has no signals."
        raise InputError(f"No signal of {scenario.name} is left for an agent. {why}")
    return agents


def _spec(scenario: Scenario, modes: Mapping[str, Mode], options: EnvOptions) -> EpisodeSpec:
    others, rules, sensors = options["others"], options["rules"], options["sensors"]
    others = others if isinstance(others, ControllerSpec) else ControllerSpec(others)
    seated = {signal: stand_in(mode, options["clearance_s"]) for signal, mode in modes.items()}
    spec = EpisodeSpec(
        scenario,
        ControllerSpec(others.name, others.options, {**others.per_signal, **seated}),
        seed=0,
        rules=rules if isinstance(rules, Rules) else load_rules(rules),
        sensors=sensors if isinstance(sensors, SensorSpec) else SensorSpec(sensors),
        duration_s=options["duration_s"],
    )
    check_episode(spec)
    return spec


def _sites(spec: EpisodeSpec, modes: Mapping[str, Mode]) -> dict[str, Site]:
    setup = set_up(spec)
    return {signal: site_of(setup, signal, mode) for signal, mode in modes.items() if signal in setup.timings}


def _observer(factory: ObserverFactory, site: Site, sites: Mapping[str, Site], sensors: str) -> Observer:
    try:
        observer = factory(site, sites)
    except TypeError as error:
        raise InputError(f"An observation must be a name or a subclass of Observer ({error}).") from error
    if not isinstance(getattr(observer, "space", None), spaces.Box):
        raise InputError("An Observer's constructor must set `space` to a gymnasium.spaces.Box.")
    if sensors not in observer.sensors:
        raise InputError(
            f"This observation cannot work with '{sensors}' sensors. Choose {' or '.join(observer.sensors)}."
        )
    return observer


def _ticks(interval_s: float, tick_s: float) -> int:
    ticks = round(interval_s / tick_s)
    if abs(ticks * tick_s - interval_s) > 1e-6:
        raise InputError(f"interval_s must be a multiple of the tick of {tick_s:g} s, not {interval_s:g}.")
    return ticks


def _named(kind: str, name: object, known: Mapping[str, Value]) -> Value:
    if not isinstance(name, str) or name not in known:
        raise unknown_name(kind, str(name), known)
    return known[name]


def _each(kind: str, value: Value | Mapping[str, Value], agents: list[str]) -> dict[str, Value]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(agents, value)
    if set(value) != set(agents):
        raise InputError(f"Give one {kind} for all agents, or one for each of: {', '.join(agents)}.")
    return {signal: value[signal] for signal in agents}
