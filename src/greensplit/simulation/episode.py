"""Run one episode from its spec to its result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from lxml import etree

from greensplit.control.actuated import actuated_program
from greensplit.files.output import copy_output
from greensplit.files.scratch import work_folder
from greensplit.network.staging import stage_scenario
from greensplit.roads.sumo_options import is_true
from greensplit.safety.timing import EPSILON_S, tick_length
from greensplit.simulation import outputs
from greensplit.simulation.backend import Sumo, start_sumo
from greensplit.simulation.coordination import coordinations
from greensplit.simulation.deciders import Decider, LocalDecider, Seat, seat_controllers
from greensplit.simulation.dropouts import Dropouts, watchable_options
from greensplit.simulation.long_waits import LongWaits
from greensplit.simulation.loop import Loop, Sensors
from greensplit.simulation.metrics import read_result
from greensplit.simulation.plan_files import stage_plan
from greensplit.simulation.results import DecisionSink, EpisodeResult
from greensplit.simulation.sensors.calls import CallSensors
from greensplit.simulation.sensors.frame import Numbering
from greensplit.simulation.sensors.loops import Loops, loop_definitions
from greensplit.simulation.setup import Setup, set_up
from greensplit.simulation.spec import OPEN_END_CAP_S, EpisodeSpec
from greensplit.simulation.trips import Fate, Stock, Trip, read_trips

if TYPE_CHECKING:
    from greensplit.simulation.rerouting.study import RouteStudy

_CHECK_EVERY_S = 60.0
_FROZEN_S = 900.0
"""With no end time, an episode also ends once every vehicle has stood still for this long."""


def run_episode(
    spec: EpisodeSpec,
    *,
    decisions: DecisionSink | None = None,
    sumo_output: Path | None = None,
    gui: bool = False,
    progress: Callable[[float], None] | None = None,
    decider: Callable[[Mapping[str, Seat]], Decider] = LocalDecider,
    backend: str = "libsumo",
) -> EpisodeResult:
    """Simulate in this process. `sumo_output` is a folder that gets SUMO's trip and lamp logs."""
    with work_folder() as work_dir:
        with open_episode(spec, work_dir, "gui" if gui else backend, progress=progress) as episode:
            episode.play(decider, decisions)
        if sumo_output is not None:
            for name in (outputs.TRIPS, outputs.LAMPS):
                if (work_dir / name).exists():
                    copy_output(work_dir / name, sumo_output / name)
        return episode.result(work_dir)


