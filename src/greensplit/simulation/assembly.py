"""Build the parts of an episode, and start SUMO with what they need."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from lxml import etree

from greensplit.control.actuated import actuated_program
from greensplit.files.xmlfiles import write_xml
from greensplit.network.scenario_files.staging import stage_scenario
from greensplit.safety.logic_unit import Mode
from greensplit.safety.matrix_unit import logic_unit
from greensplit.safety.timing import tick_length
from greensplit.simulation import outputs, pulse
from greensplit.simulation.backend import start_sumo
from greensplit.simulation.coordination import coordinations
from greensplit.simulation.deciders import ControllerState, start_controllers
from greensplit.simulation.dropouts import Dropouts, watchable_options
from greensplit.simulation.long_waits import LongWaits
from greensplit.simulation.loop import ControlledSignal, Loop
from greensplit.simulation.plan_files import stage_plan
from greensplit.simulation.running import Episode
from greensplit.simulation.sensors.calls import CallSensors
from greensplit.simulation.sensors.frame import Numbering
from greensplit.simulation.sensors.kinds import SENSORS
from greensplit.simulation.setup import Setup, set_up
from greensplit.simulation.spec import EpisodeSpec

if TYPE_CHECKING:
    from greensplit.simulation.rerouting.study import RouteStudy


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
    A spec with routing or incidents needs a `study`.
    """
    assert study is not None or not spec.studies_routes
    setup = set_up(spec)
    controllers = start_controllers(setup, spec.seed)
    numbering = Numbering(setup.network, _sensed_signals(setup))
    options = {**(sumo_options or {}), **_sumo_options(spec, setup, numbering, work_dir, scored, study)}
    with start_sumo(options, work_dir / "errors.log", backend) as sumo:
        build = CallSensors if only_calls else SENSORS[spec.sensors.kind].build
        sensors = build(sumo, setup.network.graph, numbering, spec.sensors.range_m) if controllers else None
        signals = list(_controlled_signals(numbering, controllers, sumo.simulation.getTime()))
        loop = Loop(sumo, sensors, numbering, signals, coordinations(setup.network, controllers, spec))
        if study is not None:
            study.start(sumo)
        dropouts = Dropouts(sumo, spec.scenario.options)
        long_waits = LongWaits(sumo, setup.network, spec.rules.max_wait_s)
        episode = Episode(sumo, spec, setup, controllers, loop, dropouts, long_waits, study, progress)
        pulse.excuse_compiling()
        with pulse.during(pulse.LOADING):  # Until the first tick, and again after the last.
            yield episode
        if scored:
            episode.read_end_state()
    outputs.repair_outputs(work_dir)


def _sensed_signals(setup: Setup) -> list[str]:
    """The controlled signals and their neighbours, whose queues lie downstream of them."""
    layouts = setup.network.layouts
    wanted = {other for signal in setup.controllers for other in (signal, *layouts[signal].neighbours)}
    return [signal for signal in layouts if signal in wanted]


def _controlled_signals(
    numbering: Numbering, controllers: Mapping[str, ControllerState], begin_s: float
) -> Iterator[ControlledSignal]:
    for index, layout in enumerate(numbering.layouts):
        if state := controllers.get(layout.id):
            controller, mode = state.controller, Mode(state.controller.mode)
            yield ControlledSignal(
                layout.id,
                index,
                slice(*numbering.first_movement[index : index + 2]),
                logic_unit(layout, controller.timing, mode, begin_s, controller.clearance_s),
                controller.period_s if mode is Mode.SCHEDULE else None,
                begin_s,
            )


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
    root.extend(SENSORS[spec.sensors.kind].definitions(numbering))
    if scored:
        root.extend(outputs.output_definitions(setup.network, spec.scenario.begin_s))
    if study is not None:
        root.extend(study.definitions(scored))
    write_xml(root, ours := work_dir / "greensplit.add.xml")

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
    options |= outputs.output_options(work_dir, step_s) if scored else outputs.QUIET
    options["seed"] = str(spec.seed)
    options |= watchable_options(spec.scenario.options, tick_length(step_s))
    if not spec.rules.teleport:
        options["time-to-teleport"] = "-1"
    return options if study is None else study.adjusted(options, work_dir)
