"""The built-in observations, and the interface of all."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from greensplit.control.features import MOVEMENT_FEATURES, STAGE_FEATURES, FeatureReader, Singles
from greensplit.control.observation import SENSOR_KINDS
from greensplit.learning.envs.view import SignalView, Site

_GAP_M = 2.5
UNBOUNDED = float(np.finfo(np.float32).max)
"""A bound that no reading reaches. Gymnasium's checks object to infinite ones."""


class Observer(ABC):
    """Makes one agent's observations. The constructor sets `space`, and `sites` are those of all agents."""

    space: spaces.Box
    sensors: tuple[str, ...] = SENSOR_KINDS
    """The kinds of sensors that it can work with."""

    def __init__(self, site: Site, sites: Mapping[str, Site]) -> None:
        self.site = site

    @abstractmethod
    def __call__(self, view: SignalView) -> ArrayLike: ...


ObserverFactory = Callable[[Site, Mapping[str, Site]], Observer]


class SumoRlVector(Observer):
    """The stage one-hot, whether it may end, then each lane's density and each lane's queue, from 0 to 1."""

    def __init__(self, site: Site, sites: Mapping[str, Site]) -> None:
        super().__init__(site, sites)
        self.space = spaces.Box(0.0, 1.0, (len(site.layout.stages) + 1 + 2 * len(site.lanes),), np.float32)

    def __call__(self, view: SignalView) -> ArrayLike:
        stages = _stage_one_hot(view)
        may_end = len(view.observation.forbidden) < len(stages) - 1
        mean_length_m = view.sumo.lane.getLastStepLength
        lanes, halted = self.site.lanes, view.halted
        densities, queues = [0.0] * len(lanes), [0.0] * len(lanes)
        for n, count in enumerate(view.vehicles):
            if count:
                share = (_GAP_M + mean_length_m(lanes[n].id)) / lanes[n].length_m
                densities[n], queues[n] = min(count * share, 1.0), min(halted[n] * share, 1.0)
        return [*stages, may_end, *densities, *queues]


class LemgoState(Observer):
    """Lane by lane: queues, waves, mean speeds, leaders' waits, pedestrians' waits; then the stage."""

    def __init__(self, site: Site, sites: Mapping[str, Site]) -> None:
        super().__init__(site, sites)
        size = 5 * len(site.layout.lanes) + len(site.layout.stages)
        self.space = spaces.Box(0.0, UNBOUNDED, (size,), np.float32)

    def __call__(self, view: SignalView) -> ArrayLike:
        lanes = view.lane_readings
        traffic = (lanes.queue_m, lanes.wave, lanes.mean_speed_mps)
        return np.concatenate([*traffic, lanes.leader_wait_s, lanes.pedestrian_wait_s, _stage_one_hot(view)])


class MovementFeatures(Observer):
    """The rows of `control.features` one after another: each movement's, then each stage's."""

    sensors = ("connected", "camera")

    def __init__(self, site: Site, sites: Mapping[str, Site]) -> None:
        super().__init__(site, sites)
        seen = [site, *self._neighbours(sites)]
        self._readers = {each.layout.id: FeatureReader(each.layout, each.timing) for each in seen}
        size = sum(
            len(each.layout.movements) * len(MOVEMENT_FEATURES)
            + len(each.layout.stages) * len(STAGE_FEATURES)
            for each in seen
        )
        self.space = spaces.Box(-UNBOUNDED, UNBOUNDED, (size,), np.float32)

    def __call__(self, view: SignalView) -> ArrayLike:
        return np.concatenate([_features(view.agents[s], reader) for s, reader in self._readers.items()])

    def _neighbours(self, sites: Mapping[str, Site]) -> list[Site]:
        return []


class NeighbourFeatures(MovementFeatures):
    """Its own features, then those of each neighbouring signal that has an agent."""

    def _neighbours(self, sites: Mapping[str, Site]) -> list[Site]:
        own = self.site.layout
        return [sites[signal] for signal in own.neighbours if signal in sites and signal != own.id]


def _features(view: SignalView, reader: FeatureReader) -> Singles:
    """Read once a step, however many agents see them, since reading updates running means."""
    memory, time_s = view.memory, view.observation.time_s
    if memory.get("features/time_s") != time_s:
        read = reader.read(view.observation, memory.setdefault("features/means", reader.initial_memory()))
        memory["features/time_s"] = time_s
        memory["features"] = np.concatenate([read.movements.ravel(), read.stages.ravel()])
    features: Singles = memory["features"]
    return features


def _stage_one_hot(view: SignalView) -> list[float]:
    stages = [0.0] * len(view.site.layout.stages)
    stages[view.observation.stage] = 1.0
    return stages


OBSERVATIONS: Mapping[str, ObserverFactory] = {
    "sumo-rl": SumoRlVector,
    "lemgo": LemgoState,
    "movements": MovementFeatures,
    "movements+neighbours": NeighbourFeatures,
}