class Episode:
    """An episode under way. Until it is `over`, let its `loop` observe and act, then `advance`."""

    _stock: Stock

    def __init__(
        self,
        sumo: Sumo,
        spec: EpisodeSpec,
        setup: Setup,
        seats: Mapping[str, Seat],
        loop: Loop,
        progress: Callable[[float], None] | None,
        study: "RouteStudy | None" = None,
    ) -> None:
        self.sumo = sumo
        self.seats = seats
        self.loop = loop
        self.emptied = False
        """It has no end time, and the last vehicle has arrived."""
        self._spec, self._setup, self._progress, self._study = spec, setup, progress, study
        self._begin_s = self._next_check_s = loop.time_s
        end_s = _end_s(spec)
        self._open_ended = end_s is None
        self._end_s = self._begin_s + OPEN_END_CAP_S if end_s is None else end_s
        self._tick_s = tick_length(spec.scenario.step_length_s)
        self._frozen = False
        self._dropouts = Dropouts(sumo, spec.scenario.options)
        self._long_waits = LongWaits(sumo, setup.network, spec.rules.max_wait_s)

    @property
    def over(self) -> bool:
        return self.emptied or self._frozen or self.loop.time_s >= self._end_s - EPSILON_S

    def play(
        self,
        decider: Callable[[Mapping[str, Seat]], Decider] = LocalDecider,
        decisions: DecisionSink | None = None,
    ) -> None:
        """Let the controllers run it until it is over."""
        loop = self.loop
        wishes = decider(self.seats) if self.seats else None
        while not self.over:
            if wishes is not None:
                made = loop.act(wishes.decide(loop.observe()))
                if made and decisions is not None:
                    decisions.record(made)
            self.advance()

    def advance(self) -> None:
        """Simulate one tick."""
        loop = self.loop
        loop.advance(min(round(loop.time_s + self._tick_s, 3), self._end_s))
        self._long_waits.look(loop.time_s)
        self._dropouts.look(loop.time_s)
        if self._study is not None:
            self._study.step(loop.time_s)
        if self._open_ended and not self.sumo.simulation.getMinExpectedNumber():
            self.emptied = True
        elif loop.time_s >= self._next_check_s:
            self._next_check_s += _CHECK_EVERY_S
            if self._progress is not None:
                self._progress((loop.time_s - self._begin_s) / (self._end_s - self._begin_s))
            self._frozen = self._open_ended and self._is_frozen()

    def _is_frozen(self) -> bool:
        """Only once nothing more is due or about to open, so that all controllers have the same demand."""
        sumo, incidents = self.sumo, self._spec.incidents
        standstills_s = _standstills_s(sumo)
        if min(standstills_s, default=0) < _FROZEN_S:
            return False
        present = len(standstills_s) + len(sumo.simulation.getPendingVehicles()) + sumo.person.getIDCount()
        reopening_s = self._begin_s + max((incident.end_s or 0 for incident in incidents), default=0)
        return (
            sumo.simulation.getMinExpectedNumber() <= present and self.loop.time_s > reopening_s + _FROZEN_S
        )

    def take_stock(self) -> None:
        """Ask SUMO, before it closes, for what its output files leave out."""
        types = self.sumo.vehicletype
        self._stock = Stock(
            end_s=self.loop.time_s,
            horizon_s=max(self._end_s, self.loop.time_s),
            sumo_classes={name: types.getVehicleClass(name) for name in types.getIDList()},
            standstills_s=_standstills_s(self.sumo),
            pending=set(self.sumo.simulation.getPendingVehicles()),
            kept_waiting=self._dropouts.kept_waiting,
            jams=self._dropouts.jams,
            removes_stuck=is_true(self._spec.scenario.options.get("time-to-teleport.remove", "")),
        )

    def result(self, work_dir: Path) -> EpisodeResult:
        """Only once SUMO has closed, which completes its output files."""
        spec, stock = self._spec, self._stock
        trips = read_trips(work_dir / outputs.TRIPS, stock, spec.scenario.step_length_s)
        notes = (*self._setup.notes, *self._notes(trips))
        result = read_result(
            work_dir, spec, self._setup, stock, trips, self.loop.overrides, self._long_waits.seen, notes
        )
        if self._study is None:
            return result
        return replace(result, routing=self._study.result(work_dir, trips, result.metrics.simulated_s))

    def _notes(self, trips: Sequence[Trip]) -> Iterator[str]:
        if self._frozen:
            yield f"The scenario has no end time, and was ended after a standstill of {_FROZEN_S:g} s."
        elif self._open_ended and not self.emptied:
            yield f"The scenario has no end time, and was ended after {OPEN_END_CAP_S:,} s without emptying."
        if self._open_ended and any(trip.fate not in (Fate.ARRIVED, Fate.SURPLUS) for trip in trips):
            yield f"With no end time, a vehicle that never arrives is charged until {OPEN_END_CAP_S:,} s."
        if self._study is not None and self._study.teleported_while_closed:
            yield (
                "SUMO teleported vehicles while a road was closed, and they may have passed the incident. "
                "Look for collisions, and for a timeToTeleport in the vehicle types."
            )


