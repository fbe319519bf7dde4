"""Settle who runs each signal, and refuse an episode that cannot work before SUMO starts."""

import inspect
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from greensplit.control.base import Controller
from greensplit.control.registry import ACTUATED, PLAN, controller_class, is_run_by_sumo, plan_file
from greensplit.control.spec import ControllerSpec
from greensplit.errors import GreensplitError, InputError, require_known, some, unknown_name
from greensplit.network.drafting.draft import with_drafts
from greensplit.network.signals import SignalNetwork, phases_by_movement, signal_network
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import OPEN, Program, read_programs
from greensplit.safety.group_layout import crossing_id, ruled_layout
from greensplit.safety.monitor import Violation, Wait, find_violations
from greensplit.safety.rules import Rules
from greensplit.safety.timing import SignalTiming, signal_timing
from greensplit.simulation.rerouting.closures import closed_lanes
from greensplit.simulation.spec import EpisodeSpec

_SIGNALS_NAMED = 8


@dataclass
class Setup:
    network: SignalNetwork
    names: dict[str, str]
    """What runs each signal that has a layout."""
    audited: dict[str, SignalLayout]
    """The layouts that the monitor judges by."""
    rules: Rules
    controllers: dict[str, ControllerSpec] = field(default_factory=dict)
    actuated: list[str] = field(default_factory=list)
    plan_files: dict[Path, list[str]] = field(default_factory=lambda: defaultdict(list))
    timings: dict[str, SignalTiming] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_alone: set[str] = field(default_factory=set)
    """Signals that the controller does not run. They keep their programs, and it is not charged for them."""
    unjudged: tuple[str, ...] = ()
    """The rules that the monitor cannot judge here."""

    def violations(
        self, signal: str, log: Sequence[tuple[float, str]], waits: Sequence[Wait], end_s: float
    ) -> list[Violation]:
        rules = replace(self.rules, min_green_s=self.min_green_s(signal))
        return find_violations(self.audited[signal], rules, log, waits, end_s)

    def min_green_s(self, signal: str) -> float:
        """A NEMA program states the town's own minimum, which goes before our default."""
        program, rule_s = self.network.programs[signal], self.rules.min_green_s
        if program.kind != "NEMA" or self.names[signal] != PLAN or rule_s != Rules.min_green_s:
            return rule_s
        return max(min(rule_s, *(phase.shortest_s for phase in program.phases)), 1.0)


def check_episode(spec: EpisodeSpec) -> Setup:
    """Raise InputError if the episode cannot run as specified."""
    setup = set_up(spec)
    for signal, controller in setup.controllers.items():
        try:
            build_controller(controller, setup.network.layouts[signal], setup.timings[signal])
        except InputError:
            raise
        except GreensplitError:
            break  # a fault in the controller's code fails its episodes, and no others
    return setup


def set_up(spec: EpisodeSpec) -> Setup:
    network = signal_network(spec.scenario)
    rules = with_drafts(spec.scenario, spec.rules)
    network = ruled_network(network, rules, spec.scenario.name)
    setup = Setup(network, dict.fromkeys(network.layouts, PLAN), dict(network.layouts), rules)
    for signal in [*(spec.signals or ()), *spec.controller.per_signal]:
        if signal not in network.layouts and signal not in network.uncontrollable:
            raise unknown_name(f"signal in {spec.scenario.name}:", signal, network.controllable)
    closed_lanes(spec, network.graph)
    choices = [spec.controller, *spec.controller.per_signal.values()]
    for choice in choices:
        _check_choice(choice, spec.sensors.detail)
    plans = {file: _read_plan(file, network) for choice in choices if (file := plan_file(choice))}

    for signal, layout in network.layouts.items():
        chosen = spec.signals is None or signal in spec.signals
        choice = spec.controller.per_signal.get(signal, spec.controller if chosen else ControllerSpec(PLAN))
        if file := plan_file(choice):
            if signal in plans[file]:
                setup.names[signal] = choice.name
                setup.plan_files[file].append(signal)
                setup.audited[signal] = _allow_give_way(layout, plans[file][signal])
        elif choice.name != PLAN and signal not in network.uncontrollable:
            setup.names[signal] = choice.name
            setup.timings[signal] = signal_timing(layout, rules, spec.scenario.step_length_s)
            if choice.name == ACTUATED:
                setup.actuated.append(signal)
            else:
                setup.controllers[signal] = choice
        answers_for_plan = spec.controller.name == PLAN and chosen and signal not in network.uncontrollable
        if setup.names[signal] == PLAN and not answers_for_plan:
            setup.left_alone.add(signal)
    setup.notes += _notes(setup, spec)
    setup.unjudged = _unjudged(setup)
    return setup


def ruled_network(network: SignalNetwork, rules: Rules, scenario: str) -> SignalNetwork:
    """Signals that have rules of their own take their stages from those."""
    crossings = dict.fromkeys(
        crossing_id(layout, m)
        for layout in network.layouts.values()
        for m in layout.movements
        if m.is_crossing
    )
    try:
        require_known("signal", (own.id for own in rules.signals), network.layouts)
        require_known("crossing", dict(rules.crossings_m), crossings)
    except InputError as error:
        raise InputError(f"The rules do not fit the scenario {scenario}. {error}") from None
    return replace(network, layouts={s: ruled_layout(layout, rules) for s, layout in network.layouts.items()})


