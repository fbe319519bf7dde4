"""The part of an episode that reads the road sensors and steers the equipped vehicles, tick by tick."""

import itertools
from dataclasses import replace

import numpy as np

from greensplit.roads.graph import Lane
from greensplit.routing import strategies
from greensplit.routing.critical_flow import CriticalFlow
from greensplit.routing.features import FEATURES, FeatureMaker, Outlooks
from greensplit.routing.forecast import DensityHistory
from greensplit.routing.forecast_scores import ForecastScores
from greensplit.routing.guide import Guide
from greensplit.routing.incidents import Incident
from greensplit.routing.knowledge import Knowledge
from greensplit.routing.logbook import Logbook
from greensplit.routing.planner import planner_for
from greensplit.routing.road_map import RoadMap
from greensplit.routing.sensors import SAMPLE_S, RoadSensors
from greensplit.routing.usual_times import Passages
from greensplit.safety.timing import EPSILON_S
from greensplit.simulation.backend import Sumo
from greensplit.simulation.rerouting.closures import closed_at
from greensplit.simulation.rerouting.fleet import Car, Fleet
from greensplit.simulation.spec import EpisodeSpec

LOOK_AGAIN_S = 20.0
UPDATE_S = 300.0
_DENSITY = FEATURES.index("density")
_MEMORY = 0.7
_NEAR_START_M = 20.0