@contextmanager
def open_episode(
    spec: EpisodeSpec,
    work_dir: Path,
    backend: str = "libsumo",
    *,
    progress: Callable[[float], None] | None = None,
    scored: bool = True,
    only_calls: bool = False,
    sumo_options: Mapping[str, str] | None = None,
    study: "RouteStudy | None" = None,
) -> Iterator[Episode]:
    """SUMO runs for the time of the block. Unless `scored`, it writes nothing and there is no result.

    With `only_calls` the sensors serve the logic units alone, and observations hold no traffic.
    A `study` takes the place of the one that the spec's routing asks for.
    """
    setup = set_up(spec)
    if study is None and spec.studies_routes:
        study = _route_study(spec, progress)
    seats = seat_controllers(setup, spec.seed)
    numbering = Numbering(setup.network, _sensed_signals(setup))
    options = {**(sumo_options or {}), **_sumo_options(spec, setup, numbering, work_dir, scored, study)}
    with start_sumo(options, work_dir / "errors.log", backend) as sumo:
        controllers = {signal: seat.controller for signal, seat in seats.items()}
        sensors = _sensors(sumo, spec, setup, numbering, only_calls)
        loop = Loop(sumo, sensors, numbering, controllers, coordinations(setup.network, seats, spec))
        if study is not None:
            study.start(sumo)
        episode = Episode(sumo, spec, setup, seats, loop, progress, study)
        yield episode
        if scored:
            episode.take_stock()
    outputs.repair_outputs(work_dir)


def _route_study(spec: EpisodeSpec, progress: Callable[[float], None] | None) -> "RouteStudy":
    # numba and SciPy are slow to import.
    from greensplit.simulation.rerouting.models import knowledge_for
    from greensplit.simulation.rerouting.study import RouteStudy

    # While models are trained the episode itself stays at 0, but shows that it is alive.
    return RouteStudy(spec, knowledge_for(spec, None if progress is None else lambda _: progress(0.0)))


def _end_s(spec: EpisodeSpec) -> float | None:
    scenario = spec.scenario
    return scenario.end_s if spec.duration_s is None else scenario.begin_s + spec.duration_s


def _standstills_s(sumo: Sumo) -> list[float]:
    return [sumo.vehicle.getWaitingTime(name) for name in sumo.vehicle.getIDList()]


def _sensed_signals(setup: Setup) -> list[str]:
    """The controlled signals and their neighbours, whose queues lie downstream of them."""
    layouts = setup.network.layouts
    wanted = {other for signal in setup.controllers for other in (signal, *layouts[signal].neighbours)}
    return [signal for signal in layouts if signal in wanted]


def _sensors(
    sumo: Sumo, spec: EpisodeSpec, setup: Setup, numbering: Numbering, only_calls: bool
) -> Sensors | None:
    if not setup.controllers:
        return None
    if only_calls:
        return CallSensors(sumo, setup.network.graph, numbering, spec.sensors.range_m)
    if spec.sensors.kind == "loops":
        return Loops(sumo, setup.network.graph, numbering)
    from greensplit.simulation.sensors.area import AreaSensors  # numba is slow to import

    return AreaSensors(sumo, setup.network.graph, numbering, spec.sensors)


def _sumo_options(
    spec: EpisodeSpec,
    setup: Setup,
    numbering: Numbering,
    work_dir: Path,
    scored: bool,
    study: "RouteStudy | None",
) -> dict[str, str]:
    root = etree.Element("additional")
    for signal in setup.actuated:
        root.append(
            actuated_program(setup.network.layouts[signal], setup.timings[signal], spec.scenario.begin_s)
        )
    if spec.sensors.kind == "loops":
        root.extend(loop_definitions(numbering))
    if scored:
        root.extend(outputs.output_definitions(setup.network, spec.scenario.begin_s))
    if study is not None:
        root.extend(study.definitions(scored))
    ours = work_dir / "greensplit.add.xml"
    etree.ElementTree(root).write(ours, encoding="utf-8", xml_declaration=True)

    plans = [
        stage_plan(file, signals, spec.scenario, work_dir / f"plan{n}")
        for n, (file, signals) in enumerate(setup.plan_files.items())
    ]
    taken_over = [*setup.timings, *(signal for signals in setup.plan_files.values() for signal in signals)]
    step_s = spec.scenario.step_length_s
    # SUMO gets the scenario's own end whatever the duration, since it spreads open flows up to that time.
    options = stage_scenario(
        spec.scenario, work_dir, extra_additional=[*plans, ours], detached_signals=taken_over
    )
    options |= (outputs.output_options(work_dir, step_s) if scored else outputs.QUIET) | {
        "seed": str(spec.seed)
    }
    options |= watchable_options(spec.scenario.options, tick_length(step_s))
    if not spec.rules.teleport:
        options["time-to-teleport"] = "-1"
    return options if study is None else study.adjusted(options, work_dir)