def build_controller(spec: ControllerSpec, layout: SignalLayout, timing: SignalTiming) -> Controller:
    kind = controller_class(spec.name)
    try:
        return kind(layout, timing, **spec.options)
    except InputError as error:
        raise InputError(f"Controller '{spec.name}': {error}") from error
    except Exception as error:
        raise controller_failure(spec.name, layout.id, error) from error


def controller_failure(name: str, signal: str, error: BaseException) -> GreensplitError:
    place = inspect.getinnerframes(error.__traceback__, context=0)[-1] if error.__traceback__ else None
    where = f" ({Path(place.filename).name}, line {place.lineno})" if place else ""
    return GreensplitError(
        f"Controller '{name}' failed at signal '{signal}': {type(error).__name__}: {error}{where}"
    )


def _check_choice(choice: ControllerSpec, sensors: str) -> None:
    if is_run_by_sumo(choice):
        if choice.options:
            raise InputError(
                f"Controller '{choice.name}' takes no options. Remove {', '.join(choice.options)}."
            )
        return
    kind = controller_class(choice.name)
    if sensors not in kind.sensors:
        raise InputError(
            f"Controller '{choice.name}' cannot work with '{sensors}' sensors. "
            f"Choose {' or '.join(kind.sensors)} sensors, or leave it out."
        )
    parameters = list(inspect.signature(kind).parameters.values())[2:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        require_known(
            f"option of {choice.name}:", choice.options, [parameter.name for parameter in parameters]
        )


def _read_plan(file: Path, network: SignalNetwork) -> dict[str, list[Program]]:
    programs = read_programs([file])
    if not programs:
        raise InputError(f"{file} holds no <tlLogic>. Name a SUMO additional file with signal programs.")
    require_known(f"signal in {file}:", programs, network.layouts)
    return programs


def _allow_give_way(layout: SignalLayout, programs: list[Program]) -> SignalLayout:
    """A user's plan may open foes together that the scenario never does, if one of them gives way."""
    indices = [movement.link_index for movement in layout.movements]
    states = {phase.state for program in programs for phase in phases_by_movement(program, indices)}

    def yields(a: int, b: int, letter: str) -> bool:
        """Nobody who goes straight on under a green lamp expects to."""
        is_warned = letter == "o" or (letter == "g" and layout.movements[a].direction != "s")
        return is_warned and (a, b) in layout.gives_way

    def lawful(a: int, b: int) -> bool:
        together = {(state[a], state[b]) for state in states if state[a] in OPEN and state[b] in OPEN}
        return bool(together) and all(yields(a, b, x) or yields(b, a, y) for x, y in together)

    return replace(layout, conflicts=frozenset(pair for pair in layout.conflicts if not lawful(*pair)))


def _unjudged(setup: Setup) -> tuple[str, ...]:
    network, rules = setup.network, setup.rules
    blind = [
        signal
        for signal, movements in network.links.items()
        if any(
            link.junction and not network.graph.junctions[link.junction].foes
            for links in movements
            for link in links
        )
    ]
    nema = [signal for signal in network.layouts if setup.min_green_s(signal) < rules.min_green_s]
    has_slow_traffic = any(m.slow_clearing_s for layout in network.layouts.values() for m in layout.movements)
    return (
        "the maximum green",
        *["the clearance of trams and cyclists"] * (has_slow_traffic and rules.all_red_s is not None),
        *[f"a minimum green above the NEMA program's own at {some(nema, _SIGNALS_NAMED)}"] * bool(nema),
        *[f"conflicts at {some(blind, _SIGNALS_NAMED)}, where the network has no right of way"] * bool(blind),
    )


def _notes(setup: Setup, spec: EpisodeSpec) -> list[str]:
    by_reason = defaultdict(list)
    for signal, reason in setup.network.uncontrollable.items():
        by_reason[reason].append(signal)
    notes = [
        f"Kept their own logic ({reason}): {some(signals, _SIGNALS_NAMED)}."
        for reason, signals in by_reason.items()
    ]
    if not setup.network.controllable:
        notes.append("The scenario has no signal that can be controlled, so controllers cannot differ.")
    if slow := [s for s in setup.controllers if setup.timings[s].max_wait_s > spec.rules.max_wait_s]:
        notes.append(
            f"One round of all stages can take longer than the longest wait of {spec.rules.max_wait_s:g} s, "
            f"so it may be exceeded at: {some(slow, _SIGNALS_NAMED)}."
        )
    for own in setup.rules.signals:
        staged = {name for stage in own.stages for name in stage.groups}
        if idle := [group.name for group in own.groups if group.name not in staged]:
            notes.append(f"In no stage of signal {own.id}, and so never green: {some(idle, _SIGNALS_NAMED)}.")
    return notes