class Guidance:
    """With `passages` the episode is one of training: every car logs its way, and none looks at sensors."""

    def __init__(
        self,
        sumo: Sumo,
        spec: EpisodeSpec,
        roads: RoadMap,
        closures: dict[Incident, list[Lane]],
        knowledge: Knowledge | None,
        passages: Passages | None = None,
    ) -> None:
        self._sumo, self._strategy, self._roads, self._closures = sumo, spec.routing, roads, closures
        self._knowledge, self._passages = knowledge, passages
        self._begin_s = sumo.simulation.getTime()
        self._planner = planner_for(roads)
        self._sensors = RoadSensors(roads)
        self.fleet = Fleet(sumo, spec, roads)
        self.critical_flow = CriticalFlow(roads)
        self.history = DensityHistory(roads)
        self.logbook = Logbook(self._planner, spec.seed)
        self.worst_excess_s = np.zeros(len(roads.ids))
        """By road, the most by which its measured time has been above its usual time."""
        self.reroutes = 0
        self.unreachable: set[str] = set()
        self.forecast_scores: ForecastScores | None = None
        self._guide: Guide | None = None
        self._features: FeatureMaker | None = None
        self._outlooks: Outlooks | None = None
        self._forecast = np.zeros(len(roads.ids), np.int64)
        self._closed: frozenset[str] = frozenset()
        self._next_sample_s, self._next_update_s = SAMPLE_S, UPDATE_S
        if knowledge is not None and spec.routing in strategies.LEARNED:
            self._guide = Guide(spec.routing, roads, self._planner, knowledge)
            if spec.routing in strategies.FORECASTING:
                self.forecast_scores = ForecastScores(knowledge.forecaster, knowledge.blocks)
        if knowledge is not None and (self._guide or passages):
            self._features = FeatureMaker(roads, knowledge.critical_flow_per_s)

    def step(self, now_s: float) -> None:
        """After each tick. `now_s` is SUMO's clock."""
        time_s = now_s - self._begin_s
        departed, gone = self.fleet.update()
        for car in gone:
            self.logbook.leave(car.trip, None)
        if time_s >= self._next_sample_s - EPSILON_S:
            self._next_sample_s += SAMPLE_S
            self._read_sensors(time_s)
        if self._closures and (closed := closed_at(self._closures, time_s)) != self._closed:
            self._change_closures(closed)
        for car in departed:
            self._set_out(car, time_s)
        if self._guide or self._passages:
            self._follow(time_s)
        if self._guide and time_s >= self._next_update_s:
            self._next_update_s += UPDATE_S
            self._guide.learn(self.logbook.collect(self._guide.weights))

    def log_unfinished(self, now_s: float) -> None:
        """A jam that nobody has left must not look like an empty road. Cars count as half through."""
        time_s = now_s - self._begin_s
        for car in self.fleet.cars.values():
            trip = car.trip
            if car.entered_s is None or trip.waypoints or trip.position == len(trip.route) - 1:
                continue
            turn = self._roads.turn_of.get((trip.route[trip.position], trip.route[trip.position + 1]))
            if turn is not None and self._passages:
                took_s = max(2 * (time_s - car.entered_s), self._roads.free_s[turn])
                self._passages.add(turn, car.entered_s, took_s)

    def _read_sensors(self, time_s: float) -> None:
        sensors, knowledge = self._sensors, self._knowledge
        sensors.take(self.fleet.sample())
        self.critical_flow.add(sensors.now)
        if (self._passages or self.forecast_scores) and self.history.add(sensors.now) and knowledge:
            windows = self.history.windows
            self._forecast = knowledge.forecaster.levels(windows)
            if self.forecast_scores:
                self.forecast_scores.add(windows, self._forecast)
        if knowledge and self._features:
            self._outlooks = self._features.outlooks(
                sensors, knowledge.usual.on_roads(time_s), self._forecast
            )
            excess_s = self._outlooks.congested_s - self._outlooks.usual_s
            np.maximum(self.worst_excess_s, excess_s, out=self.worst_excess_s)
            if self._guide:
                self._guide.show(self._outlooks)
        if self._strategy == strategies.SUMO:
            self.reroutes += sum(self.fleet.refresh(car) for car in self.fleet.cars.values() if car.is_free)

    def _change_closures(self, closed: frozenset[str]) -> None:
        self._closed = closed
        self.fleet.notice_lanes()
        if self._guide:
            self._guide.closed_lanes = closed
        for car in self.fleet.cars.values():
            car.look_s = 0.0
            self.fleet.refresh(car)
            self._count_if_cut_off(car)

    def _count_if_cut_off(self, car: Car) -> None:
        if car.is_free:
            trip = replace(car.trip, position=self._sumo.vehicle.getRouteIndex(car.name))
            if not self._planner.has_way(trip, self._closed):
                self.unreachable.add(car.name)

    def _set_out(self, car: Car, time_s: float) -> None:
        if self._passages and self._sumo.vehicle.getLanePosition(car.name) <= _NEAR_START_M:
            car.entered_s = time_s
        self._count_if_cut_off(car)
        if not car.is_free or self._strategy == strategies.NONE:
            return
        if self._strategy == strategies.SUMO:
            self.fleet.give_device(car)
            self.reroutes += self.fleet.refresh(car)
            return
        self.fleet.silence_device(car)
        start = self.fleet.first_free_position(car)
        if self._knowledge:
            self._reroute(car, self._planner.better_route(car.trip, start, self._knowledge.usual, time_s))
        else:
            self._reroute(car, self._planner.free_flow_route(car.trip, start))

    def _follow(self, time_s: float) -> None:
        guide, fleet = self._guide, self.fleet
        cars = [car for car in fleet.cars.values() if car.is_free or self._passages]
        positions = map(self._sumo.vehicle.getRouteIndex, [car.name for car in cars])
        for car, position in zip(cars, positions, strict=True):
            if position != car.trip.position:
                self._move_on(car, position, time_s)
            elif guide is None or time_s < car.look_s:
                continue
            car.look_s = time_s + LOOK_AGAIN_S
            if guide is None or (fork := guide.fork_to_weigh(car.trip, time_s)) is None:
                continue
            if not fleet.refresh(car) and (lanes := fleet.reachable_lanes(car, fork)):
                self._reroute(car, guide.choose(car.trip, fork, lanes, time_s))

    def _move_on(self, car: Car, position: int, time_s: float) -> None:
        trip, passed = car.trip, car.trip.route[car.trip.position : position + 1]
        is_clean = not self.fleet.refresh(car) and not trip.waypoints and len(passed) > 1
        took_s = time_s - car.entered_s if is_clean and car.entered_s is not None else None
        self.logbook.leave(trip, took_s)
        if self._passages and took_s is not None:
            self._log_passages(self._passages, passed, time_s - took_s, took_s)
        trip.position, car.entered_s = position, time_s
        if self._outlooks is not None:
            density = self._outlooks.features.item(passed[0], _DENSITY) if passed else 0.0
            trip.density_behind = _MEMORY * trip.density_behind + (1 - _MEMORY) * density
            self.logbook.enter(trip, self._outlooks)

    def _log_passages(self, passages: Passages, passed: list[int], entered_s: float, took_s: float) -> None:
        """Roads short enough to be crossed within a tick are taken to have been free."""
        first, *short = map(self._roads.turn_of.get, itertools.pairwise(passed))
        for turn in short:
            if turn is not None:
                passages.add(turn, entered_s, self._roads.free_s[turn])
                took_s -= self._roads.free_s[turn]
        if first is not None:
            passages.add(first, entered_s, took_s)

    def _reroute(self, car: Car, route: list[int] | None) -> None:
        if route is not None:
            self.reroutes += self.fleet.give_route(car, route)
